"""Users' text and numbers, made fit for a terminal or a script."""

import dataclasses
import json
import re
from collections.abc import Mapping
from typing import Any

# Control codes, line breaks, the marks that reorder text, and halves of surrogate pairs.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """One line, in which whatever a terminal would obey is spelt out."""
    return _UNSAFE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def brief(number: float | None) -> str:
    """A number that is only to be looked at."""
    return "-" if number is None else f"{number:.6g}"


def exact(number: float) -> str:
    """A number that reads back the same. A whole one has no point, so it also reads as an int."""
    return repr(number).removesuffix(".0")


def brief_params(params: Mapping[str, float]) -> str:
    return " ".join(f"{name}={brief(value)}" for name, value in params.items())


def exact_params(params: Mapping[str, float]) -> str:
    return " ".join(f"{name}={exact(value)}" for name, value in params.items())


def to_json(content: object) -> str:
    """One line of ASCII. A record becomes an object with the same fields as in Python."""
    return json.dumps(content, default=fields_of, allow_nan=False)


def fields_of(record: Any) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in dataclasses.fields(record)}
