"""Whether a slope belongs to a known hill, told without climbing it.

On a hill that falls as some norm of the offset to the power p, the slope toward the summit, times
the distance, is p times the fall (Euler's identity), however the hill is stretched or creased.
"""

import math
import statistics
from collections.abc import Iterable
from dataclasses import dataclass, field
from operator import sub

from dynopt.optimizers.auto.jumps.cube import dot
from dynopt.optimizers.auto.jumps.hill import Hill
from dynopt.optimizers.contract import Point

_KEPT, _ENOUGH = 24, 6
_LEAST_MARGIN, _MOST_MARGIN = 0.05, 0.3
"""As shares of the power. Where powers vary more, a match would say nothing."""


@dataclass(frozen=True, slots=True)
class Slope:
    point: Point
    value: float
    gradient: list[float]

    def power(self, hill: Hill) -> float:
        """That of the hill's fall, if this slope is part of it."""
        fall = hill.value - self.value
        return dot(self.gradient, list(map(sub, hill.point, self.point))) / fall if fall > 0 else 0


@dataclass(slots=True)
class Flanks:
    powers: list[float] = field(default_factory=list)
    power: float = 1.0
    margin: float = 0.0
    """0 while the hills show no common power."""

    def learn(self, start: Slope, home: Hill) -> None:
        """A scout has climbed from this slope to a known hill."""
        power = start.power(home)
        if not 0 < power < math.inf:
            return
        self.powers = [*self.powers, power][-_KEPT:]
        median = statistics.median(self.powers)
        margin = 3 * statistics.median(abs(power / median - 1) for power in self.powers)
        common = len(self.powers) >= _ENOUGH and margin < _MOST_MARGIN and 0.1 < median < 4
        self.power, self.margin = (median, max(margin, _LEAST_MARGIN)) if common else (1.0, 0.0)

    def explain(self, start: Slope, hills: Iterable[Hill]) -> bool:
        return any(abs(start.power(hill) / self.power - 1) < self.margin for hill in hills)
