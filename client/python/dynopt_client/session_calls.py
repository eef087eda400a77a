"""Asking, telling and observing, as operations. They check what the wire could not carry."""

import math
import time
from collections.abc import Iterable, Mapping

from dynopt import (
    BusyError,
    Candidate,
    Event,
    Observation,
    Result,
    ResultsNeededError,
    checks,
    wire,
)
from dynopt.limits import MAX_BATCH, MAX_NAME_LENGTH
from dynopt.records import ObservationsLike, ResultsLike, checked_observations, checked_results
from dynopt.v1 import dynopt_pb2 as pb
from dynopt_client.imports import Batches, ImportRequests
from dynopt_client.operations import Operation, Sleep
from dynopt_client.session_queries import checked_conditions, checked_request_id
from dynopt_client.session_steering import SessionSteering
from dynopt_client.settings import seconds

_LONGEST_WAIT = 30.0
"""A longer wait is made of several calls, since proxies end those that are silent for long."""


class SessionCalls(SessionSteering):
    def _ask(
        self,
        *,
        worker: str = "",
        request_id: str = "",
        timeout: float | None = 0,
        conditions: Mapping[str, float] | None = None,
    ) -> Operation[Candidate]:
        """One candidate. If results are needed first, it waits up to `timeout` seconds (None is
        for ever), and then raises `ResultsNeededError`."""
        got = yield from self._ask_many(
            1, worker=worker, request_id=request_id, timeout=timeout, conditions=conditions
        )
        if got:
            return got[0]
        raise ResultsNeededError(
            "results are needed first: tell, fail or release the pending candidates, or wait for "
            "other workers with ask(timeout=...)"
        )

    def _ask_many(
        self,
        n: int,
        *,
        worker: str = "",
        request_id: str = "",
        timeout: float | None = 0,
        conditions: Mapping[str, float] | None = None,
    ) -> Operation[list[Candidate]]:
        """Up to `n` candidates; none if results are still needed after `timeout` seconds.

        A named `worker` first gets those that it still holds.
        """
        ask = _next_ask(checks.whole(n, "n", MAX_BATCH), worker, request_id, conditions)
        return (yield from self._tell_then_ask([], ask, seconds(timeout, "timeout")))[1]

    def _tell(
        self,
        id: int,
        value: float,
        *,
        applied: Mapping[str, float] | None = None,
        feasible: bool = True,
        at: float | None = None,
        outputs: Mapping[str, float] | None = None,
        conditions: Mapping[str, float] | None = None,
        uncertainty: float | None = None,
    ) -> Operation[list[Event]]:
        """Report a value. It is in the server's store when this returns."""
        result = Result(id, value, applied, feasible, at, "", outputs, conditions, uncertainty)
        return self._tell_many([result])

    def _tell_many(self, results: ResultsLike) -> Operation[list[Event]]:
        """Report several: `Result`s, (id, value) pairs or a dict. All are taken, or none."""
        return (yield from self._tell_then_ask(checked_results(results), None, 0))[0]

    def _tell_and_ask(
        self,
        id: int,
        value: float,
        *,
        applied: Mapping[str, float] | None = None,
        feasible: bool = True,
        at: float | None = None,
        outputs: Mapping[str, float] | None = None,
        conditions: Mapping[str, float] | None = None,
        uncertainty: float | None = None,
        worker: str = "",
        timeout: float | None = 0,
        next_conditions: Mapping[str, float] | None = None,
    ) -> Operation[tuple[list[Event], Candidate | None]]:
        """`tell` and `ask` in one round trip. The candidate is None if results are needed first."""
        result = Result(id, value, applied, feasible, at, "", outputs, conditions, uncertainty)
        results = checked_results([result])
        ask, wait = _next_ask(1, worker, "", next_conditions), seconds(timeout, "timeout")
        events, candidates = yield from self._tell_then_ask(results, ask, wait)
        return events, candidates[0] if candidates else None

    def _tell_and_ask_many(
        self,
        results: ResultsLike,
        n: int,
        *,
        worker: str = "",
        timeout: float | None = 0,
        conditions: Mapping[str, float] | None = None,
    ) -> Operation[tuple[list[Event], list[Candidate]]]:
        """`tell_many` and `ask_many` in one round trip. `conditions` are those of the ask."""
        ask = _next_ask(checks.whole(n, "n", MAX_BATCH), worker, "", conditions)
        return self._tell_then_ask(checked_results(results), ask, seconds(timeout, "timeout"))

    def _fail(self, id: int, reason: str = "") -> Operation[list[Event]]:
        """Report that no value could be had. The candidate is not handed out again."""
        return self._tell_many([Result(id, math.nan, reason=reason)])

    def _tell_then_ask(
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
            candidates = [
                wire.read_candidate(each, self._definition.space) for each in response.candidates
            ]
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
        outputs: Mapping[str, float] | None = None,
        conditions: Mapping[str, float] | None = None,
        uncertainty: float | None = None,
    ) -> Operation[list[Event]]:
        """Report a point not asked for: an operator's move or, if `historical`, old data."""
        more = (outputs, conditions, uncertainty)
        return self._observe_many([Observation(params, value, feasible, at, historical, *more)])

    def _observe_many(
        self, observations: ObservationsLike, *, request_id: str = ""
    ) -> Operation[list[Event]]:
        """Report several: `Observation`s or (params, value) pairs. All are taken, or none."""
        seen = [wire.observation_message(each) for each in checked_observations(observations)]
        response = yield from self._call(
            "Observe", observations=seen, request_id=checked_request_id(request_id)
        )
        return (yield from self._all_events(response))

    def _import_observations(self, batches: Batches, *, request_id: str = "") -> Operation[int]:
        """Take old data of any size, all or none; return how many observations were taken.

        `batches()` gives lists that `observe_many` would take. It is called again if the call is.
        """
        request_id = checked_request_id(request_id)
        first = self._request(pb.ImportObservationsRequest, request_id=request_id)
        requests = ImportRequests(first, batches)
        try:
            response = yield from self._client._failover.call(
                "ImportObservations", requests, math.inf
            )
        finally:
            if requests.error:
                raise requests.error from None
        return int(response.imported)

    def _signal_change(self, *, request_id: str = "") -> Operation[list[Event]]:
        """Say that the system has changed. Values of the candidates out are no longer wanted."""
        return self._read_events(
            (yield from self._call("SignalChange", request_id=checked_request_id(request_id)))
        )


def _next_ask(
    count: int, worker: str, request_id: str, conditions: Mapping[str, float] | None
) -> pb.NextAsk:
    return pb.NextAsk(
        count=count,
        worker=checks.text(worker, "worker", MAX_NAME_LENGTH),
        request_id=checked_request_id(request_id),
        conditions=checked_conditions(conditions),
    )
