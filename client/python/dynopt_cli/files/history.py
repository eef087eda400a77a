"""Writing a history as CSV or JSON Lines, and the headings that `import` reads back."""

import csv
import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from dynopt.records import Measurement
from dynopt_cli.files.table import loose
from dynopt_cli.text import exact, printable, to_json

if TYPE_CHECKING:
    from _typeshed import SupportsWrite

_BEFORE = ("sequence", "candidate_id")
_AFTER = ("value", "status", "purpose", "epoch", "at", "late", "counted", "reason", "recorded_at")
_RESERVED = {loose(name) for name in (*_BEFORE, *_AFTER, "feasible")}
# Where a spreadsheet expects semicolons, a new cell begins after each one, quoted or not.
_FORMULA = re.compile(r'(^|;)(?=[\s"]*[=+\-@\uff1d\uff0b\uff0d\uff20])')


def inert(text: str) -> str:
    """Text on one line that neither a spreadsheet nor a terminal will act on."""
    return _FORMULA.sub(r"\1'", printable(text))


def parameter_key(name: str) -> str:
    """A parameter's column: its name, unless that could be taken for another column."""
    clashes = loose(name) in _RESERVED or loose(name).startswith(("params.", "applied."))
    return f"params.{name}" if clashes or name != name.strip() else name


def applied_key(name: str) -> str:
    return f"applied.{name}"


def write_csv(
    history: Iterable[Measurement], names: Sequence[str], file: "SupportsWrite[str]"
) -> None:
    writer = csv.writer(file, lineterminator="\n")
    keys = [*_BEFORE, *map(parameter_key, names), *_AFTER, *map(applied_key, names)]
    writer.writerow(map(inert, keys))
    for line in history:
        cells = [getattr(line, field) for field in _BEFORE]
        cells += [line.params[name] for name in names]
        cells += [getattr(line, field) for field in _AFTER]
        cells += [(line.applied or {}).get(name) for name in names]
        writer.writerow(map(_cell, cells))


def write_json_lines(history: Iterable[Measurement], file: "SupportsWrite[str]") -> None:
    for line in history:
        file.write(to_json(line) + "\n")


def _cell(content: object) -> str:
    if isinstance(content, float):
        return exact(content)
    if isinstance(content, str):
        return inert(content)
    return "" if content is None else str(content).lower()
