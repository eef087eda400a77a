"""The named parameters of a session, and the map between them and the optimizer's unit cube."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from dynopt import checks
from dynopt.errors import InvalidArgumentError, unknown_name
from dynopt.limits import MAX_PARAMETERS
from dynopt.optimizers.contract import Domain, Point, Remap
from dynopt.parameter import Parameter, ParameterLike, checked_parameter
from dynopt.parameter import Params as Params

SpaceLike = Mapping[str, ParameterLike] | Iterable[tuple[str, ParameterLike]]


class Space:
    """Checked parameters, in the order given. Pinned ones are hidden from the optimizer."""

    def __init__(self, parameters: SpaceLike) -> None:
        self.parameters = _checked_parameters(parameters)
        self._lows = {name: each.typed(each.low) for name, each in self.parameters.items()}
        free = {name: each for name, each in self.parameters.items() if not each.pinned}
        # An optimizer needs a coordinate even when there is nothing to choose.
        self.free = free or dict([next(iter(self.parameters.items()))])
        self.gridded = any(each.step for each in free.values())
        self.step_limited = any(each.max_step for each in free.values())
        self.pins = {name: low for name, low in self._lows.items() if name not in free}
        self.limited_pins = {n: pin for n, pin in self.pins.items() if self.parameters[n].max_step}

    def domain(self, start: Params | None) -> Domain:
        free = self.free.values()
        resolution = tuple(each.share(each.step) if each.step else 0.0 for each in free)
        max_step = tuple(each.share(each.max_step) if each.max_step else 1.0 for each in free)
        return Domain(
            len(free),
            resolution if self.gridded else None,
            max_step if self.step_limited else None,
            self.to_point(start) if start else None,
        )

    def to_params(self, point: Point) -> Params:
        """The point in the user's units: in bounds and on the grid."""
        params = self._lows.copy()
        for (name, parameter), share in zip(self.free.items(), point, strict=True):
            params[name] = parameter.from_unit(share)
        return params

    def to_point(self, params: Params) -> Point:
        return tuple([parameter.to_unit(params[name]) for name, parameter in self.free.items()])

    def remap_from(self, old: "Space") -> Remap:
        """How the unit cube of a space with the same names lies in this one."""

        def convert(point: Point) -> Point:
            shares = dict(zip(old.free, point, strict=True))
            pairs = (
                (old.parameters[name], new, shares.get(name, 0.5))
                for name, new in self.free.items()
            )
            return tuple([_converted(*pair) for pair in pairs])

        def pin(point: Point) -> Point:
            pairs = zip(old.free.items(), point, strict=True)
            pins = self.pins
            return tuple([p.share_at(pins[name]) if name in pins else x for (name, p), x in pairs])

        return Remap(convert, pin)

    def distance(self, one: Params, other: Params) -> float:
        """In shares of the ranges, without the pinned parameters."""
        free = ((name, each) for name, each in self.free.items() if not each.pinned)
        return math.hypot(*[(one[name] - other[name]) / (p.high - p.low) for name, p in free])

    def contains(self, params: Params) -> bool:
        for name, each in self.parameters.items():  # noqa: SIM110 (a generator takes twice as long)
            if not each.low <= params[name] <= each.high:
                return False
        return True

    def allows(self, params: Params) -> bool:
        """Whether they are in bounds and on the grid."""
        return self.snap(params) == params

    def typed(self, params: Params) -> Params:
        return {name: each.typed(params[name]) for name, each in self.parameters.items()}

    def clip(self, params: Params) -> Params:
        return {name: each.typed(each.clip(params[name])) for name, each in self.parameters.items()}

    def snap(self, params: Params) -> Params:
        """The nearest params that can be asked for."""
        return {name: each.snap(params[name]) for name, each in self.parameters.items()}

    def checked_params(self, given: Any, field: str, defaults: Params | None = None) -> Params:
        """A finite number for every name. Those in `defaults`, and pinned ones, may be left out."""
        if checks.are_plain_numbers(given) and given.keys() == self.parameters.keys():
            return self.typed(given)
        if not isinstance(given, Mapping):
            raise checks.wrong("a dict from names to numbers", given, field)
        for name in given:
            if name not in self.parameters:
                raise unknown_name("parameter", name, self.parameters, field)
        params = {}
        for name, parameter in self.parameters.items():
            if name in given:
                params[name] = parameter.typed(checks.finite(given[name], f"{field}.{name}"))
            elif defaults or parameter.pinned:
                params[name] = (defaults or self._lows)[name]
            else:
                raise InvalidArgumentError("is missing", f"{field}.{name}")
        return params

    def checked_setpoint(self, given: object, field: str) -> Params:
        """Params that can be asked for."""
        params = self.checked_params(given, field)
        snapped = self.snap(params)
        for name, parameter in self.parameters.items():
            nearest = snapped[name]
            if abs(nearest - params[name]) > 1e-9 * (parameter.step or 0):
                wanted = f"in bounds{' and on the grid' if parameter.step else ''}, like {nearest}"
                raise checks.wrong(wanted, params[name], f"{field}.{name}")
        return snapped


def _converted(old: Parameter, new: Parameter, share: float) -> float:
    if (old.low, old.high, old.log) == (new.low, new.high, new.log):
        return share
    return new.share_at(old.low if old.pinned else old.value_at(share))


def _checked_parameters(given: SpaceLike) -> dict[str, Parameter]:
    items = checks.named(given, "space", "parameter", MAX_PARAMETERS)
    if not items:
        raise InvalidArgumentError("needs at least one parameter", "space")
    return {name: checked_parameter(each, f"space.{name}") for name, each in items.items()}
