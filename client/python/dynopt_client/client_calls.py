"""The calls of a client, as operations."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self, TypedDict, Unpack

import numpy as np

from dynopt import (
    Definition,
    Detection,
    Goal,
    InvalidArgumentError,
    UnknownSessionError,
    checks,
    wire,
)
from dynopt.definition import DEFAULT_LEASE
from dynopt.errors import unknown_name
from dynopt.limits import MAX_NAME_LENGTH
from dynopt.ranges import RangesLike, checked_conditions, checked_constraints
from dynopt.space import Space, SpaceLike
from dynopt.v1 import dynopt_pb2 as pb
from dynopt.wire import SessionInfo
from dynopt_client.failover import Failover
from dynopt_client.leases import Leases
from dynopt_client.operations import Operation
from dynopt_client.settings import Settings
from dynopt_client.transport import Transport


class SessionKeywords(TypedDict, total=False):
    """The keywords of `dynopt.Session`, with the same defaults, and one more."""

    goal: str
    optimizer: str
    options: Mapping[str, object] | None
    seed: int | None
    start: Mapping[str, float] | None
    detector: str
    lease: float
    constraints: RangesLike | None
    conditions: RangesLike | None
    history_limit: int | None
    """The most measurements that the server keeps; all of them by default."""


@dataclass(frozen=True, slots=True)
class OptimizerInfo:
    """A method that a server offers."""

    name: str
    summary: str
    citation: str
    options_schema: dict[str, Any]
    """The JSON Schema of its options, with their defaults, bounds and descriptions."""


class ClientCalls:
    def __init__(self, settings: Settings, lease_transport: Transport | None = None) -> None:
        self._failover = Failover(settings)
        self._leases = Leases(self._failover, lease_transport or Transport(settings))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.address}>"

    def __deepcopy__(self, memo: object) -> Self:
        """A copy of a session shares its client, and so the leases that it renews."""
        return self

    def __reduce__(self) -> tuple[type[Self], tuple[Settings]]:
        """Another process gets a client of its own."""
        return type(self), (self._failover.settings,)

    @property
    def address(self) -> str:
        """That of the server in use."""
        return self._failover.address

    def _open(
        self, name: str, space: SpaceLike | None, keywords: SessionKeywords
    ) -> Operation[tuple[SessionInfo, bool]]:
        """The session, and whether this call made it."""
        name = checks.text(name, "name", MAX_NAME_LENGTH)
        for keyword in keywords:
            if keyword not in SessionKeywords.__annotations__:
                raise unknown_name("keyword", keyword, SessionKeywords.__annotations__, keyword)
        if space is None:
            if keywords:
                raise InvalidArgumentError("is missing; to join, give only the name", "space")
            join = pb.GetSessionRequest(session=name, pending_after=2**63)
            response = yield from self._failover.call("GetSession", join)
        else:
            limit = keywords.get("history_limit")
            if limit is not None and not checks.whole(limit, "history_limit"):
                raise checks.wrong("above 0, or None to keep all", limit, "history_limit")
            definition = wire.definition_message(_definition(space, **keywords))
            create = pb.CreateSessionRequest(
                name=name, definition=definition, history_limit=limit or 0
            )
            response = yield from self._failover.call("CreateSession", create)
        return wire.read_session(response.session), space is not None and response.created

    def _sessions(self) -> Operation[list[SessionInfo]]:
        """All the server's sessions, in order of name."""
        sessions: list[SessionInfo] = []
        request = pb.ListSessionsRequest()
        while True:
            page = yield from self._failover.call("ListSessions", request)
            sessions += map(wire.read_session, page.sessions)
            if not page.next_page_token:
                return sessions
            request.page_token = page.next_page_token

    def _delete(self, name: str) -> Operation[bool]:
        """Delete a session with its history; return whether there was one."""
        # With its id, a retry cannot delete a new session that has taken the name.
        try:
            info, _ = yield from self._open(name, None, {})
        except UnknownSessionError:
            return False
        with suppress(UnknownSessionError):
            request = pb.DeleteSessionRequest(session=name, session_id=info.id)
            yield from self._failover.call("DeleteSession", request)
        self._leases.drop_all(info)
        return True

    def _optimizers(self) -> Operation[list[OptimizerInfo]]:
        """The optimizers that the server offers."""
        response = yield from self._failover.call("ListOptimizers", pb.ListOptimizersRequest())
        return [
            OptimizerInfo(o.name, o.summary, o.citation, json.loads(o.options_schema_json))
            for o in response.optimizers
        ]


def _definition(space: SpaceLike, **given: Unpack[SessionKeywords]) -> Definition:
    """Checked but for the optimizer and its options, which only the server need know."""
    checked = Space(space)
    seed, start = given.get("seed"), given.get("start")
    if "goal" not in given:
        raise InvalidArgumentError("is missing: choose maximize or minimize", "goal")
    optimizer = checks.text(given.get("optimizer", "auto"), "optimizer", MAX_NAME_LENGTH)
    if not optimizer:
        raise checks.wrong("an optimizer's name", optimizer, "optimizer")
    return Definition(
        checked.parameters,
        checks.choice(Goal, given["goal"], "goal"),
        optimizer,
        plain_options(given.get("options")),
        None if seed is None else checks.whole(seed, "seed"),
        None if start is None else checked.checked_setpoint(start, "start"),
        checks.choice(Detection, given.get("detector", "adaptive"), "detector"),
        checks.positive(given.get("lease", DEFAULT_LEASE), "lease"),
        checked_constraints(given.get("constraints")),
        checked_conditions(given.get("conditions")),
    )


def plain_options(options: object) -> Any:
    """As JSON gives them back, so that NumPy's numbers and arrays can be sent."""

    def plain(value: object) -> object:
        if isinstance(value, np.generic | np.ndarray):
            return value.tolist()
        if isinstance(value, Mapping):
            return dict(value)
        raise TypeError

    try:
        return json.loads(json.dumps({} if options is None else options, default=plain))
    except (TypeError, ValueError, RecursionError):
        raise checks.wrong("a dict of numbers, text and lists", options, "options") from None
