"""Numbers as people, spreadsheets and programs write them."""

import math
import re
from collections.abc import Sequence

POINT, COMMA = ".", ","

_FULL_WIDTH = {code + 0xFEE0: code for code in b"0123456789+-.,"}
_SIGNS = _FULL_WIDTH | str.maketrans("\u2212\u2013\u2019\u00a0\u2009\u202f", "--'   ")
_NO_VALUE = {"nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none", "#div/0!", "#num!"}
_NUMBER_LIKE = re.compile(r"[\s('\"=$\u20ac\u00a3+-]*[.,]?\d(?![.,]#)")
_PLAIN = {mark: re.compile(rf"[0-9eE{mark}+\0-]*") for mark in (POINT, COMMA)}
_INFINITY = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{group} '])\d{{3}}(?:(?P=group)\d{{3}})*"
    digits = rf"(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    # Fortran writes the exponent of a double with D.
    return re.compile(rf"[+-]?(?:{digits})(?:[eEdD][+-]?\d+)?", re.ASCII)


_PATTERNS = {POINT: _pattern(POINT, COMMA), COMMA: _pattern(COMMA, POINT)}


def read_number(text: str, decimal: str) -> float | None:
    """The number, with this decimal mark; NaN for a word that means "no value"; else None."""
    text = text.translate(_SIGNS).strip()
    if found := _PATTERNS[decimal].fullmatch(text):
        digits = text.replace(found["group"], "") if found["group"] else text
        return float(digits.replace(decimal, POINT).lower().replace("d", "e"))
    if _INFINITY.fullmatch(text):
        return float(text)
    return math.nan if text.lower() in _NO_VALUE else None


def read_plain_number(text: str) -> float | None:
    """A number from a program or a command line, where "1,234" and "1 234" may well be two."""
    grouped = re.search("[,' ]", text.translate(_SIGNS).strip())
    return None if grouped else read_number(text, POINT)


def decimal_marks(text: str) -> list[str]:
    """The marks with which this is a number, if the mark matters: both for "1,234"."""
    text = text.translate(_SIGNS)
    if POINT not in text and COMMA not in text:
        return []
    return [mark for mark in _PATTERNS if read_number(text, mark) is not None]


def looks_numeric(text: str) -> bool:
    """It was meant as a number, readable or not: "5 W", but not "I/O Timeout" or "1.#QNAN"."""
    return bool(_NUMBER_LIKE.match(text) or _NUMBER_LIKE.match(text.translate(_SIGNS)))


def is_number(text: str) -> bool:
    """With either decimal mark."""
    return looks_numeric(text) and any(read_number(text, mark) is not None for mark in _PATTERNS)


def read_plain_numbers(texts: Sequence[str], decimal: str) -> list[float] | None:
    """Many times quicker than `read_number`, but only if all are as programs write them."""
    joined = "\0".join(texts)
    if _PLAIN[decimal].fullmatch(joined) and joined.count("\0") == len(texts) - 1:
        try:
            return list(map(float, joined.replace(decimal, POINT).split("\0")))
        except ValueError:
            pass
    return None
