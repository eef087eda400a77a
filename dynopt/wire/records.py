"""Candidates, results, events and the other records as messages."""

import math
from collections.abc import Callable

from dynopt.events import Event
from dynopt.limits import MAX_VALUE
from dynopt.records import Best, Candidate, Measurement, Observation, Result
from dynopt.v1 import dynopt_pb2 as pb
from dynopt.wire.fields import (
    KINDS,
    PURPOSES,
    SOURCES,
    STATUSES,
    Names,
    by_name,
    fill,
    optional,
    ordered,
    required,
)


def candidate_message(
    candidate: Candidate, make: Callable[..., pb.Candidate] = pb.Candidate
) -> pb.Candidate:
    """With a list's `add` as `make`, it is built in its place, in half the time."""
    purpose = PURPOSES.number[candidate.purpose]
    message = make(id=candidate.id, purpose=purpose, epoch=candidate.epoch)
    fill(message.params, candidate.params)
    return message


def read_candidate(message: pb.Candidate, names: Names) -> Candidate:
    params = ordered(message.params, names)
    return Candidate(message.id, params, PURPOSES.read(message.purpose), message.epoch)


def result_message(result: Result) -> pb.Result:
    message = pb.Result(id=result.id, value=result.value, applied=result.applied, at=result.at)
    if result.reason and not abs(result.value) < MAX_VALUE:
        message.failure = result.reason
    if not result.feasible:
        message.feasible = False
    if result.outputs:
        fill(message.outputs, result.outputs)
    if result.conditions:
        fill(message.conditions, result.conditions)
    if result.uncertainty is not None:
        message.uncertainty = result.uncertainty
    return message


def read_result(message: pb.Result) -> Result:
    failed = message.HasField("failure")
    return Result(
        message.id,
        math.nan if failed else required(message, "value"),
        dict(message.applied) if message.applied else None,
        optional(message, "feasible", True),
        optional(message, "at"),
        message.failure,
        by_name(message.outputs),
        by_name(message.conditions),
        optional(message, "uncertainty"),
    )


def observation_message(seen: Observation) -> pb.Observation:
    message = pb.Observation(
        value=seen.value, feasible=seen.feasible, at=seen.at, historical=seen.historical
    )
    fill(message.params, seen.params)
    if seen.outputs:
        fill(message.outputs, seen.outputs)
    if seen.conditions:
        fill(message.conditions, seen.conditions)
    if seen.uncertainty is not None:
        message.uncertainty = seen.uncertainty
    return message


def read_observation(message: pb.Observation) -> Observation:
    params = message.params
    return Observation(
        {name: params[name] for name in params},
        required(message, "value"),
        optional(message, "feasible", True),
        optional(message, "at"),
        message.historical,
        by_name(message.outputs),
        by_name(message.conditions),
        optional(message, "uncertainty"),
    )


def best_message(best: Best) -> pb.Best:
    return pb.Best(
        params=best.params,
        value=best.value,
        epoch=best.epoch,
        age=best.age,
        stale=best.stale,
        uncertainty=best.uncertainty,
        outputs=best.outputs,
    )


def read_best(message: pb.Best, names: Names) -> Best:
    return Best(
        ordered(message.params, names),
        message.value,
        message.epoch,
        message.age,
        message.stale,
        optional(message, "uncertainty"),
        by_name(message.outputs) or {},
    )


def event_message(event: Event) -> pb.Event:
    return pb.Event(
        sequence=event.sequence,
        epoch=event.epoch,
        kind=KINDS.number[event.kind],
        candidate_id=event.candidate_id,
        source=SOURCES.number[event.source],
        expected=event.expected,
        observed=event.observed,
        params=event.params,
        value=event.value,
        detail=event.detail,
        outputs=event.outputs,
        sequences=event.sequences,
    )


def read_event(message: pb.Event, names: Names) -> Event:
    return Event(
        message.sequence,
        message.epoch,
        KINDS.read(message.kind),
        message.candidate_id or None,
        SOURCES.read(message.source),
        optional(message, "expected"),
        optional(message, "observed"),
        ordered(message.params, names) if message.params else None,
        optional(message, "value"),
        message.detail,
        by_name(message.outputs),
        list(message.sequences) or None,
    )


def measurement_message(
    line: Measurement, recorded_at: float, make: Callable[..., pb.Measurement] = pb.Measurement
) -> pb.Measurement:
    message = make(
        sequence=line.sequence,
        candidate_id=line.candidate_id,
        value=line.value,
        status=STATUSES.number[line.status],
        purpose=PURPOSES.number[line.purpose],
        epoch=line.epoch,
        applied=line.applied,
        at=line.at,
        late=line.late,
        counted=line.counted,
        reason=line.reason,
        recorded_at=recorded_at,
    )
    fill(message.params, line.params)
    if line.outputs:
        fill(message.outputs, line.outputs)
    if line.conditions:
        fill(message.conditions, line.conditions)
    if line.uncertainty is not None:
        message.uncertainty = line.uncertainty
    if line.withdrawn:
        message.withdrawn = True
    return message


def read_measurement(message: pb.Measurement, names: Names) -> Measurement:
    return Measurement(
        message.sequence,
        message.candidate_id or None,
        ordered(message.params, names),
        optional(message, "value"),
        STATUSES.read(message.status),
        PURPOSES.read(message.purpose),
        message.epoch,
        ordered(message.applied, names) if message.applied else None,
        optional(message, "at"),
        message.late,
        message.counted,
        message.reason,
        optional(message, "recorded_at"),
        by_name(message.outputs),
        by_name(message.conditions),
        optional(message, "uncertainty"),
        message.withdrawn,
    )
