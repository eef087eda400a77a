"""What an import left out or assumed, so that nothing happens in silence."""

from dataclasses import dataclass, field

_LINES_NAMED = 5


@dataclass
class _Tally:
    count: int = 0
    lines: list[int] = field(default_factory=list)


class Notes:
    def __init__(self) -> None:
        self.skipped = 0
        self._remarks: dict[str, None] = {}
        self._tallies: dict[tuple[str, str], _Tally] = {}

    def remark(self, text: str) -> None:
        self._remarks[text] = None

    def skip(self, why: str, line: int) -> None:
        self.skipped += 1
        self.count("skipped", why, line)

    def count(self, verb: str, why: str, line: int) -> None:
        tally = self._tallies.get((verb, why)) or self._tallies.setdefault((verb, why), _Tally())
        tally.count += 1
        if len(tally.lines) < _LINES_NAMED:
            tally.lines.append(line)

    def lines(self) -> list[str]:
        told = []
        for (verb, why), tally in self._tallies.items():
            where = ", ".join(f"line {line}" for line in tally.lines)
            more = ", ..." if tally.count > len(tally.lines) else ""
            told.append(f"{verb} {rows(tally.count)} ({where}{more}): {why}")
        return [*told, *self._remarks]


def rows(count: int) -> str:
    return f"{count:,} row{'' if count == 1 else 's'}"
