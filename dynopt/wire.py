"""Records as the messages of `dynopt.v1`, and errors as statuses; for the server and the client.

A map has no order on the wire, so each function that reads params takes the space's `names`.
"""

import json
import math
from collections.abc import Callable, Iterable, Mapping, MutableMapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Generic, TypeVar

from dynopt import errors
from dynopt.definition import DEFAULT_LEASE, Definition, Goal
from dynopt.errors import DynoptError, InvalidArgumentError, LimitError
from dynopt.events import ChangeSource, Event, EventKind
from dynopt.limits import MAX_VALUE
from dynopt.optimizers.contract import Detection, Purpose, Status
from dynopt.parameter import Parameter
from dynopt.records import Best, Candidate, Measurement, Observation, Result
from dynopt.v1 import dynopt_pb2 as pb

SERVICE = pb.DESCRIPTOR.services_by_name["SessionService"]
DEFAULT_ADDRESS = "127.0.0.1:50051"
MAX_REQUEST_BYTES = 16 * 2**20
MAX_OPTIONS_LENGTH = 100_000
ERROR_KEY = "dynopt-error"
FIELD_KEY = "dynopt-field-bin"

Names = Iterable[str]
Trailers = tuple[tuple[str, str | bytes], ...]
WordT = TypeVar("WordT", bound=StrEnum)


@dataclass(frozen=True, slots=True)
class SessionInfo:
    """A session on a server, as it stands. Times are in seconds since 1970, UTC."""

    name: str
    id: str
    """Never used again, unlike the name."""
    definition: Definition | None
    """None if it is damaged."""
    history_limit: int | None
    epoch: int
    last_measurement: int
    last_event: int
    created_at: float
    updated_at: float
    error: str
    """Why the session cannot go on; empty if it can."""


class _Words(Generic[WordT]):
    """A string enum beside its wire enum, matched by name."""

    def __init__(self, words: type[WordT], wire: Any, prefix: str) -> None:
        self.number: dict[WordT | None, Any] = {w: wire.Value(prefix + w.name) for w in words}
        self.word: dict[int, WordT] = {self.number[word]: word for word in words}
        self.number[None] = 0

    def read(self, number: int) -> Any:
        """The word; for one that a later release has added, plain text that equals none of ours."""
        return self.word.get(number) or (f"unknown_{number}" if number else None)


_GOALS = _Words(Goal, pb.Goal, "GOAL_")
_DETECTORS = _Words(Detection, pb.Detector, "DETECTOR_")
_PURPOSES = _Words(Purpose, pb.Purpose, "PURPOSE_")
_STATUSES = _Words(Status, pb.Status, "STATUS_")
_KINDS = _Words(EventKind, pb.EventKind, "EVENT_KIND_")
_SOURCES = _Words(ChangeSource, pb.ChangeSource, "CHANGE_SOURCE_")


def _optional(message: Any, field: str, default: Any = None) -> Any:
    return getattr(message, field) if message.HasField(field) else default


def _required(message: Any, field: str, where: str = "") -> Any:
    if not message.HasField(field):
        raise InvalidArgumentError("is missing", where + field)
    return getattr(message, field)


def _ordered(params: Mapping[str, float], names: Names) -> dict[str, float]:
    return {name: params[name] for name in names}


def _fill(field: MutableMapping[str, float], params: Mapping[str, float]) -> None:
    """It takes half the time that a message's constructor does."""
    for name, value in params.items():
        field[name] = value


def definition_message(definition: Definition) -> pb.Definition:
    return pb.Definition(
        space=[
            pb.Parameter(
                name=name, low=p.low, high=p.high, log=p.log, step=p.step, max_step=p.max_step
            )
            for name, p in definition.space.items()
        ],
        goal=_GOALS.number[definition.goal],
        optimizer=definition.optimizer,
        options_json=json.dumps(definition.options),
        seed=definition.seed,
        start=definition.start,
        detector=_DETECTORS.number[definition.detector],
        lease_seconds=definition.lease,
    )


def definition_arguments(message: pb.Definition) -> dict[str, Any]:
    """The keywords for `Definition.parse`, which checks them."""
    if not message.goal:
        raise InvalidArgumentError("is missing: choose maximize or minimize", "goal")
    return {
        "space": [(each.name, _parameter(each)) for each in message.space],
        "goal": _GOALS.read(message.goal),
        "optimizer": message.optimizer or "auto",
        "options": _options(message.options_json),
        "seed": _optional(message, "seed"),
        "start": dict(message.start) or None,
        "detector": _DETECTORS.read(message.detector) or Detection.ADAPTIVE,
        "lease": _optional(message, "lease_seconds", DEFAULT_LEASE),
    }


def read_definition(message: pb.Definition) -> Definition:
    """A definition that a server has checked. Its optimizer need not be installed here."""
    arguments = definition_arguments(message)
    space = dict(arguments["space"])
    start = _ordered(message.start, space) if message.start else None
    arguments.update(space=space, start=start)
    return Definition(**arguments)


def read_session(message: pb.Session) -> SessionInfo:
    return SessionInfo(
        message.name,
        message.id,
        read_definition(message.definition) if message.HasField("definition") else None,
        message.history_limit or None,
        message.epoch,
        message.last_measurement,
        message.last_event,
        message.created_at,
        message.updated_at,
        message.error,
    )


def _parameter(message: pb.Parameter) -> Parameter:
    where = f"space.{message.name:.200}."
    return Parameter(
        _required(message, "low", where),
        _required(message, "high", where),
        message.log,
        _optional(message, "step"),
        _optional(message, "max_step"),
    )


