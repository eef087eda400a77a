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
    """Where the knobs may stand: the last sure place, and the asks since that nobody answered.

    Without step limits it is only the last sure place.
    """
    misses: list[float] = field(default_factory=list)
    """The latest distances from setpoint to readback, in the unit cube."""
    position: Params | None = None
    """Where they were last sent or seen."""
    sent: int = 0
    """The candidate that sent them there; 0 if they have been moved since."""

    def is_limited(self, space: Space) -> bool:
        """A step limit on a pinned parameter matters only on the way to its pin."""
        if space.step_limited or not space.limited_pins:
            return space.step_limited
        pins = space.limited_pins.items()
        return any(place[name] != pin for place in self.positions for name, pin in pins)

    def stands_at(self, params: Params) -> None:
        self.positions, self.position, self.sent = [params], params, 0

    def seen_at(self, params: Params, space: Space) -> None:
        """Steps count from inside the bounds, unless the knobs are on their way back into them."""
        place = space.clip(params)
        for name, value in params.items() if place != params else ():
            span = [place[name], *(each[name] for each in self.positions)]
            place[name] = min(max(span), max(min(span), value))
        self.stands_at(place)
        self.position = params

    def send(self, id: int, params: Params, limited: bool) -> None:
        self.position, self.sent = params, id
        if limited:
            self._may_stand_at(params)

    def reached(self, id: int, params: Params) -> None:
        """A candidate has been told. If it was the latest, the knobs stand there."""
        if id == self.sent:
            self.positions = [params]

    def amended(self) -> None:
        """Step limits may begin now, so note the doubt that was not kept up without them."""
        if self.position and self.sent:
            self._may_stand_at(self.position)

    def _may_stand_at(self, params: Params) -> None:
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
        stop = {}
        for name, parameter in space.parameters.items():
            if most[name] - least[name] > _reach(parameter):
                stop[name] = _between(parameter, least[name], most[name])
            else:
                stop[name] = _toward(parameter, origin[name], target[name], share)
        return stop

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
    nearest = parameter.snap(origin)
    if parameter.max_step and abs(nearest - origin) > _reach(parameter):
        return _step_back(parameter, origin, math.copysign(parameter.max_step, nearest - origin))
    value = parameter.snap(origin + share * (target - origin))
    while abs(value - origin) > _reach(parameter):
        if parameter.step:
            value = parameter.snap(value - math.copysign(parameter.step, value - origin))
        else:
            value += math.copysign(math.ulp(max(abs(value), abs(origin))), origin - value)
    return value


def _step_back(parameter: Parameter, origin: float, move: float) -> float:
    """The longest move toward bounds that an amendment has put out of reach."""
    if parameter.step:
        move = parameter.step * math.trunc(move / parameter.step * (1 + 1e-9))
    value = origin + move
    if parameter.integer:
        return math.floor(value) if move > 0 else math.ceil(value)
    while abs(value - origin) > _reach(parameter):
        value -= math.copysign(math.ulp(max(abs(value), abs(origin))), move)
    return value


def _between(parameter: Parameter, least: float, most: float) -> float:
    """The shortest move from both, where an amendment has made a step less than the doubt."""
    middle = least / 2 + most / 2
    if parameter.clip(middle) == middle:
        return parameter.snap(middle)
    return round(middle) if parameter.integer else middle
