"""From a file's bytes to its text. Every reader of users' files begins here."""

import codecs
import re
import sys
from dataclasses import dataclass
from pathlib import Path

from dynopt.errors import InvalidArgumentError, LimitError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "compressed with gzip",
}
_LINE_END = re.compile(r"\r\n?")


@dataclass(frozen=True)
class Text:
    """A file's text, whose lines all end in a line feed."""

    source: str
    content: str
    guessed: bool = False
    """Nothing told its code page, so only its ASCII characters are certain."""

    def fault(self, message: str, line: int | None = None) -> InvalidArgumentError:
        return InvalidArgumentError(message, f"{self.source}, line {line}" if line else self.source)

    def unknown_code_page(self, line: int | None) -> InvalidArgumentError:
        return self.fault(
            "this is not UTF-8, and its letters depend on the code page; "
            "save the file as UTF-8, or name the code page, as in --encoding cp1252",
            line,
        )


def read_text(path: Path, encoding: str | None, most_bytes: int) -> Text:
    """The text of a file, or of standard input if the path is `-`."""
    if str(path) == "-":
        source, data = "standard input", sys.stdin.buffer.read(most_bytes + 1)
    else:
        try:
            with path.open("rb") as file:
                source, data = str(path), file.read(most_bytes + 1)
        except OSError as error:
            raise InvalidArgumentError(error.strerror or str(error), str(path)) from error
    if len(data) > most_bytes:
        raise LimitError(f"the file is larger than the limit of {most_bytes:,} bytes", source)
    return decode(data, source, encoding)


def decode(data: bytes, source: str, encoding: str | None = None) -> Text:
    """A byte-order mark decides, then `encoding`, then the look of the bytes."""
    for magic, kind in _NOT_TEXT.items():
        if data.startswith(magic):
            raise InvalidArgumentError(f"this is {kind}; save it as plain text", source)
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(data)
    try:
        return Text(source, _tidy(data.decode(known or "utf-8")))
    except LookupError:
        raise InvalidArgumentError(f"unknown encoding {encoding!r}", "--encoding") from None
    except UnicodeError as error:
        if not known:
            return Text(source, _tidy(_guess(data)), guessed=True)
        before = _tidy(data[: getattr(error, "start", 0)].decode(known, "replace"))
        raise Text(source, "").fault(f"this is not valid {known}", before.count("\n") + 1) from None


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and punctuation have a zero byte in UTF-16, and in no other text."""
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) * 8 <= min(len(data), 4096):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _guess(data: bytes) -> str:
    """UTF-8 with a stray byte if most of it fits, and else the commonest Windows code page."""
    content = data.decode("utf-8", "replace")
    foreign = len(content) - len(content.encode("ascii", "ignore"))
    return content if foreign >= 2 * content.count("\ufffd") else data.decode("cp1252", "replace")


def _tidy(content: str) -> str:
    # Files that were joined have a mark at each seam; old loggers end with Ctrl-Z or padding.
    lines = _LINE_END.sub("\n", content).replace("\n\ufeff", "\n")
    return lines.lstrip("\ufeff").rstrip("\x1a\0")
