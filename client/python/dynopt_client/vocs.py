"""A VOCS, gest-api's description of a problem, in the terms of a session."""

import math
from collections.abc import Mapping
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np

from dynopt import InvalidArgumentError, checks
from dynopt.errors import unknown_name
from dynopt.extras import needs_extra
from dynopt.limits import MAX_CONSTRAINTS
from dynopt.ranges import Range, closed

with needs_extra("gest"):
    from gest_api import vocs as standard

_GOALS = {standard.MaximizeObjective: "maximize", standard.MinimizeObjective: "minimize"}


def session_arguments(
    vocs: standard.VOCS, extra: Mapping[str, Mapping[str, object]]
) -> dict[str, Any]:
    """The keywords of `dynopt.Session`. A condition's range is infinite if the VOCS gives none."""
    kinds = [type(each) for each in vocs.objectives.values()]
    if len(kinds) != 1 or kinds[0] not in _GOALS:
        raise InvalidArgumentError("needs just one, MAXIMIZE or MINIMIZE", "vocs.objectives")
    variables = settable(vocs)
    for name in extra:
        if name not in variables:
            raise unknown_name("variable", name, variables, "parameters")
    defaults = {name: each.default_value for name, each in variables.items()}
    return {
        "space": {
            name: _fields(each, f"vocs.variables.{name}") | dict(extra.get(name, {}))
            for name, each in variables.items()
        },
        "goal": _GOALS[kinds[0]],
        "start": None if None in defaults.values() else defaults,
        "constraints": _constraints(vocs),
        "conditions": {name: tuple(vocs.variables[name].domain) for name in contextual(vocs)},
    }


def contextual(vocs: standard.VOCS) -> list[str]:
    # By name, since the first releases of gest-api do not have the class.
    variables = vocs.variables.items()
    return [name for name, each in variables if type(each).__name__ == "ContextualVariable"]


def settable(vocs: standard.VOCS) -> dict[str, Any]:
    measured = contextual(vocs)
    return {name: each for name, each in vocs.variables.items() if name not in measured}


def condition_ranges(
    given: Mapping[str, Range], stored: Mapping[str, Range], readings: list[dict[str, float]]
) -> dict[str, Range] | None:
    """A finite range for each; None while one has no domain, no stored range and no reading."""
    ranges = dict(given)
    for name, ends in given.items():
        if any(map(math.isinf, closed(ends))):
            values = [each[name] for each in readings if name in each]
            if name not in stored and not values:
                return None
            ranges[name] = stored.get(name) or _guessed_range(values)
    return ranges


def _guessed_range(values: list[float]) -> Range:
    """A few readings say little, so their size counts too."""
    low, high = min(values), max(values)
    middle = (low + high) / 2
    half = max((high - low) / 2, abs(middle) / 4) or 1.0
    return middle - half, middle + half


def as_inputs(vocs: standard.VOCS, params: Mapping[str, float]) -> dict[str, Any]:
    """Discrete values are the user's own objects, so that an int stays an int."""
    inputs: dict[str, Any] = {}
    for name, value in params.items():
        variable = vocs.variables[name]
        if isinstance(variable, standard.DiscreteVariable):
            inputs[name] = _nearest(variable.values, value)
        else:
            inputs[name] = round(value) if _is_integer(variable) else value
    return inputs


def _constraints(vocs: standard.VOCS) -> dict[str, Range]:
    """Those that a session can model. The others only make a result infeasible."""
    ranges = ((name, _range(each)) for name, each in vocs.constraints.items())
    usable = ((name, ends) for name, ends in ranges if ends and name not in vocs.variables)
    return dict(islice(usable, MAX_CONSTRAINTS))


def _range(constraint: object) -> Range | None:
    match constraint:
        case standard.LessThanConstraint(value=high) if math.isfinite(high):
            return None, high
        case standard.GreaterThanConstraint(value=low) if math.isfinite(low):
            return low, None
        case standard.BoundsConstraint(range=[low, high]) if any(np.isfinite([low, high])):
            return low, high
    return None


def _fields(variable: Any, field: str) -> dict[str, object]:
    """The fields of the `Parameter` that stands for a variable."""
    if isinstance(variable, standard.DiscreteVariable):
        return _grid(variable.values, field)
    if _dtype(variable).shape:
        raise InvalidArgumentError("must be one number, not an array", field)
    low, high = variable.domain
    if _is_integer(variable):
        return {"low": math.ceil(low), "high": math.floor(high), "step": 1}
    return {"low": low, "high": high}


def _grid(given: set[Any], field: str) -> dict[str, object]:
    if all(isinstance(each, Real) for each in given):
        values = np.array(sorted(given), float)
        step = (values[-1] - values[0]) / max(1, len(values) - 1)
        if np.allclose(np.diff(values), step, rtol=1e-9, atol=0):
            return {"low": values[0], "high": values[-1], "step": step or None}
    raise checks.wrong("evenly spaced numbers", given, field)


def _is_integer(variable: Any) -> bool:
    return _dtype(variable).kind in "iu"


def _dtype(variable: Any) -> np.dtype[Any]:
    """Xopt saves a type by its full name, such as builtins.int."""
    given = variable.dtype
    return np.dtype(given.rpartition(".")[2] if isinstance(given, str) else given)


def _nearest(values: set[Any], value: float) -> Any:
    return min(values, key=lambda each: abs(each - value))
