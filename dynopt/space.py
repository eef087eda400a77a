"""The named parameters of a session, and the map between them and the optimizer's unit cube."""

from collections.abc import Iterable, Mapping

from dynopt import checks
from dynopt.errors import InvalidArgumentError, unknown_name
from dynopt.limits import MAX_PARAMETERS
from dynopt.optimizers.contract import Domain, Point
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
        self._free = free or dict([next(iter(self.parameters.items()))])
        self.gridded = any(each.step for each in free.values())
        self.step_limited = any(each.max_step for each in free.values())

    def domain(self, start: Params | None) -> Domain:
        free = self._free.values()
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
        for (name, parameter), share in zip(self._free.items(), point, strict=True):
            params[name] = parameter.from_unit(share)
        return params

    def to_point(self, params: Params) -> Point:
        return tuple([parameter.to_unit(params[name]) for name, parameter in self._free.items()])

    def clip(self, params: Params) -> Params:
        return {name: each.typed(each.clip(params[name])) for name, each in self.parameters.items()}

    def snap(self, params: Params) -> Params:
        """The nearest params that can be asked for."""
        return {name: each.snap(params[name]) for name, each in self.parameters.items()}

    def checked_params(self, given: object, field: str, defaults: Params | None = None) -> Params:
        """A finite number for every name. Those in `defaults`, and pinned ones, may be left out."""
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


def _checked_parameters(given: SpaceLike) -> dict[str, Parameter]:
    items = checks.named(given, "space", "parameter", MAX_PARAMETERS)
    if not items:
        raise InvalidArgumentError("needs at least one parameter", "space")
    return {name: checked_parameter(each, f"space.{name}") for name, each in items.items()}
