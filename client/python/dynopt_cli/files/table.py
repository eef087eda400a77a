"""A CSV file's dialect: its separator, where its header is, and its decimal mark."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

from dynopt.errors import InvalidArgumentError
from dynopt_cli.files.decoding import Text
from dynopt_cli.files.headings import Wanted, match
from dynopt_cli.files.numbers import COMMA, POINT, decimal_marks

HEADER_WITHIN = 200
"""The header must begin within so many lines."""
_SEPARATORS = ",;\t|"
_MARKS_SURVEYED = 2_000

Row = tuple[int, list[str]]
"""A row's line, and its cells."""


class NoHeaderError(InvalidArgumentError):
    """No line has all the headings that are required."""


class Table:
    """The wanted columns of a file, found by their headings.

    The header is the first line that has all the `required` ones, so titles and notes above it do
    no harm.
    """

    def __init__(self, text: Text, wanted: Wanted, required: Sequence[str]) -> None:
        self.text, self.wanted, self.required = text, wanted, required
        self.line, self.separator, self.header = self._find_header()
        self.places: dict[str, int] = {}
        for key, places in match(self.header, wanted).items():
            # Some historians repeat the time beside each tag.
            if len(places) > 1 and key != "at":
                numbers = " and ".join(str(place + 1) for place in places[:2])
                raise text.fault(f"columns {numbers} are both {wanted[key][0]!r}", self.line)
            self.places[key] = places[0]

    def heading(self, key: str) -> str:
        return self.header[self.places[key]].strip()

    def unused(self) -> dict[int, str]:
        """The headings that no key has, by their place."""
        used = set(self.places.values())
        headings = enumerate(map(str.strip, self.header))
        return {place: heading for place, heading in headings if heading and place not in used}

    def records(self) -> Iterator[Row]:
        """Every row below the header, whatever it holds."""
        lines = islice(self.text.lines(), self.line, None)
        reader = csv.reader(_trimmed(lines), **_dialect(self.separator), strict=True)
        line = self.line + 1
        try:
            for cells in reader:
                yield line, cells
                line = self.line + 1 + reader.line_num
        except csv.Error as error:
            raise self.text.fault(f"{error}; is a quotation mark left open?", line) from None

    def decimal_mark(self, rows: Iterable[Row], places: Sequence[int]) -> str:
        """The mark that the first numbers in these columns show the file to use."""
        cells = ((line, row[place]) for line, row in rows for place in places)
        marked = (each for each in cells if POINT in each[1] or COMMA in each[1])
        proofs: dict[str, tuple[int, str]] = {}
        doubts: dict[str, tuple[int, str]] = {}
        for line, cell in islice(marked, _MARKS_SURVEYED):
            marks = decimal_marks(cell)
            if len(marks) == 1:
                proofs.setdefault(marks[0], (line, cell))
            elif marks:
                doubts.setdefault(POINT if POINT in cell else COMMA, (line, cell))
        if len(proofs) == 2:
            (first_line, first), (line, cell) = proofs.values()
            message = f"{cell!r} has another decimal mark than {first!r} on line {first_line}"
            raise self.text.fault(message, line)
        if self.separator == COMMA and COMMA not in proofs:
            # Among commas, "1.234" is what every program writes for a little over one.
            doubts.pop(POINT, None)
        if doubts and not proofs:
            line, cell = min(doubts.values())
            message = f"{cell!r} may hold decimals or thousands; give --decimal comma or point"
            raise self.text.fault(message, line)
        return next(iter(proofs), POINT)

    def _find_header(self) -> tuple[int, str, list[str]]:
        nearest: tuple[tuple[int, bool], int, list[str], list[str]] | None = None
        for line, content in enumerate(islice(self.text.lines(), HEADER_WITHIN), 1):
            for separator in _SEPARATORS if content.strip() else "":
                cells = _split(content, separator)
                found = match(cells, self.wanted)
                missing = [key for key in self.required if key not in found]
                if not missing:
                    return line, separator, cells
                rank = (len(missing), len(cells) < 2)
                if nearest is None or rank < nearest[0]:
                    nearest = rank, line, cells, missing
        if nearest is None:
            raise NoHeaderError("the file is empty", self.text.source)
        _, line, cells, missing = nearest
        name = self.wanted[missing[0]][-1]
        headings = ", ".join(repr(cell.strip()[:40]) for cell in cells[:20])
        advice = f"name its column with --column {missing[0]}=HEADING"
        error = self.text.fault(f"no column is headed {name!r} (found {headings}); {advice}", line)
        if self.text.guessed and not name.isascii():
            error = self.text.unknown_code_page(line)
        raise NoHeaderError(error.message, error.field)


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader(_trimmed([line]), **_dialect(separator)), [])
    except csv.Error:
        return []


def _trimmed(lines: Iterable[str]) -> Iterator[str]:
    """A strict reader would refuse a space after the last closing quotation mark."""
    return (line.rstrip(" ") + "\n" for line in lines)


def _dialect(separator: str) -> dict[str, Any]:
    return {"delimiter": separator, "skipinitialspace": True}
