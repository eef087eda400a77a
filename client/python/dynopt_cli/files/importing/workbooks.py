"""A sheet of an .xlsx workbook as CSV text, with a line for each row, so that one reader serves."""

import csv
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from tempfile import TemporaryFile
from typing import IO, Any

from dynopt.errors import DynoptError, InvalidArgumentError, LimitError, unknown_name
from dynopt.extras import needs_extra
from dynopt_cli.files.decoding import Text
from dynopt_cli.files.importing.notes import Notes
from dynopt_cli.files.table import HEADER_WITHIN

_MAX_ROWS = 2**20
"""Excel's own limit."""
_MAX_BYTES_IN_MEMORY = 2**28
"""Of the parts that are not streamed, such as the texts of all cells."""


@contextmanager
def sheet_text(
    file: IO[bytes],
    source: str,
    name: str | None,
    has_header: Callable[[Text], bool],
    most_bytes: int,
    notes: Notes,
) -> Iterator[Text]:
    """The sheet of that name, or else the first that has a header."""
    with needs_extra("xlsx"):
        import openpyxl

    with TemporaryFile(buffering=0) as text_file:
        with _errors(source), warnings.catch_warnings(action="ignore"):
            _check_size(file, source, most_bytes)
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            if name is None:
                tops = (_text(each, text_file, source, HEADER_WITHIN) for each in sheets.values())
                fitting = [
                    title for title, top in zip(sheets, tops, strict=True) if has_header(top)
                ]
                name, *others = fitting or list(sheets)[:1]
                if others:
                    listed = ", ".join(map(repr, others))
                    notes.remark(f"only the sheet {name!r} was read, not {listed}; see --sheet")
            elif name not in sheets:
                raise unknown_name("sheet", name, sheets, "--sheet")
            text = _text(sheets[name], text_file, source, _MAX_ROWS)
        yield text


def _text(sheet: Any, file: IO[bytes], source: str, rows: int) -> Text:
    # Some programs state a wrong size, and rows beyond it would be lost.
    sheet.reset_dimensions()
    file.seek(0)
    file.truncate()
    with open(file.fileno(), "w", encoding="utf-8", newline="", closefd=False) as output:
        writer, width = csv.writer(output), 0
        for row in islice(sheet.iter_rows(values_only=True), rows):
            cells = [" ".join(each.split()) if isinstance(each, str) else each for each in row]
            # A row ends at its last cell that holds something, but is as wide as the header.
            width = max(width, len(cells))
            writer.writerow(cells + [None] * (width - len(cells)))
    return Text(f"{source}, sheet {sheet.title!r}", file)


def _check_size(file: IO[bytes], source: str, most_bytes: int) -> None:
    with zipfile.ZipFile(file) as archive:
        for part in archive.infolist():
            most = most_bytes if "worksheets/" in part.filename else _MAX_BYTES_IN_MEMORY
            if part.file_size > most:
                raise LimitError(f"a part unpacks to more than {most:,} bytes", source)


@contextmanager
def _errors(source: str) -> Iterator[None]:
    try:
        yield
    except DynoptError:
        raise
    # A damaged workbook can fail in the zip, XML or cell layer, each with errors of its own.
    except Exception as error:
        message = f"this is no .xlsx workbook that can be read ({error}); save it as .xlsx or CSV"
        raise InvalidArgumentError(message, source) from None
