"""Old measurements, from a CSV file."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TypeVar

from dynopt.errors import InvalidArgumentError, LimitError, unknown_name
from dynopt.limits import MAX_BATCH
from dynopt.optimizers.contract import Status
from dynopt.parameter import Parameter
from dynopt.records import Observation
from dynopt_cli.files.decoding import read_text
from dynopt_cli.files.history import applied_key, inert, parameter_key
from dynopt_cli.files.numbers import read_number
from dynopt_cli.files.table import Row, Table

MAX_CSV_BYTES = 256 * 2**20

T = TypeVar("T")

_STATUSES = {status.value: status for status in Status}
# Spreadsheets translate their truth values.
_TRUTHS = dict.fromkeys(["true", "yes", "1", "y", "wahr", "vrai"], True) | dict.fromkeys(
    ["false", "no", "0", "n", "falsch", "faux"], False
)
_WORDS = ("status", "feasible")


def read_observations(
    path: Path,
    space: Mapping[str, Parameter],
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    last: int | None = None,
) -> list[Observation]:
    """Every row, or the `last` ones. `columns` gives other headings; an empty one means none."""
    wanted = _headings(space, columns or {})
    required = [parameter_key(name) for name, each in space.items() if not each.pinned]
    required += ["value", *(key for key, heading in (columns or {}).items() if heading)]
    for key in required:
        if key not in wanted:
            raise InvalidArgumentError(f"{key} needs a heading", "--column")
    table = Table(read_text(path, encoding, MAX_CSV_BYTES), wanted, required)
    rows = deque(table.rows(), last) if last else list(islice(table.rows(), MAX_BATCH + 1))
    if len(rows) > MAX_BATCH:
        raise LimitError(
            f"one import takes at most {MAX_BATCH:,} rows; "
            f"take the newest with --last {MAX_BATCH}, or split the file",
            table.text.source,
        )
    if not rows:
        raise table.text.fault("there are no rows below the header")
    mark = decimal or table.decimal_mark(
        (row.line, cell) for row in rows for key, cell in row.cells.items() if key not in _WORDS
    )
    return [_Cells(table, row, mark).observation(space) for row in rows]


def _headings(space: Mapping[str, Parameter], given: Mapping[str, str]) -> dict[str, list[str]]:
    keys = ["value", *map(parameter_key, space), "at", *_WORDS, *map(applied_key, space)]
    wanted = {key: [key, inert(key)] for key in keys}
    for name in space:
        # A parameter called "epoch" is headed so in any file that is not an export.
        if name not in wanted:
            wanted[parameter_key(name)].append(name)
    for key in given:
        if key not in wanted:
            raise unknown_name("column", key, wanted, "--column")
    # A heading that was given is not also read as the column that it usually stands for.
    chosen = {key: [heading] for key, heading in given.items() if heading}
    return chosen | {key: headings for key, headings in wanted.items() if key not in given}


@dataclass(frozen=True)
class _Cells:
    table: Table
    row: Row
    decimal: str

    def observation(self, space: Mapping[str, Parameter]) -> Observation:
        params = {}
        for name, parameter in space.items():
            # The readback is where the value was really measured.
            key = applied_key(name) if self._has(applied_key(name)) else parameter_key(name)
            given = self._has(key) or not parameter.pinned
            params[name] = self._finite(key) if given else parameter.low
        status = self._word("status", _STATUSES, Status.OK)
        measured = self._has("value") and status is not Status.FAILED
        return Observation(
            params,
            self._number("value") if measured else math.nan,
            self._word("feasible", _TRUTHS, True) and status is not Status.INFEASIBLE,
            self._finite("at") if self._has("at") else None,
            historical=True,
        )

    def _has(self, key: str) -> bool:
        return bool(self.row.cells.get(key))

    def _number(self, key: str) -> float:
        number = read_number(self.row.cells[key], self.decimal)
        if number is None:
            raise self._fault(key, "a number")
        return number

    def _finite(self, key: str) -> float:
        number = self._number(key)
        if not math.isfinite(number):
            raise self._fault(key, "a finite number")
        return number

    def _word(self, key: str, meanings: Mapping[str, T], default: T) -> T:
        if not self._has(key):
            return default
        word = self.row.cells[key].casefold()
        if word not in meanings:
            raise self._fault(key, f"one of {', '.join(meanings)}")
        return meanings[word]

    def _fault(self, key: str, wanted: str) -> InvalidArgumentError:
        cell = self.row.cells[key]
        message = f"{self.table.heading(key)!r} must be {wanted}, got {cell[:60]!r}"
        if key in ("at", *_WORDS):
            message += f"; to leave the column out, give --column {key}="
        return self.table.text.fault(message, self.row.line)
