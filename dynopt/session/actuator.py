"""The plant's knobs: where they stand, how far they may move, and how well they obey."""

import math
import statistics
from dataclasses import dataclass, field

from dynopt.parameter import Parameter
from dynopt.space import Params, Space

_READBACKS_KEPT = 15
_UNUSUAL = 6.0
"""Times the median miss: four standard deviations of a normal jitter in one parameter."""


@dataclass(slots=True)
class Actuator:
    positions: list[Params] = field(default_factory=list)
    """Where the knobs may stand: the last sure place, and the asks since that nobody answered."""
    misses: list[float] = field(default_factory=list)
    """The latest distances from setpoint to readback, in the unit cube."""

    def stands_at(self, params: Params) -> None:
        self.positions = [params]

    def may_stand_at(self, params: Params) -> None:
        """Keep only the extremes of each parameter, since they decide what is within reach."""
        places = [*self.positions, params]
        self.positions = [
            {name: extreme(place[name] for place in places) for name in params}
            for extreme in (min, max)
        ]

    def stop_before(self, target: Params, space: Space) -> Params | None:
        """The next stop on the straight way to a target; None if that is within reach."""
        if not self.positions:
            return None
        least, most = self.positions[0], self.positions[-1]
        share = 1.0
        origin = {}
        for name, parameter in space.parameters.items():
            # Of the places where it may stand, the furthest from the target limits the move.
            origin[name] = (
                least[name] if 2 * target[name] > least[name] + most[name] else most[name]
            )
            reach, distance = _reach(parameter), abs(target[name] - origin[name])
            if distance > reach:
                share = min(share, reach / distance)
        if share == 1:
            return None
        return {
            name: _toward(parameter, origin[name], target[name], share)
            for name, parameter in space.parameters.items()
        }

    def strayed(self, miss: float) -> bool:
        """Note how far a readback was off; return whether that is more than usual."""
        usual = statistics.median(self.misses) if self.misses else 0.0
        self.misses = [*self.misses[1 - _READBACKS_KEPT :], miss]
        return miss > _UNUSUAL * usual


def _reach(parameter: Parameter) -> float:
    if parameter.max_step is None:
        return math.inf
    # Two neighbours on a grid of 0.1 may lie a rounding error more than 0.1 apart.
    rounding = 2 * math.ulp(max(abs(parameter.low), abs(parameter.high)))
    return parameter.max_step + (rounding if parameter.step else 0)


def _toward(parameter: Parameter, origin: float, target: float, share: float) -> float:
    value = parameter.snap(origin + share * (target - origin))
    while abs(value - origin) > _reach(parameter):
        if parameter.step:
            value = parameter.snap(value - math.copysign(parameter.step, value - origin))
        else:
            value += math.copysign(math.ulp(max(abs(value), abs(origin))), origin - value)
    return value
