"""dynopt as a generator of the gest-api standard, on which Xopt builds."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from dynopt import (
    Event,
    ForgottenCandidateError,
    InvalidArgumentError,
    Observation,
    Result,
    ResultsNeededError,
    Session,
    UnknownCandidateError,
    checks,
)
from dynopt.errors import unknown_name
from dynopt.extras import needs_extra
from dynopt.limits import MAX_REASON_LENGTH
from dynopt.records import checked_observations
from dynopt_client import Client, RemoteSession

with needs_extra("gest"):
    import gest_api
    from gest_api import vocs as standard

_GOALS = {standard.MaximizeObjective: "maximize", standard.MinimizeObjective: "minimize"}


class _TooFewPointsError(ResultsNeededError, ValueError):
    """The standard asks for a ValueError where so many points cannot be given."""


class Generator(gest_api.Generator):  # type: ignore[misc]
    """A session in this process or, with `client` and `name`, on a server.

    `parameters` adds what a VOCS cannot say, as in `{"gain": {"log": True}}`. `timeout` is how long
    to wait for other workers' results. The other keywords are those of `dynopt.Session`.
    """

    returns_id = True

    def __init__(
        self,
        vocs: standard.VOCS,
        *,
        client: Client | None = None,
        name: str | None = None,
        parameters: Mapping[str, Mapping[str, object]] | None = None,
        timeout: float | None = 0,
        **keywords: Any,
    ) -> None:
        super().__init__(vocs)
        if (client is None) != (name is None):
            raise InvalidArgumentError("a session on a server needs a client and a name", "name")
        self.vocs = vocs
        self.last_events: list[Event] = []
        """The events that the latest `ingest` caused."""
        self._timeout = timeout
        self._out: set[int] = set()
        [(self._objective, direction)] = vocs.objectives.items()
        space = _space(vocs, parameters or {})
        defaults = {key: each.default_value for key, each in vocs.variables.items()}
        if None not in defaults.values():
            keywords.setdefault("start", defaults)
        goal = _GOALS[type(direction)]
        self.session: Session | RemoteSession
        if client and name is not None:
            self.session = client.open(name, space, goal=goal, **keywords)
        else:
            self.session = Session(space, goal=goal, **keywords)

    def _validate_vocs(self, vocs: standard.VOCS) -> None:
        kinds = [type(each) for each in vocs.objectives.values()]
        if len(kinds) != 1 or kinds[0] not in _GOALS:
            raise InvalidArgumentError("needs just one, MAXIMIZE or MINIMIZE", "vocs.objectives")
        for name, variable in vocs.variables.items():
            _fields(variable, f"vocs.variables.{name}")

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Exactly so many points, or a ValueError; one by default."""
        wanted, session = 1 if num_points is None else num_points, self.session
        if isinstance(session, RemoteSession):
            candidates = session.ask_many(wanted, timeout=self._timeout)
        else:
            candidates = session.ask_many(wanted)
        if len(candidates) < wanted:
            session.release_many([each.id for each in candidates])
            raise _TooFewPointsError(
                f"{session.definition.optimizer} can give {len(candidates)} points, not {wanted}, "
                "until results are ingested",
                "num_points",
            )
        self._out.update(each.id for each in candidates)
        constants = {name: each.value for name, each in self.vocs.constants.items()}
        return [self._variables(each.params) | constants | {"_id": each.id} for each in candidates]

    def ingest(self, results: list[dict[str, Any]]) -> None:
        """A point without an `_id` is an observation. One with it gives its variables' readback."""
        told, seen = [], []
        for point in results:
            found = self._observation(point)
            id = point.get("_id")
            # In a table with gaps, ids become floats and a missing one NaN.
            if id is None or (isinstance(id, float) and math.isnan(id)):
                seen.append(found)
            else:
                id = int(id) if isinstance(id, float) and id.is_integer() else id
                reason = str(point.get("xopt_error_str") or "")[-MAX_REASON_LENGTH:]
                told.append(Result(id, found.value, found.params, found.feasible, reason=reason))
        # Checked first, so that a refusal leaves the session as it was.
        seen = checked_observations(seen)
        try:
            self.last_events = self.session.tell_many(told) if told else []
        except (UnknownCandidateError, ForgottenCandidateError) as error:
            raise InvalidArgumentError(error.message, "_id") from error
        self._out.difference_update(each.id for each in told)
        self.last_events += self.session.observe_many(seen) if seen else []

    def finalize(self) -> None:
        """Give back the points that were suggested and not ingested."""
        self.session.release_many(self._out)
        self._out.clear()

    def _observation(self, point: Mapping[str, Any]) -> Observation:
        # Xopt marks an evaluation that raised, and leaves its outputs out.
        raised = point.get("xopt_error") is True or point.get("xopt_error") is np.True_
        outputs = {}
        for name in (self._objective, *self.vocs.constraints):
            value = None if raised else _given(point, name)
            outputs[name] = math.nan if value is None else checks.number(value, name)
        feasible = all(each.check(outputs[name]) for name, each in self.vocs.constraints.items())
        params = {name: _given(point, name) for name in self.vocs.variables}
        return Observation(params, outputs[self._objective], feasible)

    def _variables(self, params: dict[str, float]) -> dict[str, Any]:
        """Discrete values are the user's own objects, so that an int stays an int."""
        point: dict[str, Any] = {}
        for name, value in params.items():
            variable = self.vocs.variables[name]
            if isinstance(variable, standard.DiscreteVariable):
                point[name] = _nearest(variable.values, value)
            else:
                point[name] = round(value) if _is_integer(variable) else value
        return point


def _space(vocs: standard.VOCS, extra: Mapping[str, Mapping[str, object]]) -> dict[str, Any]:
    for name in extra:
        if name not in vocs.variables:
            raise unknown_name("variable", name, vocs.variables, "parameters")
    return {
        name: _fields(each, name) | dict(extra.get(name, {}))
        for name, each in vocs.variables.items()
    }


def _fields(variable: Any, field: str) -> dict[str, object]:
    """The fields of the `Parameter` that stands for a variable."""
    if isinstance(variable, standard.DiscreteVariable):
        return _grid(variable.values, field)
    if variable.dtype is not None and np.dtype(variable.dtype).shape:
        raise InvalidArgumentError("must be one number, not an array", field)
    low, high = variable.domain
    if type(variable).__name__ == "ContextualVariable":
        raise InvalidArgumentError("dynopt follows changes unaided; make it an observable", field)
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
    return variable.dtype is not None and np.dtype(variable.dtype).kind in "iu"


def _nearest(values: set[Any], value: float) -> Any:
    return min(values, key=lambda each: abs(each - value))


def _given(point: Mapping[str, Any], name: str) -> Any:
    if name not in point:
        raise InvalidArgumentError("is missing from a result", name)
    return point[name]
