"""The calls that read a remote session, as operations, and what all its calls share."""

import math
import os
from collections.abc import Mapping
from typing import Any

from dynopt import (
    Best,
    Candidate,
    Definition,
    Event,
    FormatError,
    Measurement,
    SessionStatus,
    checks,
    wire,
)
from dynopt.limits import MAX_NAME_LENGTH
from dynopt.v1 import dynopt_pb2 as pb
from dynopt.wire import SessionInfo
from dynopt_client.client_calls import ClientCalls
from dynopt_client.operations import Operation, Rpc, Sleep

_PAGE = 5_000


class SessionQueries:
    def __init__(self, client: ClientCalls, info: SessionInfo, created: bool) -> None:
        if info.definition is None:
            raise FormatError(info.error, "session")
        self._client, self._info, self._definition = client, info, info.definition
        self.created = created
        """Whether `open` made the session, and did not join it."""

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r} at {self._client.address}>"

    @property
    def name(self) -> str:
        return self._info.name

    @property
    def definition(self) -> Definition:
        """As last seen. After another client's amendment, `describe` brings it up to date."""
        return self._definition

    def _request(self, kind: Any, **fields: Any) -> Any:
        return kind(session=self._info.name, session_id=self._info.id, **fields)

    def _call(self, method: str, **fields: Any) -> Operation[Any]:
        request = self._request(getattr(pb, f"{method}Request"), **fields)
        return self._client._failover.call(method, request)

    def _best(self, conditions: Mapping[str, float] | None = None) -> Operation[Best | None]:
        """The recommendation for these conditions, or the last known; None if there is none yet."""
        response = yield from self._call("GetBest", conditions=checked_conditions(conditions))
        if not response.HasField("best"):
            return None
        return wire.read_best(response.best, self._definition.space)

    def _status(self) -> Operation[SessionStatus]:
        """The answers to an operator's questions. `dynopt.describe_status` puts them in words."""
        response = yield from self._call("GetStatus")
        return wire.read_status(response.status, self._definition.space)

    def _paused(self) -> Operation[bool]:
        return (yield from self._status()).hold is not None

    def _pending(self) -> Operation[list[Candidate]]:
        """The candidates that are out, to any worker, and whose values are still wanted."""
        pending: list[Candidate] = []
        while True:
            page = yield from self._call(
                "GetSession", pending_after=pending[-1].id if pending else 0
            )
            if page.session.error:
                raise FormatError(page.session.error, "session")
            pending += [wire.read_candidate(each, self._definition.space) for each in page.pending]
            if not page.more_pending:
                return pending

    def _describe(self) -> Operation[SessionInfo]:
        """The session as it stands: its id, counts and times."""
        response = yield from self._call("GetSession", pending_after=2**63)
        info = wire.read_session(response.session)
        self._definition = info.definition or self._definition
        return info

    def _epoch(self) -> Operation[int]:
        """The number of changes so far."""
        return (yield from self._describe()).epoch

    def _dump(self) -> Operation[bytes]:
        """The whole session, for `dynopt.Session.load`."""
        return b"".join(piece.data for piece in (yield from self._call("DumpSession")))

    def _events(self, after: int = 0) -> Operation[list[Event]]:
        """All the events that the server keeps whose sequence number is above `after`."""
        return self._events_between(after, math.inf)

    def _events_between(self, after: int, last: float) -> Operation[list[Event]]:
        events, more = yield from self._event_page(after)
        while more and events[-1].sequence < last:
            page, more = yield from self._event_page(events[-1].sequence)
            events += page
        return events

    def _event_page(self, after: int) -> Operation[tuple[list[Event], bool]]:
        after = checks.whole(after, "after")
        page = yield from self._call("ListEvents", after=after, page_size=_PAGE)
        return self._read_events(page), page.more

    def _history_page(self, after: int) -> Operation[tuple[list[Measurement], bool]]:
        after = checks.whole(after, "after")
        page = yield from self._call("ListHistory", after=after, page_size=_PAGE)
        return [
            wire.read_measurement(each, self._definition.space) for each in page.measurements
        ], page.more

    def _watch_rpc(self, after: int) -> Rpc:
        request = self._request(pb.WatchEventsRequest, after=checks.whole(after, "after"))
        return Rpc(self._client._failover.address, "WatchEvents", request, math.inf)

    def _await_server(self, rpc: Rpc, failure: Exception) -> Operation[None]:
        """After a break in a stream, wait until a server answers again."""
        self._client._failover.failed(rpc.address, failure, rpc.request)
        yield Sleep(0.1)
        yield from self._event_page(2**62)

    def _all_events(self, response: Any) -> Operation[list[Event]]:
        events = self._read_events(response)
        if omitted := set(response.omitted_events):
            later = yield from self._events_between(min(omitted) - 1, max(omitted))
            events += [event for event in later if event.sequence in omitted]
        return events

    def _read_events(self, response: Any) -> list[Event]:
        return [wire.read_event(each, self._definition.space) for each in response.events]


def checked_conditions(given: Mapping[str, float] | None) -> dict[str, float] | None:
    return None if given is None else checks.numbers(given, "conditions")


def checked_request_id(given: str) -> str:
    """The caller's request id, or a new one, so that a retry is never taken for a second call."""
    return checks.text(given, "request_id", MAX_NAME_LENGTH) or os.urandom(12).hex()
