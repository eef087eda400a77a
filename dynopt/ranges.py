"""The ranges of constrained outputs and of conditions, and stretches of time."""

import math
from collections.abc import Iterable, Mapping, Sequence

from dynopt import checks
from dynopt.errors import InvalidArgumentError
from dynopt.limits import MAX_CONDITIONS, MAX_CONSTRAINTS

Range = tuple[float | None, float | None]
"""Its ends belong to it. None is an open end."""
RangeLike = Sequence[float | None] | Mapping[str, float | None]
RangesLike = Mapping[str, RangeLike] | Iterable[tuple[str, RangeLike]]


def checked_range(given: object, field: str) -> Range:
    """A range with at least one end, from a pair or from a dict with `low` or `high`."""
    ends = checks.fields_or_bounds(given, ("low", "high"), "(low, high)", field)
    low = _end(ends.get("low"), -math.inf, f"{field}.low")
    high = _end(ends.get("high"), math.inf, f"{field}.high")
    if low is None and high is None:
        raise InvalidArgumentError("needs a low or a high end", field)
    if low is not None and high is not None and low > high:
        raise InvalidArgumentError(f"the bounds are reversed: low {low} > high {high}", field)
    return low, high


def checked_constraints(given: RangesLike | None) -> dict[str, Range]:
    items = checks.named(
        () if given is None else given, "constraints", "constraint", MAX_CONSTRAINTS
    )
    return {name: checked_range(each, f"constraints.{name}") for name, each in items.items()}


def checked_conditions(given: RangesLike | None) -> dict[str, tuple[float, float]]:
    items = checks.named(() if given is None else given, "conditions", "condition", MAX_CONDITIONS)
    conditions = {}
    for name, each in items.items():
        low, high = checked_range(each, field := f"conditions.{name}")
        if low is None or high is None or not 0 < high - low < math.inf:
            raise checks.wrong("a finite range, with low below high", each, field)
        conditions[name] = low, high
    return conditions


def closed(ends: Range) -> tuple[float, float]:
    """With an infinity for an open end."""
    low, high = ends
    return -math.inf if low is None else low, math.inf if high is None else high


def within(value: float, ends: Range) -> bool:
    low, high = closed(ends)
    return low <= value <= high


def in_words(ends: Range) -> str:
    low, high = ends
    if low is None or high is None:
        return f"at most {high:.12g}" if low is None else f"at least {low:.12g}"
    return f"from {low:.12g} to {high:.12g}"


def _end(given: object, open_end: float, field: str) -> float | None:
    if given is None or checks.number(given, field) == open_end:
        return None
    return checks.finite(given, field)
