"""From a file's bytes to its text. Every reader of users' files begins here."""

import codecs
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from dynopt.errors import InvalidArgumentError, LimitError

ZIP = b"PK\x03\x04"
MAX_LINE_LENGTH = 2**22

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_NOT_TEXT = {
    ZIP: "a workbook or a zip archive; save it as plain text",
    b"\xd0\xcf\x11\xe0": "an old or locked Excel workbook; save it as .xlsx or as plain text",
    b"\x1f\x8b": "compressed with gzip; save it as plain text",
}
_CHUNK = 2**20


@dataclass(frozen=True)
class Text:
    """An open, unbuffered file and its encoding. Any number may read it, one after the other."""

    source: str
    file: IO[bytes]
    encoding: str = "utf-8"
    guessed: bool = False
    """Nothing told its code page, so only its ASCII characters are certain."""

    def lines(self) -> Iterator[str]:
        """Without their ends."""
        # This reader may be dropped at any line, and must not take the file with it.
        with open(
            self.file.fileno(), encoding=self.encoding, errors="replace", closefd=False
        ) as reader:
            reader.seek(0)
            while line := reader.readline(MAX_LINE_LENGTH):
                if len(line) == MAX_LINE_LENGTH:
                    limit = f"{MAX_LINE_LENGTH:,} characters"
                    raise LimitError(f"a line is longer than the limit of {limit}", self.source)
                # Joined files have a mark at each seam; old loggers end with Ctrl-Z or padding.
                yield line.lstrip("\ufeff").rstrip("\n\x1a\0")

    @cached_property
    def content(self) -> str:
        return "".join(f"{line}\n" for line in self.lines())

    def share_read(self) -> float:
        descriptor = self.file.fileno()
        return os.lseek(descriptor, 0, os.SEEK_CUR) / (os.fstat(descriptor).st_size or 1)

    def fault(self, message: str, line: int | None = None) -> InvalidArgumentError:
        return InvalidArgumentError(message, f"{self.source}, line {line}" if line else self.source)

    def unknown_code_page(self, line: int | None) -> InvalidArgumentError:
        return self.fault(
            "this is not UTF-8, and its letters depend on the code page; "
            "save the file as UTF-8, or name the code page, as in --encoding cp1252",
            line,
        )


@contextmanager
def copy_of(path: Path, most_bytes: int) -> Iterator[tuple[IO[bytes], str]]:
    """A file's bytes, or standard input's if the path is `-`, and what to call them.

    A copy can be read twice though it came from a pipe, and stays as it is while a logger writes.
    """
    piped = str(path) == "-"
    source = "standard input" if piped else str(path)
    too_large = LimitError(f"the file is larger than the limit of {most_bytes:,} bytes", source)
    try:
        original = sys.stdin.buffer if piped else path.open("rb")
    except OSError as error:
        raise InvalidArgumentError(error.strerror or str(error), source) from error
    with nullcontext() if piped else original, TemporaryFile(buffering=0) as copy:
        if not piped and path.stat().st_size > most_bytes:
            raise too_large
        while chunk := original.read(_CHUNK):
            if copy.tell() + copy.write(chunk) > most_bytes:
                raise too_large
        yield copy, source


def head(file: IO[bytes], length: int) -> bytes:
    file.seek(0)
    return file.read(length)


def decode(file: IO[bytes], source: str, encoding: str | None = None) -> Text:
    """A byte-order mark decides, then `encoding`, then the look of the bytes."""
    start = head(file, 4096)
    for magic, kind in _NOT_TEXT.items():
        if start.startswith(magic):
            raise InvalidArgumentError(f"this is {kind}", source)
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(start)
    text = Text(source, file, known or "utf-8")
    try:
        # This refuses codecs such as "hex", which are no encodings of text.
        "".encode(text.encoding)
        for _ in _chunks(file, text.encoding, "strict"):
            pass
    except LookupError:
        raise InvalidArgumentError(f"unknown encoding {encoding!r}", "--encoding") from None
    except UnicodeError:
        if not known:
            return Text(source, file, _guess(file), guessed=True)
        lines = (number for number, line in enumerate(text.lines(), 1) if "\ufffd" in line)
        raise text.fault(f"this is not valid {known}", next(lines, None)) from None
    return text


def _chunks(file: IO[bytes], encoding: str, errors: str) -> Iterator[str]:
    file.seek(0)
    return codecs.iterdecode(iter(lambda: file.read(_CHUNK), b""), encoding, errors)


def _unmarked_utf16(start: bytes) -> str | None:
    """Digits and punctuation have a zero byte in UTF-16, and in no other text."""
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) * 8 <= len(start):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _guess(file: IO[bytes]) -> str:
    """UTF-8 with a stray byte if most of it fits, and else the commonest Windows code page."""
    foreign = misfits = 0
    for chunk in _chunks(file, "utf-8", "replace"):
        foreign += len(chunk) - len(chunk.encode("ascii", "ignore"))
        misfits += chunk.count("\ufffd")
    return "utf-8" if foreign >= 2 * misfits else "cp1252"
