"""When changes come, and so how often to check for one."""

from dataclasses import dataclass, field

_FIRST_CHECKS = (2, 6, 12)
"""Early repeats tell at once whether the system is noisy."""
_UNKNOWN = 12
_IRREGULAR = 3
_NOT_DUE = 30
_GAPS_KEPT = 8


@dataclass(slots=True)
class Rhythm:
    """Times are counts of evaluations."""

    gaps: list[tuple[int, int]] = field(default_factory=list)
    """The least and the most that each of the latest epochs can have lasted."""
    began: tuple[int, int] = (0, 0)
    """The earliest and the latest time at which this epoch can have begun."""
    opens: int = 0
    closes: int = 0
    """The next change is expected between these times."""
    interval: int = _UNKNOWN
    """Between checks, while it is expected."""

    def next_check(self, now: int) -> int:
        if now < _FIRST_CHECKS[-1]:
            return next(time for time in _FIRST_CHECKS if time > now)
        if now < self.opens:
            return min(now + _NOT_DUE, self.opens)
        if now <= self.closes:
            return now + self.interval
        overdue = now - self.closes > 2 * (self.closes - self.began[0])
        return now + (_UNKNOWN if overdue else _IRREGULAR)

    def imminent(self, now: int) -> bool:
        return self.interval == 1 and self.opens <= now <= self.closes + 1

    def note_change(self, after: int, by: int, learn: bool) -> None:
        """A change came after one time and by another."""
        self.gaps.append((after + 1 - self.began[1], by - self.began[0]))
        del self.gaps[:-_GAPS_KEPT]
        self.began = (after + 1, by)
        least, most = zip(*self.gaps, strict=True)
        if not learn or len(self.gaps) < 2:
            self.opens, self.closes, self.interval = 0, by + max(most), _IRREGULAR
        elif max(least) <= min(most):
            # One period explains them all.
            self.opens, self.closes, self.interval = after + max(least), by + min(most), 1
        else:
            margin = (max(least) - min(most)) // 2
            self.opens, self.closes = after + min(least) - margin, by + max(most) + margin
            self.interval = min(_IRREGULAR, 1 + (self.closes - self.opens) // 40)

    def note_signal(self, now: int) -> None:
        """A client that signals changes needs few checks."""
        self.gaps, self.began, self.opens, self.closes = [], (now, now), 0, 0
