"""A CSV file's dialect: its separator, where its header is, and its decimal mark."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from dynopt_cli.files.decoding import Text
from dynopt_cli.files.numbers import COMMA, POINT, decimal_marks

HEADER_WITHIN = 200
"""The header must begin within so many lines."""
_SEPARATORS = ",;\t|"


@dataclass(frozen=True)
class Row:
    line: int
    cells: dict[str, str]
    """By the keys of the wanted columns that the file has."""


class Table:
    """The wanted columns of a file, found by their headings.

    `wanted` gives the headings that each column may have. The header is the first line that has
    all the `required` ones, so titles and notes above it do no harm.
    """

    def __init__(
        self, text: Text, wanted: Mapping[str, Sequence[str]], required: Sequence[str]
    ) -> None:
        self.text = text
        self._wanted = wanted
        self._file = io.StringIO(text.content)
        self._line, self.separator, self._header = self._find_header(required)
        self._places = {}
        for key, places in self._match(self._header).items():
            if len(places) > 1:
                numbers = " and ".join(str(place + 1) for place in places[:2])
                raise text.fault(f"columns {numbers} are both {wanted[key][0]!r}", self._line)
            self._places[key] = places[0]

    def heading(self, key: str) -> str:
        return self._header[self._places[key]].strip()

    def rows(self) -> Iterator[Row]:
        """The rows below the header, without empty ones, comments and repeats of the header."""
        self._file.seek(0)
        lines = islice(self._file, self._line - 1, None)
        reader = csv.reader(_trimmed(lines), **_dialect(self.separator), strict=True)
        line = self._line
        try:
            for cells in reader:
                if self._holds_data(cells):
                    self._check_width(cells, line)
                    yield Row(line, {key: cells[at].strip() for key, at in self._places.items()})
                line = self._line + reader.line_num
        except csv.Error as error:
            raise self.text.fault(f"{error}; is a quotation mark left open?", line) from None

    def decimal_mark(self, cells: Iterable[tuple[int, str]]) -> str:
        """The mark that these numbers, each with its line, show the file to use."""
        proofs: dict[str, tuple[int, str]] = {}
        doubts: dict[str, tuple[int, str]] = {}
        for line, cell in cells:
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

    def _find_header(self, required: Sequence[str]) -> tuple[int, str, list[str]]:
        nearest: tuple[tuple[int, bool], int, list[str], list[str]] | None = None
        for line, content in enumerate(islice(self._file, HEADER_WITHIN), 1):
            for separator in _SEPARATORS if content.strip() else "":
                cells = _split(content, separator)
                found = self._match(cells)
                missing = [key for key in required if key not in found]
                if not missing:
                    return line, separator, cells
                rank = (len(missing), len(cells) < 2)
                if nearest is None or rank < nearest[0]:
                    nearest = rank, line, cells, missing
        if nearest is None:
            raise self.text.fault("the file is empty")
        _, line, cells, missing = nearest
        name = self._wanted[missing[0]][0]
        if self.text.guessed and not name.isascii():
            raise self.text.unknown_code_page(line)
        headings = ", ".join(repr(cell.strip()[:40]) for cell in cells[:20])
        raise self.text.fault(
            f"no column is headed {name!r} (found {headings}); "
            f"name its column with --column {missing[0]}=HEADING",
            line,
        )

    def _match(self, cells: list[str]) -> dict[str, list[int]]:
        """Exact headings go first, so that `T` and `t` can be two columns."""
        found: dict[str, list[int]] = {}
        for form in (str, str.strip, loose):
            taken = {place for places in found.values() for place in places}
            free: dict[str, list[int]] = {}
            for place, cell in enumerate(cells):
                if place not in taken:
                    free.setdefault(form(cell), []).append(place)
            for key, headings in self._wanted.items():
                heading = next((form(each) for each in headings if form(each) in free), None)
                if key not in found and heading is not None:
                    found[key] = free.pop(heading)
        return found

    def _holds_data(self, cells: list[str]) -> bool:
        stripped = [cell.strip() for cell in cells]
        if not any(stripped) or stripped == [cell.strip() for cell in self._header]:
            return False
        # In a full row, "#" begins a spreadsheet's error or a label such as "#12".
        return not (stripped[0].startswith("#") and len(cells) < len(self._header))

    def _check_width(self, cells: list[str], line: int) -> None:
        width = len(self._header)
        if any(map(str.strip, cells[width:])) or len(cells) <= max(self._places.values()):
            message = f"the row has {len(cells)} cells and the header has {width}"
            if len(cells) > width and self.separator == COMMA:
                message += "; a number with a comma in it needs quotation marks"
            raise self.text.fault(message, line)


def loose(heading: str) -> str:
    """A heading without what people vary freely: case, spacing, and the form of accents."""
    folded = unicodedata.normalize("NFKC", heading).casefold().replace("\u200b", "")
    return re.sub(r"[\s_-]+", " ", folded.strip().removeprefix("#")).strip() or heading


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader(_trimmed([line]), **_dialect(separator)), [])
    except csv.Error:
        return []


def _trimmed(lines: Iterable[str]) -> Iterator[str]:
    """A strict reader would refuse a space after the last closing quotation mark."""
    return (line.rstrip(" \n") + "\n" for line in lines)


def _dialect(separator: str) -> dict[str, Any]:
    return {"delimiter": separator, "skipinitialspace": True}
