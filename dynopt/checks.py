"""Checks on users' arguments. Each returns the plain value, or raises an error with the field."""

import math
import operator
from collections.abc import Collection, Iterable, Mapping
from enum import StrEnum
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from dynopt.errors import InvalidArgumentError, LimitError, unknown_name
from dynopt.limits import MAX_BATCH, MAX_NAME_LENGTH

ChoiceT = TypeVar("ChoiceT", bound=StrEnum)


def wrong(wanted: str, given: object, field: str) -> InvalidArgumentError:
    return InvalidArgumentError(f"must be {wanted}, got {given!r:.100}", field)


def number(given: Any, field: str) -> float:
    """Any real number, NaN and the infinities too."""
    if type(given) is float:
        return given
    if not isinstance(given, str | bytes | bytearray | bool | np.bool_ | complex):
        try:
            return float(given)
        except OverflowError:
            return math.inf if given > 0 else -math.inf
        except (TypeError, ValueError):
            pass
    raise wrong("a number", given, field)


def finite(given: object, field: str) -> float:
    value = number(given, field)
    if not math.isfinite(value):
        raise wrong("finite", value, field)
    return value


def positive(given: object, field: str) -> float:
    value = finite(given, field)
    if value <= 0:
        raise wrong("above 0", value, field)
    return value


def whole(given: Any, field: str, most: int = 2**63 - 1) -> int:
    """An integer from 0 to `most`."""
    if type(given) is int and 0 <= given <= most:
        return given
    try:
        value = -1 if isinstance(given, bool) else operator.index(given)
    except TypeError:
        value = -1
    if value < 0:
        raise wrong("a whole number, 0 or more", given, field)
    if value > most:
        raise LimitError(f"must be at most {most:,}", field)
    return value


def flag(given: object, field: str) -> bool:
    if given is not True and not isinstance(given, bool | np.bool_):
        raise wrong("True or False", given, field)
    return bool(given)


def text(given: object, field: str, longest: int) -> str:
    """Text that the wire and every store can carry."""
    if not isinstance(given, str):
        raise wrong("text", given, field)
    if not given:
        return given
    if len(given) > longest:
        raise LimitError(f"must be at most {longest:,} characters long, got {len(given):,}", field)
    if "\0" in given or (not given.isascii() and any("\ud800" <= c <= "\udfff" for c in given)):
        raise wrong("text without NUL or unpaired surrogates", given, field)
    return given


def choice(kind: type[ChoiceT], given: Any, field: str) -> ChoiceT:
    try:
        return kind(given)
    except ValueError:
        raise unknown_name(field, given, [word.value for word in kind], field) from None


def batch(given: object, field: str, most: int = MAX_BATCH) -> list[Any]:
    """The items of an iterable, of which no more than `most` and one are read."""
    if type(given) is not list and (
        not isinstance(given, Iterable) or isinstance(given, str | bytes)
    ):
        raise wrong("a list", given, field)
    items = list(islice(given, most + 1))
    if len(items) > most:
        raise LimitError(f"must hold at most {most:,} items", field)
    return items


def named(given: object, field: str, what: str, most: int) -> dict[str, Any]:
    """A dict, or (name, item) pairs, with names that are neither blank nor repeated."""
    items: dict[str, Any] = {}
    for pair in batch(given.items() if isinstance(given, Mapping) else given, field, most):
        if not (isinstance(pair, tuple | list) and len(pair) == 2 and isinstance(pair[0], str)):
            raise wrong("a dict from names to (low, high)", pair, field)
        name = text(pair[0], field, MAX_NAME_LENGTH)
        if not name.strip():
            raise InvalidArgumentError(f"a {what}'s name is empty", field)
        if name in items:
            raise InvalidArgumentError("the name is repeated", f"{field}.{name}")
        items[name] = pair[1]
    return items


def fields_or_bounds(
    given: object, known: Collection[str], wanted: str, field: str
) -> dict[str, Any]:
    """A dict with known keys. A pair stands for `low` and `high`."""
    if isinstance(given, Mapping):
        for key in given:
            if key not in known:
                raise unknown_name("key", key, known, field)
        return dict(given)
    pair = given.tolist() if isinstance(given, np.ndarray) else given
    if isinstance(pair, tuple | list) and len(pair) == 2:
        return {"low": pair[0], "high": pair[1]}
    raise wrong(wanted, given, field)


def numbers(given: object, field: str) -> dict[str, float]:
    """A dict from names to finite numbers."""
    pairs = by_name(given, field).items()
    return {name: finite(value, f"{field}.{name:.200}") for name, value in pairs}


def are_plain_numbers(given: object) -> bool:
    """A quick yes for what `numbers` would only copy."""
    if type(given) is not dict:
        return False
    for name, value in given.items():
        if type(name) is not str or type(value) is not float or not math.isfinite(value):
            return False
    return True


def by_name(given: object, field: str) -> Mapping[str, Any]:
    if not (isinstance(given, Mapping) and all(isinstance(name, str) for name in given)):
        raise wrong("a dict from names to numbers", given, field)
    return given