def _options(text: str) -> Any:
    if len(text) > MAX_OPTIONS_LENGTH:
        raise LimitError(f"must be at most {MAX_OPTIONS_LENGTH:,} characters long", "options")
    try:
        return json.loads(text or "{}")
    except (ValueError, RecursionError) as error:
        raise InvalidArgumentError(f"is not JSON: {error}", "options") from None


def candidate_message(
    candidate: Candidate, make: Callable[..., pb.Candidate] = pb.Candidate
) -> pb.Candidate:
    """With a list's `add` as `make`, it is built in its place, in half the time."""
    purpose = _PURPOSES.number[candidate.purpose]
    message = make(id=candidate.id, purpose=purpose, epoch=candidate.epoch)
    _fill(message.params, candidate.params)
    return message


def read_candidate(message: pb.Candidate, names: Names) -> Candidate:
    params = _ordered(message.params, names)
    return Candidate(message.id, params, _PURPOSES.read(message.purpose), message.epoch)


def result_message(result: Result) -> pb.Result:
    message = pb.Result(id=result.id, value=result.value, applied=result.applied, at=result.at)
    if result.reason and not abs(result.value) < MAX_VALUE:
        message.failure = result.reason
    if not result.feasible:
        message.feasible = False
    return message


def read_result(message: pb.Result) -> Result:
    failed = message.HasField("failure")
    return Result(
        message.id,
        math.nan if failed else _required(message, "value"),
        dict(message.applied) if message.applied else None,
        _optional(message, "feasible", True),
        _optional(message, "at"),
        message.failure,
    )


def observation_message(seen: Observation) -> pb.Observation:
    return pb.Observation(
        params=seen.params,
        value=seen.value,
        feasible=seen.feasible,
        at=seen.at,
        historical=seen.historical,
    )


def read_observation(message: pb.Observation) -> Observation:
    return Observation(
        dict(message.params),
        _required(message, "value"),
        _optional(message, "feasible", True),
        _optional(message, "at"),
        message.historical,
    )


def best_message(best: Best) -> pb.Best:
    return pb.Best(
        params=best.params,
        value=best.value,
        epoch=best.epoch,
        age=best.age,
        stale=best.stale,
        uncertainty=best.uncertainty,
    )


def read_best(message: pb.Best, names: Names) -> Best:
    return Best(
        _ordered(message.params, names),
        message.value,
        message.epoch,
        message.age,
        message.stale,
        _optional(message, "uncertainty"),
    )


def event_message(event: Event) -> pb.Event:
    return pb.Event(
        sequence=event.sequence,
        epoch=event.epoch,
        kind=_KINDS.number[event.kind],
        candidate_id=event.candidate_id,
        source=_SOURCES.number[event.source],
        expected=event.expected,
        observed=event.observed,
        params=event.params,
        value=event.value,
        detail=event.detail,
    )


def read_event(message: pb.Event, names: Names) -> Event:
    return Event(
        message.sequence,
        message.epoch,
        _KINDS.read(message.kind),
        message.candidate_id or None,
        _SOURCES.read(message.source),
        _optional(message, "expected"),
        _optional(message, "observed"),
        _ordered(message.params, names) if message.params else None,
        _optional(message, "value"),
        message.detail,
    )


def measurement_message(
    line: Measurement, recorded_at: float, make: Callable[..., pb.Measurement] = pb.Measurement
) -> pb.Measurement:
    message = make(
        sequence=line.sequence,
        candidate_id=line.candidate_id,
        value=line.value,
        status=_STATUSES.number[line.status],
        purpose=_PURPOSES.number[line.purpose],
        epoch=line.epoch,
        applied=line.applied,
        at=line.at,
        late=line.late,
        counted=line.counted,
        reason=line.reason,
        recorded_at=recorded_at,
    )
    _fill(message.params, line.params)
    return message


def read_measurement(message: pb.Measurement, names: Names) -> Measurement:
    return Measurement(
        message.sequence,
        message.candidate_id or None,
        _ordered(message.params, names),
        _optional(message, "value"),
        _STATUSES.read(message.status),
        _PURPOSES.read(message.purpose),
        message.epoch,
        _ordered(message.applied, names) if message.applied else None,
        _optional(message, "at"),
        message.late,
        message.counted,
        message.reason,
        _optional(message, "recorded_at"),
    )


def error_status(error: DynoptError) -> tuple[str, str, Trailers]:
    """The name of the status code, its message and the trailing metadata."""
    # Escaped, the message triples, and clients refuse more than 8 KiB of metadata.
    details, field = _cut(str(error), 1_800), _cut(error.field, 1_000)
    return error.status, details, ((ERROR_KEY, type(error).__name__), (FIELD_KEY, field.encode()))


def read_error(status: str, details: str, trailers: Mapping[str, Any]) -> DynoptError | None:
    """The error that a server raised; None if the status came from the way there."""
    if ERROR_KEY not in trailers:
        return None
    kinds = {k.__name__: k for k in vars(errors).values() if hasattr(k, "status")}
    by_status = (kind for kind in kinds.values() if kind.status == status)
    kind: type[DynoptError] = kinds.get(trailers[ERROR_KEY]) or next(by_status, DynoptError)
    field = trailers.get(FIELD_KEY, b"").decode(errors="replace")
    return kind(details.removeprefix(f"{field}: "), field)


def _cut(text: str, most_bytes: int) -> str:
    return text.encode(errors="replace")[:most_bytes].decode(errors="ignore")
