"""One knob: its bounds, scale and grid, and its place on the unit interval."""

import dataclasses
import math
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

from dynopt import checks
from dynopt.errors import InvalidArgumentError

_LARGEST_LOG = math.log(sys.float_info.max)

Params = dict[str, float | int]
"""A value for each parameter. Naming `int` keeps integers whole when they are loaded."""


@dataclass(frozen=True)
class Parameter:
    """A knob that runs from `low` to `high`. `low == high` pins it."""

    low: float
    high: float
    log: bool = False
    """Search it evenly by ratio, and not by difference."""
    step: float | None = None
    """Allow only `low`, `low + step` and so on, up to `high`."""
    max_step: float | None = None
    """How far it may move from one ask to the next. It allows only one candidate out."""
    integer: bool = False
    """Allow only whole numbers, and give them as `int`. The step is 1 unless another is given."""

    def __post_init__(self) -> None:
        if self.integer is True and self.step is None:
            object.__setattr__(self, "step", 1.0)

    @property
    def pinned(self) -> bool:
        return self.low == self.high

    def typed(self, value: float) -> float:
        """An integer parameter's value as an `int`, unless it is a readback between two."""
        return int(value) if self.integer and value % 1 == 0 else value

    def clip(self, value: float) -> float:
        return min(self.high, max(self.low, value))

    def snap(self, value: float) -> float:
        """The nearest value that is in bounds and on the grid."""
        value = self.clip(value)
        if self.step is None:
            return value
        # In decimals, three steps of 0.1 make 0.3 and not 0.30000000000000004.
        low, step, last = self._grid
        steps = min(last, round((value - self.low) / self.step))
        return self.typed(self.clip(float(low + step * steps)))

    def from_unit(self, share: float) -> float:
        if not self.log:
            value = self.low + share * (self.high - self.low)
            needs_nothing = self.step is None and self.low < value < self.high
            return value if needs_nothing else self.snap(value)
        if not 0 < share < 1:
            return self.snap(self.high if share >= 1 else self.low)
        return self.snap(math.exp(math.log(self.low) + share * self._log_width))

    def to_unit(self, value: float) -> float:
        return self.share_at(value if self.low < value < self.high else self.clip(value))

    def value_at(self, share: float) -> float:
        """`from_unit` with no regard for bounds or grid."""
        if self.log:
            return math.exp(min(_LARGEST_LOG, math.log(self.low) + share * self._log_width))
        return self.low + share * (self.high - self.low)

    def share_at(self, value: float) -> float:
        """`to_unit` with no regard for bounds."""
        if self.pinned:
            return 0.5
        if self.log:
            logarithm = math.log(value) if value > 0 else -_LARGEST_LOG
            return (logarithm - math.log(self.low)) / self._log_width
        return (value - self.low) / (self.high - self.low)

    def share(self, length: float) -> float:
        """A length as a share of the range; on a log scale, where that share is smallest."""
        return 1 - self.to_unit(self.high - length)

    @cached_property
    def _log_width(self) -> float:
        return math.log(self.high) - math.log(self.low)

    @cached_property
    def _grid(self) -> tuple[Decimal, Decimal, int]:
        low, high, step = (Decimal(repr(x)) for x in (self.low, self.high, self.step))
        # The slack keeps `high` on a grid whose step, such as 1/3, has been rounded up.
        return low, step, int((high - low) / step + Decimal("1e-9"))


ParameterLike = Parameter | Sequence[float] | Mapping[str, object]


def checked_parameter(given: object, field: str) -> Parameter:
    """A valid parameter from a `Parameter`, a pair of bounds or a dict of its fields."""
    fields = given_fields(given, field)
    if "low" not in fields or "high" not in fields:
        raise checks.wrong("(low, high) or a Parameter", given, field)
    parameter = Parameter(**fields)
    low, high, log, step, max_step, integer = dataclasses.astuple(parameter)
    for name, number in (("low", low), ("high", high), ("step", step)):
        if integer and number % 1:
            raise checks.wrong("a whole number, since it is an integer", number, f"{field}.{name}")
    if low > high:
        raise InvalidArgumentError(f"the bounds are reversed: low {low} > high {high}", field)
    if not math.isfinite(high - low):
        raise InvalidArgumentError("the range from low to high is too wide for a float", field)
    if log and low <= 0:
        raise InvalidArgumentError(f"a log scale needs low above 0, got {low}", f"{field}.log")
    if log and low < high and math.log(low) == math.log(high):
        raise InvalidArgumentError("the range is too narrow for a log scale", f"{field}.log")
    if step and low < high and step > (high - low) * (1 + 1e-9):
        raise checks.wrong(f"at most the range, {high - low}", step, f"{field}.step")
    finest = math.ulp(max(abs(low), abs(high)))
    if step and step < finest:
        raise checks.wrong(f"at least a float's spacing there, {finest}", step, f"{field}.step")
    if max_step and max_step < (step or finest):
        raise checks.wrong(f"at least the step, {step or finest}", max_step, f"{field}.max_step")
    return parameter


def given_fields(given: object, field: str) -> dict[str, Any]:
    """The fields that a `Parameter`, a pair of bounds or a dict names, each valid by itself."""
    if isinstance(given, Parameter):
        given = {name: getattr(given, name) for name in _FIELD_CHECKS}
    fields = checks.fields_or_bounds(given, _FIELD_CHECKS, "(low, high) or a Parameter", field)
    return {name: _FIELD_CHECKS[name](value, f"{field}.{name}") for name, value in fields.items()}


def _length(given: object, field: str) -> float | None:
    return None if given is None else checks.positive(given, field)


_FIELD_CHECKS: dict[str, Callable[[object, str], object]] = {
    "low": checks.finite,
    "high": checks.finite,
    "log": checks.flag,
    "step": _length,
    "max_step": _length,
    "integer": checks.flag,
}
