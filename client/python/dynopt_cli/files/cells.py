"""What the cells of a table's rows mean: numbers, times, and marks of quality."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from functools import lru_cache
from typing import TypeVar

from dynopt.errors import LimitError
from dynopt.optimizers.contract import Status
from dynopt_cli.files.body import data_rows
from dynopt_cli.files.clock import Clock, holds_times
from dynopt_cli.files.columns import Columns
from dynopt_cli.files.headings import loose
from dynopt_cli.files.history import FIELDS
from dynopt_cli.files.notes import Notes
from dynopt_cli.files.numbers import decimal_marks, looks_numeric, read_number
from dynopt_cli.files.table import Row, Table

MAX_ROWS = 20_000_000

T = TypeVar("T")

_STATUSES = {status.value: status for status in Status} | {"good": Status.OK}
_STATUSES |= dict.fromkeys(["bad", "uncertain", "questionable"], Status.FAILED)
# Spreadsheets translate their truth values.
_TRUTHS = dict.fromkeys(["true", "yes", "1", "y", "wahr", "vrai"], True)
_TRUTHS |= dict.fromkeys(["false", "no", "0", "n", "falsch", "faux"], False)
_QUALITY_HEADING = re.compile(r"(?:(.+?)[ .:/]*)?(?:quality|qualit\u00e4t|status ?code|status)")
# 192 and 216 are the good codes of classic OPC. Its 0 is bad, while OPC UA's 0 is good.
_GOOD = re.compile(r"good.*|ok|gut|valid|192|216")
_BAD = re.compile(r"bad|uncertain|questionable|invalid|schlecht")


@dataclass(frozen=True)
class Hints:
    """The user's word on what a file may leave in doubt."""

    encoding: str | None = None
    decimal: str | None = None
    dates: str | None = None
    zone: tzinfo | None = None
    sheet: str | None = None


class Cells:
    """It first looks through the table, for what its cells show of their form."""

    def __init__(
        self, table: Table, numeric: Sequence[str], columns: Columns, hints: Hints, notes: Notes
    ) -> None:
        self._table, self._notes, places = table, notes, table.places
        self._numeric = [places[key] for key in numeric if key in places]
        # Where times were only found by their heading, a row without one is no row of data.
        self._guessed_time = "at" in places and loose(table.heading("at")) != "at"
        self._guessed_time &= "at" not in columns.given
        self._keep_times_only()
        self._qualities = self._find_qualities(columns)
        timed = [places["at"]] if "at" in places else []
        self.decimal = hints.decimal or table.decimal_mark(self._survey(), self._numeric + timed)
        self._clock = None
        if timed:
            self._clock = Clock(table, self._survey, self.decimal, hints.dates, hints.zone, notes)
        if unused := [each for each in table.unused().values() if each not in FIELDS]:
            notes.remark(f"columns not used: {', '.join(repr(each[:40]) for each in unused[:30])}")

    def rows(self, advance: Callable[[float], None]) -> Iterator[tuple[int, float, list[str]]]:
        """Each row of data with its line and its time, which may be NaN."""
        text, clock = self._table.text, self._clock
        for count, (line, cells) in enumerate(data_rows(self._table, self._numeric, self._notes)):
            if count % 2_000 == 0:
                advance(text.share_read())
                if count >= MAX_ROWS:
                    raise LimitError(f"one import takes at most {MAX_ROWS:,} rows", text.source)
            at = clock.read(line, cells) if clock else math.nan
            if at is None or (self._guessed_time and clock and math.isnan(at)):
                self._notes.skip(f"no time in {self._table.heading('at')!r}", line)
            else:
                yield line, at, cells

    def number(self, key: str, cells: list[str], line: int) -> float:
        """NaN for an empty cell, and for a word such as "I/O Timeout"."""
        cell = cells[self._table.places[key]]
        number = read_number(cell, self.decimal)
        if number is None and looks_numeric(cell):
            mark = f" with the decimal mark {self.decimal!r}" if decimal_marks(cell) else ""
            raise self.fault(key, f"a number{mark}", cells, line)
        return math.nan if number is None else number

    def status(self, cells: list[str], line: int) -> Status:
        for place in self._qualities:
            if _is_bad(cells[place]):
                return Status.FAILED
        return self._word("status", _STATUSES, Status.OK, cells, line)

    def truth(self, key: str, default: bool, cells: list[str], line: int) -> bool:
        return self._word(key, _TRUTHS, default, cells, line)

    def fault(self, key: str, wanted: str, cells: list[str], line: int) -> Exception:
        cell = cells[self._table.places[key]].strip()
        message = f"{self._table.heading(key)!r} must be {wanted}, got {cell[:60]!r}"
        if key not in self._table.required:
            message += f"; to leave the column out, give --column {key}="
        return self._table.text.fault(message, line)

    def _word(
        self, key: str, meanings: Mapping[str, T], default: T, cells: list[str], line: int
    ) -> T:
        place = self._table.places.get(key)
        if place is None or not (word := cells[place].strip().casefold()):
            return default
        if word not in meanings:
            raise self.fault(key, f"one of {', '.join(meanings)}", cells, line)
        return meanings[word]

    def _survey(self) -> Iterator[Row]:
        return data_rows(self._table, self._numeric, Notes())

    def _column(self, place: int) -> Iterator[str]:
        return (cells[place] for _, cells in self._survey() if place < len(cells))

    def _keep_times_only(self) -> None:
        places = self._table.places
        optional = self._guessed_time and "at" not in self._table.required
        if optional and not holds_times(self._column(places["at"])):
            del places["at"]
        if "date" in places:
            # A date of its own belongs only to a bare time of day.
            first = next(filter(None, self._column(places["at"])), "") if "at" in places else ""
            if not re.match(r"\s*\d\d?:", first):
                del places["date"]

    def _find_qualities(self, columns: Columns) -> list[int]:
        """The row's own, or one for each tag. A product's quality is a number, and is none."""
        table = self._table
        if columns.quality in columns.given:
            return [table.places[columns.quality]] if columns.quality in table.places else []
        candidates = table.unused()
        if "status" in table.places and "status" not in columns.given:
            candidates[table.places["status"]] = "status"
        owners = {None, "data", "opc", *(loose(table.header[place]) for place in self._numeric)}
        found = []
        for place, heading in candidates.items():
            named = _QUALITY_HEADING.fullmatch(loose(heading))
            if named and named[1] in owners and self._holds_qualities(place):
                table.places = {key: at for key, at in table.places.items() if at != place}
                table.places[f"quality of column {place}"] = place
                found.append(place)
        return found

    def _holds_qualities(self, place: int) -> bool:
        own_words = place == self._table.places.get("status")
        for cell in self._column(place):
            if own_words and cell.strip().casefold() in tuple(Status):
                return False
            if _GOOD.fullmatch(loose(cell)) or _BAD.match(loose(cell)):
                return True
        return False


@lru_cache(maxsize=256)
def _is_bad(quality: str) -> bool:
    return bool(quality.strip()) and not _GOOD.fullmatch(loose(quality))
