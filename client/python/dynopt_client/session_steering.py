"""An operator's commands to a remote session, as operations."""

from collections.abc import Iterable, Mapping
from typing import Any

from dynopt import Event, wire
from dynopt.ranges import RangeLike, RangesLike
from dynopt.space import SpaceLike
from dynopt.steering import Amendment, PointLike, Withdrawal
from dynopt.v1 import dynopt_pb2 as pb
from dynopt_client.client_calls import plain_options
from dynopt_client.operations import Operation
from dynopt_client.session_queries import SessionQueries, checked_request_id


class SessionSteering(SessionQueries):
    def _amend(
        self,
        *,
        space: SpaceLike | None = None,
        constraints: RangesLike | None = None,
        options: Mapping[str, object] | None = None,
        start: Mapping[str, float] | None = None,
        request_id: str = "",
    ) -> Operation[list[Event]]:
        """Change what is named of the definition, and keep what was learnt."""
        amendment = Amendment.parse(
            space=space, constraints=constraints, options=plain_options(options), start=start
        )
        response = yield from self._steer("Amend", wire.amend_request(amendment), request_id)
        self._definition = wire.read_definition(response.definition)
        return self._read_events(response)

    def _withdraw(
        self,
        ids: Iterable[int] = (),
        *,
        sequences: Iterable[int] = (),
        at: RangeLike | None = None,
        recorded_at: RangeLike | None = None,
        reason: str = "",
        request_id: str = "",
    ) -> Operation[list[Event]]:
        """Take back bad results: by candidate, by line of the history, or by a stretch of time."""
        withdrawal = Withdrawal.parse(
            ids, sequences=sequences, at=at, recorded_at=recorded_at, reason=reason
        )
        request = wire.withdraw_request(withdrawal)
        return self._read_events((yield from self._steer("Withdraw", request, request_id)))

    def _pause(self, point: PointLike = "best", *, request_id: str = "") -> Operation[list[Event]]:
        """Make every ask lead to "best", "start", "here" or these params, and stay there."""
        request = wire.pause_request(point)
        return self._read_events((yield from self._steer("Pause", request, request_id)))

    def _unpause(self, *, request_id: str = "") -> Operation[list[Event]]:
        """Let the search go on."""
        request = pb.UnpauseRequest()
        return self._read_events((yield from self._steer("Unpause", request, request_id)))

    def _steer(self, method: str, request: Any, request_id: str) -> Operation[Any]:
        request.MergeFrom(self._request(type(request), request_id=checked_request_id(request_id)))
        return self._client._failover.call(method, request)
