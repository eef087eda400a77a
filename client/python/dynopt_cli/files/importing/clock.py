"""A table's column of times, as seconds."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import chain, islice

from dynopt_cli.files.headings import unit_of
from dynopt_cli.files.importing.notes import Notes
from dynopt_cli.files.importing.times import (
    TimeError,
    date_order,
    read_moment,
    zone_named,
)
from dynopt_cli.files.numbers import is_number, looks_numeric, read_number, read_plain_numbers
from dynopt_cli.files.table import Row, Table

_DAY = 86_400
_NEAR_MIDNIGHT = 4 * 3600
_ROWS_SURVEYED = 50
_SERIAL_0 = datetime(1899, 12, 30)
_SERIALS, _MILLISECONDS = (32_874, 58_440), (6.3e11, 2.8e12)
"""The years 1990 to 2060, in a spreadsheet's days and in milliseconds."""
_SECONDS = {"ms": 0.001, "min": 60, "minutes": 60, "h": 3600, "hr": 3600, "hours": 3600}
_SECONDS |= {"d": _DAY, "days": _DAY}
_NUMBER, _TIME_OF_DAY, _ZONED, _ZONELESS = (
    "a number",
    "a time of day",
    "a date with a zone",
    "a date with no zone",
)
_EPOCHS = {_ZONED: datetime(1970, 1, 1, tzinfo=UTC), _ZONELESS: datetime(1970, 1, 1)}


def holds_times(cells: Iterable[str]) -> bool:
    """Whether a column that is only headed like one of times is one."""
    for cell in islice(filter(None, cells), _ROWS_SURVEYED):
        try:
            if is_number(cell) or read_moment(cell.strip(), None, None) is not None:
                return True
        except TimeError:
            return True
    return False


class Clock:
    def __init__(
        self,
        table: Table,
        rows: Callable[[], Iterable[Row]],
        decimal: str,
        order: str | None,
        zone: tzinfo | None,
        notes: Notes,
    ) -> None:
        self._table, self._decimal, self._notes = table, decimal, notes
        self._time, self._date = table.places["at"], table.places.get("date")
        # The unit, or the zone, stands in the heading or in a row of units below it.
        below = next(table.records(), (0, []))[1][self._time : self._time + 1]
        unit = unit_of(table.heading("at")) or "".join(below).strip(" ()[]")
        self._unit = _SECONDS.get(unit.lower(), 1)
        self._zone = zone or (None if looks_numeric(unit) else zone_named(unit))
        cells = (self._cell(row) for _, row in rows())
        first = list(islice(cells, _ROWS_SURVEYED))
        dated = any(cell.count(mark) > 1 for cell in first for mark in "-/.")
        self._order = order or (date_order(chain(first, cells)) if dated else None)
        numbers = [read_number(cell, decimal) for cell in first if is_number(cell)]
        self._serial = False
        if numbers and self._unit == 1 and re.search("dat[eu]|stamp", table.heading("at").lower()):
            self._find_epoch([each or 0 for each in numbers])
        self._kind: tuple[str, int] | None = None
        self._days, self._last_of_day = 0, math.nan

    def read(self, rows: Sequence[Row]) -> Sequence[float | None]:
        """NaN for an empty cell, and None for a label such as "Maximum"."""
        cells = [self._cell(row) for _, row in rows]
        return self._read_alike(cells) or [
            self._read_one(cell, line) for cell, (line, _) in zip(cells, rows, strict=True)
        ]

    def _read_alike(self, cells: list[str]) -> list[float] | None:
        """The quick way, for plain numbers or ISO dates of the kind that the first row had."""
        kind = self._kind[0] if self._kind else ""
        if kind == _NUMBER and (numbers := read_plain_numbers(cells, self._decimal)):
            return [each * self._unit for each in numbers] if math.isfinite(sum(numbers)) else None
        # Subtraction refuses a mixture of dates with and without a zone.
        with suppress(ValueError, TypeError):
            if kind in _EPOCHS:
                epoch = _EPOCHS[kind]
                return [
                    (each - epoch).total_seconds() for each in map(datetime.fromisoformat, cells)
                ]
        return None

    def _read_one(self, cell: str, line: int) -> float | None:
        if not cell:
            return math.nan
        try:
            kind, seconds = self._read(cell)
        except TimeError as error:
            raise self._fault(cell, str(error), line) from None
        if seconds is not None and (self._kind is None or kind != self._kind[0]):
            self._first_of_kind(kind, cell, line)
        return seconds

    def _find_epoch(self, numbers: list[float]) -> None:
        """A date that is a number is too small, or too large, for seconds since 1970."""
        if all(_SERIALS[0] < each < _SERIALS[1] for each in numbers):
            self._serial = True
            self._notes.remark("the times were read as a spreadsheet's numbers of days")
        elif all(_MILLISECONDS[0] < each < _MILLISECONDS[1] for each in numbers):
            self._unit = _SECONDS["ms"]
            self._notes.remark("the times were read as milliseconds since 1970")

    def _cell(self, cells: list[str]) -> str:
        if self._date is None:
            return cells[self._time].strip()
        # A workbook gives a date with a midnight behind it.
        date = cells[self._date].strip().removesuffix(" 00:00:00")
        return f"{date} {cells[self._time].strip()}".strip()

    def _read(self, cell: str) -> tuple[str, float | None]:
        number = None if ":" in cell else read_number(cell, self._decimal)
        if number is not None and self._serial and 0 < number < 2 * _SERIALS[1]:
            cell = (_SERIAL_0 + timedelta(milliseconds=round(number * _DAY * 1000))).isoformat()
        elif number is not None:
            return _NUMBER, number * self._unit if math.isfinite(number) else None
        moment = read_moment(cell, self._order, self._zone)
        if moment is None:
            if looks_numeric(cell):
                raise TimeError("is neither a number of seconds nor a date or time")
            return "", None
        if isinstance(moment, timedelta):
            return _TIME_OF_DAY, self._across_midnight(moment.total_seconds())
        kind = _ZONED if moment.tzinfo else _ZONELESS
        return kind, (moment - _EPOCHS[kind]).total_seconds()

    def _across_midnight(self, seconds: float) -> float:
        jump, self._last_of_day = seconds - self._last_of_day, seconds
        if abs(jump) > _DAY - 2 * _NEAR_MIDNIGHT:
            self._days += 1 if jump < 0 else -1
            self._notes.remark("the times have no date, and were taken to run across midnight")
        return self._days * _DAY + seconds

    def _first_of_kind(self, kind: str, cell: str, line: int) -> None:
        if self._kind:
            advice = "; give --timezone" if {kind, self._kind[0]} == {_ZONED, _ZONELESS} else ""
            other = f"line {self._kind[1]} has {self._kind[0]}"
            raise self._fault(cell, f"is {kind}, but {other}{advice}", line)
        self._kind = kind, line
        if kind == _ZONELESS:
            self._notes.remark("the times have no zone, and were taken as UTC; see --timezone")

    def _fault(self, cell: str, why: str, line: int) -> Exception:
        message = f"{self._table.heading('at')!r}: {cell[:60]!r} {why}"
        return self._table.text.fault(f"{message}; or leave the times out with --column at=", line)
