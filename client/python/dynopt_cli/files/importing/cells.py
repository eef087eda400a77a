"""What the cells of a table's rows mean: numbers, times, and marks of quality."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from functools import lru_cache
from itertools import compress, islice
from operator import not_

import numpy as np
from numpy.typing import NDArray

from dynopt.errors import LimitError
from dynopt.optimizers.contract import Status
from dynopt_cli.files.headings import loose
from dynopt_cli.files.history import FIELDS
from dynopt_cli.files.importing.body import data_rows
from dynopt_cli.files.importing.clock import Clock, holds_times
from dynopt_cli.files.importing.columns import Columns
from dynopt_cli.files.importing.notes import Notes
from dynopt_cli.files.importing.spool import Array
from dynopt_cli.files.numbers import decimal_marks, looks_numeric, read_number, read_plain_numbers
from dynopt_cli.files.table import Row, Table

MAX_ROWS = 20_000_000

_CELLS_AT_ONCE = 10_000

Mask = NDArray[np.bool_]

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


@dataclass(frozen=True)
class Chunk:
    """Some rows of data. A column at a time is several times quicker to read than a row."""

    lines: Sequence[int]
    times: Array
    columns: Sequence[Sequence[str]]

    def only(self, kept: list[bool]) -> "Chunk":
        columns = [list(compress(each, kept)) for each in self.columns]
        return Chunk(list(compress(self.lines, kept)), self.times[kept], columns)


class Cells:
    """It first looks through the table, for what its cells show of their form."""

    def __init__(
        self, table: Table, numeric: Sequence[str], columns: Columns, hints: Hints, notes: Notes
    ) -> None:
        self._table, self._notes, places = table, notes, table.places
        self._numeric = [places[key] for key in numeric if key in places]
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

    def chunks(self, advance: Callable[[float], None]) -> Iterator[Chunk]:
        text, count = self._table.text, 0
        rows = data_rows(self._table, self._numeric, self._notes)
        while some := list(islice(rows, 1 + _CELLS_AT_ONCE // len(self._table.header))):
            advance(text.share_read())
            if (count := count + len(some)) > MAX_ROWS:
                raise LimitError(f"one import takes at most {MAX_ROWS:,} rows", text.source)
            times = self._clock.read(some) if self._clock else [math.nan] * len(some)
            # Where times were only found by their heading, a row without one is no row of data.
            needed = self._guessed_time and self._clock is not None
            timed = [at is not None and not (needed and math.isnan(at)) for at in times]
            for line, _ in compress(some, map(not_, timed)):
                self._notes.skip(f"no time in {self._table.heading('at')!r}", line)
            if any(timed):
                lines, cells = zip(*compress(some, timed), strict=True)
                columns = list(zip(*cells, strict=False))
                yield Chunk(lines, np.array(list(compress(times, timed))), columns)

    def numbers(self, key: str, chunk: Chunk) -> Array:
        """NaN for an empty cell, and for a word such as "I/O Timeout"."""
        column = chunk.columns[self._table.places[key]]
        if plain := read_plain_numbers(column, self.decimal):
            return np.array(plain)
        numbers = [read_number(cell, self.decimal) for cell in column]
        for row, number in enumerate(numbers):
            if number is None and looks_numeric(cell := column[row]):
                mark = f" with the decimal mark {self.decimal!r}" if decimal_marks(cell) else ""
                raise self.fault(key, f"a number{mark}", chunk, row)
        return np.array(numbers, dtype=float)

    def have_status(self, status: Status, chunk: Chunk) -> Mask:
        """A bad quality is a failure too."""
        meanings = {word: each is status for word, each in _STATUSES.items()}
        found = self._words("status", meanings, False, chunk)
        for place in self._qualities if status is Status.FAILED else ():
            found |= np.array(list(map(_is_bad, chunk.columns[place])), dtype=bool)
        return found

    def truths(self, key: str, default: bool, chunk: Chunk) -> Mask:
        return self._words(key, _TRUTHS, default, chunk)

    def fault(self, key: str, wanted: str, chunk: Chunk, row: int) -> Exception:
        cell = chunk.columns[self._table.places[key]][row].strip()
        message = f"{self._table.heading(key)!r} must be {wanted}, got {cell[:60]!r}"
        if key not in self._table.required:
            message += f"; to leave the column out, give --column {key}="
        return self._table.text.fault(message, chunk.lines[row])

    def _words(self, key: str, meanings: Mapping[str, bool], default: bool, chunk: Chunk) -> Mask:
        if key not in self._table.places:
            return np.full(len(chunk.lines), default)
        column, known = chunk.columns[self._table.places[key]], {"": default, **meanings}
        found = [known.get(cell.strip().casefold()) for cell in column]
        if None in found:
            raise self.fault(key, f"one of {', '.join(meanings)}", chunk, found.index(None))
        return np.array(found, dtype=bool)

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
