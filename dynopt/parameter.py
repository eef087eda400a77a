"""One knob: its bounds, scale and grid, and its place on the unit interval."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

import numpy as np

from dynopt import checks
from dynopt.errors import InvalidArgumentError, unknown_name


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

    @property
    def pinned(self) -> bool:
        return self.low == self.high

    def clip(self, value: float) -> float:
        return min(self.high, max(self.low, value))

    def snap(self, value: float) -> float:
        """The nearest value that is in bounds and on the grid."""
        value = self.clip(value)
        if self.step is None:
            return value
        # In decimals, three steps of 0.1 make 0.3 and not 0.30000000000000004.
        low, step, last = self._grid
        return self.clip(float(low + step * min(last, round((value - self.low) / self.step))))

    def from_unit(self, share: float) -> float:
        if not self.log:
            value = self.low + share * (self.high - self.low)
            needs_nothing = self.step is None and self.low < value < self.high
            return value if needs_nothing else self.snap(value)
        if not 0 < share < 1:
            return self.snap(self.high if share >= 1 else self.low)
        return self.snap(math.exp(math.log(self.low) + share * self._log_width))

    def to_unit(self, value: float) -> float:
        if self.pinned:
            return 0.5
        value = self.clip(value)
        if self.log:
            return (math.log(value) - math.log(self.low)) / self._log_width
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
    raw = _as_parameter(given, field)
    low, high = checks.finite(raw.low, f"{field}.low"), checks.finite(raw.high, f"{field}.high")
    log = checks.flag(raw.log, f"{field}.log")
    step, max_step = (
        None if length is None else checks.positive(length, f"{field}.{name}")
        for name, length in (("step", raw.step), ("max_step", raw.max_step))
    )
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
    return Parameter(low, high, log, step, max_step)


def _as_parameter(given: object, field: str) -> Parameter:
    if isinstance(given, Parameter):
        return given
    if isinstance(given, Mapping):
        known = [each.name for each in dataclasses.fields(Parameter)]
        for key in given:
            if key not in known:
                raise unknown_name("key", key, known, field)
        if "low" in given and "high" in given:
            return Parameter(**given)
    pair = given.tolist() if isinstance(given, np.ndarray) else given
    if isinstance(pair, tuple | list) and len(pair) == 2:
        return Parameter(*pair)
    raise checks.wrong("(low, high) or a Parameter", given, field)
