"""What goes into a session and what comes out, apart from events. Local and remote are alike."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, TypeVar

from dynopt import checks
from dynopt.errors import LimitError
from dynopt.events import Event
from dynopt.limits import MAX_NAME_LENGTH, MAX_OUTPUTS, MAX_REASON_LENGTH, MAX_VALUE
from dynopt.optimizers.contract import Purpose, Status
from dynopt.parameter import Params


@dataclass(frozen=True, slots=True)
class Candidate:
    """A point to measure."""

    id: int
    """From 1. A point that is handed out again gets a new id."""
    params: Params
    purpose: Purpose
    epoch: int


@dataclass(frozen=True, slots=True)
class Best:
    """The recommendation."""

    params: Params
    value: float
    epoch: int
    """The epoch in which it was measured."""
    age: int
    """The tells since it was measured, or last estimated."""
    stale: bool
    """The system has changed and no value has come since, or the point has proved infeasible."""
    uncertainty: float | None = None
    """The standard error of the value, where it is an estimate."""
    outputs: dict[str, float] = field(default_factory=dict)
    """The constrained outputs that are expected there."""


@dataclass(frozen=True, slots=True)
class Result:
    """The answer for one candidate: the arguments of `tell`, for `tell_many`."""

    id: int
    value: float
    """NaN for a failure."""
    applied: Mapping[str, float] | None = None
    feasible: bool = True
    at: float | None = None
    reason: str = ""
    """Why it failed."""
    outputs: Mapping[str, float] | None = None
    """What else was measured. Unless it failed, every constrained output must be here."""
    conditions: Mapping[str, float] | None = None
    """Those under which it was measured. A name left out stood as it did at the ask."""
    uncertainty: float | None = None
    """The standard error of the value."""


@dataclass(frozen=True, slots=True)
class Observation:
    """A measurement that was not asked for: the arguments of `observe`, for `observe_many`."""

    params: Mapping[str, float]
    value: float
    feasible: bool = True
    at: float | None = None
    historical: bool = False
    """It is old data: the plant does not stand there now, so step limits do not count from it."""
    outputs: Mapping[str, float] | None = None
    conditions: Mapping[str, float] | None = None
    """Left out, they are the last known, or unknown if it is historical."""
    uncertainty: float | None = None


@dataclass(frozen=True, slots=True)
class Measurement:
    """One line of a session's history."""

    sequence: int
    """Its place in the history, from 1."""
    candidate_id: int | None
    """None for an observation, as is the purpose."""
    params: Params
    """The setpoint."""
    value: float | None
    """None if it failed."""
    status: Status
    purpose: Purpose | None
    epoch: int
    """The epoch in which it was asked for, or observed."""
    applied: Params | None = None
    at: float | None = None
    late: bool = False
    """It came after its lease, its release or a change."""
    counted: bool = True
    """It was passed to the optimizer. Otherwise it is only history."""
    reason: str = ""
    recorded_at: float | None = None
    """When a server stored it, in seconds since 1970, UTC."""
    outputs: dict[str, float] | None = None
    """Those that had a finite value."""
    conditions: dict[str, float] | None = None
    uncertainty: float | None = None
    withdrawn: bool = False
    """It has since been taken back. Whoever keeps the history sets this, from the events."""


@dataclass(frozen=True, slots=True)
class Outcome:
    """What a batch of results or observations did."""

    events: list[Event]
    """Those of a repeat are the ones that it caused the first time."""
    measurements: list[Measurement]
    """The new lines of history. A repeat adds none."""


ResultsLike = Iterable[Result | tuple[int, float]] | Mapping[int, float]
ObservationsLike = Iterable[Observation | tuple[Mapping[str, float], float]]
RecordT = TypeVar("RecordT", Result, Observation)
_RESULT_FIELDS = attrgetter(*Result.__dataclass_fields__)


def checked_results(given: ResultsLike) -> list[Result]:
    """Results with plain, valid fields, from results, (id, value) pairs or a dict of such pairs."""
    pairs = given.items() if type(given) is not list and isinstance(given, Mapping) else given
    return [checked_result(*_RESULT_FIELDS(each)) for each in _records(Result, pairs, "results")]


def checked_result(
    id: object,
    value: object,
    applied: object,
    feasible: object,
    at: object,
    reason: object,
    outputs: object,
    conditions: object,
    uncertainty: object,
) -> Result:
    return Result(
        checks.whole(id, "id"),
        checks.number(value, "value"),
        None if applied is None else checks.numbers(applied, "applied"),
        checks.flag(feasible, "feasible"),
        None if at is None else checks.finite(at, "at"),
        checks.text(reason, "reason", MAX_REASON_LENGTH),
        None if outputs is None else _outputs(outputs),
        None if conditions is None else checks.numbers(conditions, "conditions"),
        None if uncertainty is None else _uncertainty(uncertainty),
    )


def checked_observations(given: ObservationsLike) -> list[Observation]:
    """Observations with plain, valid fields, from observations or (params, value) pairs."""
    return [
        seen
        if _is_plain(seen)
        else Observation(
            checks.numbers(seen.params, "params"),
            checks.number(seen.value, "value"),
            checks.flag(seen.feasible, "feasible"),
            None if seen.at is None else checks.finite(seen.at, "at"),
            checks.flag(seen.historical, "historical"),
            None if seen.outputs is None else _outputs(seen.outputs),
            None if seen.conditions is None else checks.numbers(seen.conditions, "conditions"),
            None if seen.uncertainty is None else _uncertainty(seen.uncertainty),
        )
        for seen in _records(Observation, given, "observations")
    ]


def _is_plain(seen: Observation) -> bool:
    """A quick yes for most rows of an import, of which there may be millions."""
    return (
        type(seen.value) is float
        and type(seen.feasible) is type(seen.historical) is bool
        and (seen.at is None or (type(seen.at) is float and math.isfinite(seen.at)))
        and (seen.outputs is None and seen.conditions is None and seen.uncertainty is None)
        and checks.are_plain_numbers(seen.params)
    )


def _records(kind: type[RecordT], given: object, field: str) -> list[RecordT]:
    records: list[Any] = checks.batch(given, field)
    for index, item in enumerate(records):
        if not isinstance(item, kind):
            if not (isinstance(item, tuple | list) and len(item) == 2):
                raise checks.wrong(f"a {kind.__name__} or a pair", item, f"{field}[{index}]")
            records[index] = kind(*item)
    return records


def _outputs(given: object) -> dict[str, float]:
    outputs = checks.by_name(given, "outputs")
    if len(outputs) > MAX_OUTPUTS:
        raise LimitError(f"must hold at most {MAX_OUTPUTS} items", "outputs")
    return {
        checks.text(name, "outputs", MAX_NAME_LENGTH): checks.number(value, f"outputs.{name}")
        for name, value in outputs.items()
    }


def _uncertainty(given: object) -> float:
    uncertainty = checks.number(given, "uncertainty")
    if not 0 <= uncertainty < MAX_VALUE:
        raise checks.wrong(f"0 or more, and below {MAX_VALUE}", uncertainty, "uncertainty")
    return uncertainty
