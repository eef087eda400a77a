"""The calls of a remote session, as operations. They check what the wire could not carry."""

import math
import os
import time
from collections.abc import Iterable, Mapping
from typing import Any

from dynopt import (
    Best,
    BusyError,
    Candidate,
    Definition,
    Event,
    FormatError,
    Measurement,
    Observation,
    Result,
    ResultsNeededError,
    checks,
    wire,
)
from dynopt.limits import MAX_BATCH, MAX_NAME_LENGTH
from dynopt.records import ObservationsLike, ResultsLike, checked_observations, checked_results
from dynopt.v1 import dynopt_pb2 as pb
from dynopt.wire import SessionInfo
from dynopt_client.client_calls import ClientCalls
from dynopt_client.operations import Operation, Rpc, Sleep
from dynopt_client.settings import seconds

_LONGEST_WAIT = 30.0
"""A longer wait is made of several calls, since proxies end those that are silent for long."""
_PAGE = 5_000


class SessionCalls:
    def __init__(self, client: ClientCalls, info: SessionInfo, created: bool) -> None:
        if info.definition is None:
            raise FormatError(info.error, "session")
        self._client, self._info, self._definition = client, info, info.definition
        self._names = list(info.definition.space)
        self.created = created
        """Whether `open` made the session, and did not join it."""

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r} at {self._client.address}>"

    @property
    def name(self) -> str:
        return self._info.name

    @property
    def definition(self) -> Definition:
        return self._definition

    def _request(self, kind: Any, **fields: Any) -> Any:
        return kind(session=self._info.name, session_id=self._info.id, **fields)

    def _call(self, method: str, **fields: Any) -> Operation[Any]:
        request = self._request(getattr(pb, f"{method}Request"), **fields)
        return self._client._failover.call(method, request)

    def _ask(
        self, *, worker: str = "", request_id: str = "", timeout: float | None = 0
    ) -> Operation[Candidate]:
        """One candidate. If results are needed first, it waits up to `timeout` seconds (None is
        for ever), and then raises `ResultsNeededError`."""
        got = yield from self._ask_many(1, worker=worker, request_id=request_id, timeout=timeout)
        if got:
            return got[0]
        raise ResultsNeededError(
            "results are needed first: tell, fail or release the pending candidates, or wait for "
            "other workers with ask(timeout=...)"
        )

    def _ask_many(
        self, n: int, *, worker: str = "", request_id: str = "", timeout: float | None = 0
    ) -> Operation[list[Candidate]]:
        """Up to `n` candidates; none if results are still needed after `timeout` seconds.

        A named `worker` first gets those that it still holds.
        """
        ask = _next_ask(checks.whole(n, "n", MAX_BATCH), worker, request_id)
        return (yield from self._exchange([], ask, seconds(timeout, "timeout")))[1]

    def _tell(
        self,
        id: int,
        value: float,
        *,
        applied: Mapping[str, float] | None = None,
        feasible: bool = True,
        at: float | None = None,
    ) -> Operation[list[Event]]:
        """Report a value. It is in the server's store when this returns."""
        return self._tell_many([Result(id, value, applied, feasible, at)])

    def _tell_many(self, results: ResultsLike) -> Operation[list[Event]]:
        """Report several: `Result`s, (id, value) pairs or a dict. All are taken, or none."""
        return (yield from self._exchange(checked_results(results), None, 0))[0]

    def _tell_and_ask(
        self,
        id: int,
        value: float,
        *,
        applied: Mapping[str, float] | None = None,
        feasible: bool = True,
        at: float | None = None,
        worker: str = "",
        timeout: float | None = 0,
    ) -> Operation[tuple[list[Event], Candidate | None]]:
        """`tell` and `ask` in one round trip. The candidate is None if results are needed first."""
        results = checked_results([Result(id, value, applied, feasible, at)])
        ask, wait = _next_ask(1, worker, ""), seconds(timeout, "timeout")
        events, candidates = yield from self._exchange(results, ask, wait)
        return events, candidates[0] if candidates else None

    def _tell_and_ask_many(
        self, results: ResultsLike, n: int, *, worker: str = "", timeout: float | None = 0
    ) -> Operation[tuple[list[Event], list[Candidate]]]:
        """`tell_many` and `ask_many` in one round trip."""
        ask = _next_ask(checks.whole(n, "n", MAX_BATCH), worker, "")
        return self._exchange(checked_results(results), ask, seconds(timeout, "timeout"))

    def _fail(self, id: int, reason: str = "") -> Operation[list[Event]]:
        """Report that no value could be had. The candidate is not handed out again."""
        return self._tell_many([Result(id, math.nan, reason=reason)])

    def _exchange(
        self, results: list[Result], ask: pb.NextAsk | None, timeout: float
    ) -> Operation[tuple[list[Event], list[Candidate]]]:
        failover, leases = self._client._failover, self._client._leases
        end, wait = time.monotonic() + timeout, min(timeout, _LONGEST_WAIT)
        request = self._request(pb.TellRequest, results=map(wire.result_message, results), next=ask)
        events: list[Event] = []
        while True:
            if wait:
                request.next.wait_seconds = wait
            try:
                response = yield from failover.call("Tell", request)
            except BusyError:
                # Once the results are in, it is too late to refuse. Asking now and then will do.
                if request.results or not results:
                    raise
                response = pb.TellResponse()
                yield Sleep(min(wait, 0.2))
            candidates = [wire.read_candidate(each, self._names) for each in response.candidates]
            if candidates:
                leases.hold(self._info, self._definition.lease, [each.id for each in candidates])
            if request.results:
                leases.drop(self._info, [result.id for result in results])
                events = yield from self._all_events(response)
            wait = min(end - time.monotonic(), _LONGEST_WAIT)
            if candidates or wait <= 0 or not request.next.count:
                return events, candidates
            del request.results[:]
            yield Sleep(0.01)

    def _all_events(self, response: Any) -> Operation[list[Event]]:
        events = self._read_events(response)
        if omitted := set(response.omitted_events):
            later = yield from self._events_between(min(omitted) - 1, max(omitted))
            events += [event for event in later if event.sequence in omitted]
        return events

    def _read_events(self, response: Any) -> list[Event]:
        return [wire.read_event(each, self._names) for each in response.events]

    def _pending(self) -> Operation[list[Candidate]]:
        """The candidates that are out, to any worker, and whose values are still wanted."""
        pending: list[Candidate] = []
        while True:
            page = yield from self._call(
                "GetSession", pending_after=pending[-1].id if pending else 0
            )
            if page.session.error:
                raise FormatError(page.session.error, "session")
            pending += [wire.read_candidate(each, self._names) for each in page.pending]
            if not page.more_pending:
                return pending

    def _release(self, id: int) -> Operation[None]:
        """Give a candidate back untried. Its point goes to the next ask."""
        return self._release_many([id])

    def _release_many(self, ids: Iterable[int]) -> Operation[None]:
        """Give candidates back untried. Those that are no longer out are passed over."""
        checked = [checks.whole(id, "id") for id in checks.batch(ids, "ids")]
        yield from self._call("ReleaseLeases", ids=checked)
        self._client._leases.drop(self._info, checked)

    def _observe(
        self,
        params: Mapping[str, float],
        value: float,
        *,
        feasible: bool = True,
        at: float | None = None,
        historical: bool = False,
    ) -> Operation[list[Event]]:
        """Report a point not asked for: an operator's move or, if `historical`, old data."""
        return self._observe_many([Observation(params, value, feasible, at, historical)])

    def _observe_many(
        self, observations: ObservationsLike, *, request_id: str = ""
    ) -> Operation[list[Event]]:
        """Report several: `Observation`s or (params, value) pairs. All are taken, or none."""
        seen = [wire.observation_message(each) for each in checked_observations(observations)]
        response = yield from self._call("Observe", observations=seen, request_id=_id(request_id))
        return (yield from self._all_events(response))

    def _signal_change(self, *, request_id: str = "") -> Operation[list[Event]]:
        """Say that the system has changed. Values of the candidates out are no longer wanted."""
        return self._read_events(
            (yield from self._call("SignalChange", request_id=_id(request_id)))
        )

    def _best(self) -> Operation[Best | None]:
        """The recommendation; None before the first value."""
        response = yield from self._call("GetBest")
        return wire.read_best(response.best, self._names) if response.HasField("best") else None

    def _describe(self) -> Operation[SessionInfo]:
        """The session as it stands: its id, counts and times."""
        response = yield from self._call("GetSession", pending_after=2**63)
        return wire.read_session(response.session)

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
        return [wire.read_measurement(each, self._names) for each in page.measurements], page.more

    def _watch_rpc(self, after: int) -> Rpc:
        request = self._request(pb.WatchEventsRequest, after=checks.whole(after, "after"))
        return Rpc(self._client._failover.address, "WatchEvents", request, None)

    def _await_server(self, rpc: Rpc, failure: Exception) -> Operation[None]:
        """After a break in a stream, wait until a server answers again."""
        self._client._failover.failed(rpc.address, failure, rpc.request)
        yield Sleep(0.1)
        yield from self._event_page(2**62)


def _next_ask(count: int, worker: str, request_id: str) -> pb.NextAsk:
    worker = checks.text(worker, "worker", MAX_NAME_LENGTH)
    return pb.NextAsk(count=count, worker=worker, request_id=_id(request_id))


def _id(request_id: str) -> str:
    """The caller's request id, or a new one, so that a retry is never taken for a second call."""
    return checks.text(request_id, "request_id", MAX_NAME_LENGTH) or os.urandom(12).hex()
