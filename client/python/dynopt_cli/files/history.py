"""Writing a history as CSV or JSON Lines, and the headings that `import` reads back."""

import csv
import re
from collections.abc import Iterable, Sequence
from tempfile import TemporaryFile
from typing import TYPE_CHECKING

from dynopt.records import Measurement
from dynopt_cli.files.headings import loose
from dynopt_cli.text import exact, printable, to_json

if TYPE_CHECKING:
    from _typeshed import SupportsWrite

_BEFORE = ("sequence", "candidate_id")
_AFTER = ("value", "status", "purpose", "epoch", "at", "late", "counted", "reason", "recorded_at")
_LATER = ("uncertainty", "withdrawn")
"""These stand behind the readbacks, so that older columns keep their places."""
FIELDS = (*_BEFORE, *_AFTER)
_RESERVED = {loose(name) for name in (*FIELDS, "feasible")}
_PREFIXES = ("params.", "applied.", "outputs.", "conditions.", "result.")
# Where a spreadsheet expects semicolons, a new cell begins after each one, quoted or not.
_FORMULA = re.compile(r'(^|;)(?=[\s"]*[=+\-@\uff1d\uff0b\uff0d\uff20])')


def inert(text: str) -> str:
    """Text on one line that neither a spreadsheet nor a terminal will act on."""
    return _FORMULA.sub(r"\1'", printable(text))


def parameter_key(name: str) -> str:
    """A parameter's column: its name, unless that could be taken for another column."""
    clashes = loose(name) in _RESERVED or loose(name).startswith(_PREFIXES)
    return f"params.{name}" if clashes or name != name.strip() else name


def applied_key(name: str) -> str:
    return f"applied.{name}"


def output_key(name: str) -> str:
    return f"outputs.{name}"


def condition_key(name: str) -> str:
    return f"conditions.{name}"


def field_key(field: str, names: Iterable[str]) -> str:
    """The column of a field whose name a parameter is free to have."""
    return f"result.{field}" if field in map(loose, names) else field


def write_csv(
    history: Iterable[Measurement],
    names: Sequence[str],
    file: "SupportsWrite[str]",
    *,
    constraints: Iterable[str] = (),
    conditions: Sequence[str] = (),
    marked: bool = False,
) -> None:
    """The rows wait in a temporary file, since any of them may bring a new output."""
    outputs = dict.fromkeys(constraints)
    with TemporaryFile("w+", encoding="utf-8", newline="") as spool:
        waiting = csv.writer(spool)
        for line in history:
            outputs |= dict.fromkeys(line.outputs or ())
            cells = [getattr(line, field) for field in _BEFORE]
            cells += [line.params[name] for name in names]
            cells += [getattr(line, field) for field in _AFTER]
            cells += map((line.applied or {}).get, names)
            cells += [getattr(line, field) for field in _LATER]
            cells += map((line.conditions or {}).get, conditions)
            cells += map((line.outputs or {}).get, outputs)
            waiting.writerow(map(_cell, cells))
        keys = [*_BEFORE, *map(parameter_key, names), *_AFTER, *map(applied_key, names)]
        keys += [field_key(field, names) for field in _LATER]
        keys += [*map(condition_key, conditions), *map(output_key, outputs)]
        headings = [inert(key) for key in keys]
        # Without a byte-order mark, Excel reads the headings in the local code page.
        if marked and not all(map(str.isascii, headings)):
            file.write("\ufeff")
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(headings)
        spool.seek(0)
        writer.writerows(row + [""] * (len(keys) - len(row)) for row in csv.reader(spool))


def write_json_lines(history: Iterable[Measurement], file: "SupportsWrite[str]") -> None:
    for line in history:
        file.write(to_json(line) + "\n")


def _cell(content: object) -> str:
    if isinstance(content, float):
        return exact(content)
    if isinstance(content, str):
        return inert(content)
    return "" if content is None else str(content).lower()
