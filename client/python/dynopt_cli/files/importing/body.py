"""Which rows below a header are data: not units, notes, totals or a second table."""

import re
from collections.abc import Iterator, Sequence

from dynopt_cli.files.headings import match
from dynopt_cli.files.importing.notes import Notes
from dynopt_cli.files.numbers import COMMA, is_number, looks_numeric
from dynopt_cli.files.table import Row, Table

_SUMMARY = re.compile(
    r"((grand|sub) ?)?(totals?|sum|summary|average|avg|mean|median|count|range|variance"
    r"|m(in|ax)(imum)?|st(andard|d)?\.? ?dev(iation)?|std|summe|gesamt|mittelwert|durchschnitt"
    r"|moyenne|somme|promedio)\b( ?\(.*\)| of .*| values?)?[ .:]*",
    re.IGNORECASE,
)
_TROUBLE = re.compile(r"bad|fail|timeout|error|no data|shutdown|n/a|nan|null|#", re.IGNORECASE)
"""What a historian or a spreadsheet writes in place of a number, and never as a heading."""
_TIME_LIKE = re.compile(r"^\s*\d|\d[-/:.,]\s?\d")
_PLAIN_NUMBER = re.compile(r"-?\d+([.,]\d+)?")


def data_rows(table: Table, numeric: Sequence[int], notes: Notes) -> Iterator[Row]:
    """The rows of data, as wide as the columns in use. `numeric` are those that hold numbers."""
    return _Body(table, numeric, notes).rows()


class _Body:
    def __init__(self, table: Table, numeric: Sequence[int], notes: Notes) -> None:
        self._table, self._numeric, self._notes = table, numeric, notes
        self._used = set(table.places.values())
        self._least_width = max(self._used) + 1
        self._time = table.places.get("at")
        self._header = table.header
        self._order: dict[int, int] = {}
        """Where each column stands below a later header that has another order."""
        self._begun = self._amid_data = self._gap = self._labelled = False
        self._other_table = 0
        """The line on which another table began, while that lasts."""

    def rows(self) -> Iterator[Row]:
        first, is_plain = self._numeric[0], _PLAIN_NUMBER.fullmatch
        header, label_free = self._table.header, 0 in self._used
        for line, given in self._table.records():
            # Nearly every row is like the one before it, and needs none of the questions below.
            if (
                self._amid_data
                and len(given) == len(header)
                and is_plain(given[first])
                and ((label_free and given[0]) or given[0][:1].isdigit())
                and given != header
            ):
                yield line, given
                continue
            self._amid_data = False
            if not (any(given) and "".join(given).strip()):
                self._gap = True
                continue
            cells = self._in_order(given) if self._order else given
            if given != self._table.header and self._has_numbers(cells):
                why = self._why_not_data(cells, line)
            elif self._is_header(given):
                continue
            else:
                why = self._what_text_is(cells, line)
            if self._other_table:
                why = f"another table seems to begin on line {self._other_table}"
            self._gap = False
            if why:
                self._notes.skip(why, line)
                continue
            if len(given) != len(self._header):
                self._check_width(given, line)
            self._begun, self._amid_data = True, not self._order
            yield line, cells

    def _has_numbers(self, cells: list[str]) -> bool:
        if len(cells) < len(self._header) and cells[0].startswith("#"):
            return False
        texts = [cells[place] for place in self._numeric if place < len(cells)]
        if any(_PLAIN_NUMBER.fullmatch(text) or is_number(text) for text in texts):
            return True
        several = sum(map(bool, cells)) > 1
        unreadable = len(texts) == len(self._numeric) and all(map(looks_numeric, texts))
        return several and (unreadable or self._is_timed(cells))

    def _is_timed(self, cells: list[str]) -> bool:
        place = self._time
        return place is not None and place < len(cells) and bool(_TIME_LIKE.search(cells[place]))

    def _why_not_data(self, cells: list[str], line: int) -> str:
        """A row with numbers may have a label before them that sets it apart."""
        place = 0 if cells[0] else next((at for at, cell in enumerate(cells) if cell), 0)
        if place in self._used or not cells[place][:1].isalpha() or self._is_timed(cells):
            return ""
        if self._begun and _SUMMARY.fullmatch(cells[place]):
            return "a summary of other rows"
        if self._begun and self._gap and not self._labelled:
            self._other_table = self._other_table or line
        self._labelled = True
        return ""

    def _what_text_is(self, cells: list[str], line: int) -> str:
        words = [cell.strip() for cell in cells if cell.strip()]
        if self._begun and not any(map(_TROUBLE.search, words)):
            headings = len(set(words)) == len(words) >= max(2, len(self._numeric))
            # Where rows have times, those show whether the data go on below a title.
            title = self._gap and (len(words) > 1 or self._time is None)
            if headings or title:
                self._other_table = self._other_table or line
        return "no numbers, but units or other text"

    def _is_header(self, cells: list[str]) -> bool:
        """Files that were joined repeat their header, and perhaps in another order."""
        table = self._table
        found = match(cells, table.wanted)
        if not found.keys() >= set(table.required):
            return False
        self._order = {}
        if cells != table.header:
            found = match(cells, {key: [table.heading(key)] for key in table.places}) | found
            self._order = {at: found[key][0] for key, at in table.places.items() if key in found}
        self._header, self._begun, self._other_table = cells, False, 0
        self._least_width = max(self._order.values() or self._used) + 1
        return True

    def _in_order(self, cells: list[str]) -> list[str]:
        ordered = [""] * len(self._table.header)
        for place, given in self._order.items():
            ordered[place] = cells[given] if given < len(cells) else ""
        return ordered

    def _check_width(self, cells: list[str], line: int) -> None:
        width = len(self._header)
        if any(map(str.strip, cells[width:])) or len(cells) < self._least_width:
            message = f"the row has {len(cells)} cells and the header has {width}"
            if len(cells) > width and self._table.separator == COMMA:
                message += "; a number with a comma in it needs quotation marks"
            raise self._table.text.fault(message, line)
