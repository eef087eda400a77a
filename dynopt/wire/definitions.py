"""Definitions and sessions as messages."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from dynopt.definition import DEFAULT_LEASE, Definition
from dynopt.errors import InvalidArgumentError, LimitError
from dynopt.optimizers.contract import Detection
from dynopt.parameter import Parameter
from dynopt.ranges import Range
from dynopt.v1 import dynopt_pb2 as pb
from dynopt.wire.fields import DETECTORS, GOALS, optional, ordered, required

MAX_OPTIONS_LENGTH = 100_000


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


def definition_message(definition: Definition) -> pb.Definition:
    return pb.Definition(
        space=[pb.Parameter(name=name, **asdict(each)) for name, each in definition.space.items()],
        goal=GOALS.number[definition.goal],
        optimizer=definition.optimizer,
        options_json=json.dumps(definition.options),
        seed=definition.seed,
        start=definition.start,
        detector=DETECTORS.number[definition.detector],
        lease_seconds=definition.lease,
        constraints=range_messages(definition.constraints),
        conditions=range_messages(definition.conditions),
    )


def definition_arguments(message: pb.Definition) -> dict[str, Any]:
    """The keywords for `Definition.parse`, which checks them."""
    if not message.goal:
        raise InvalidArgumentError("is missing: choose maximize or minimize", "goal")
    return {
        "space": [(each.name, _parameter(each)) for each in message.space],
        "goal": GOALS.read(message.goal),
        "optimizer": message.optimizer or "auto",
        "options": read_options(message.options_json),
        "seed": optional(message, "seed"),
        "start": dict(message.start) or None,
        "detector": DETECTORS.read(message.detector) or Detection.ADAPTIVE,
        "lease": optional(message, "lease_seconds", DEFAULT_LEASE),
        "constraints": read_ranges(message.constraints),
        "conditions": read_ranges(message.conditions),
    }


def read_definition(message: pb.Definition) -> Definition:
    """A definition that a server has checked. Its optimizer need not be installed here."""
    arguments = definition_arguments(message)
    for field in ("space", "constraints", "conditions"):
        arguments[field] = dict(arguments[field])
    if message.start:
        arguments["start"] = ordered(message.start, arguments["space"])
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
        required(message, "low", where),
        required(message, "high", where),
        message.log,
        optional(message, "step"),
        optional(message, "max_step"),
        message.integer,
    )


def read_options(text: str) -> Any:
    if len(text) > MAX_OPTIONS_LENGTH:
        raise LimitError(f"must be at most {MAX_OPTIONS_LENGTH:,} characters long", "options")
    try:
        return json.loads(text or "{}")
    except (ValueError, RecursionError) as error:
        raise InvalidArgumentError(f"is not JSON: {error}", "options") from None


def range_messages(ranges: Mapping[str, Range]) -> list[pb.Range]:
    return [pb.Range(name=name, low=low, high=high) for name, (low, high) in ranges.items()]


def read_ranges(messages: Iterable[pb.Range]) -> list[tuple[str, Range]]:
    """As pairs, so that a repeated name can be refused."""
    return [(each.name, (optional(each, "low"), optional(each, "high"))) for each in messages]
