"""The calls with which an operator steers a session. A repeated `request_id` counts once."""

from collections.abc import Iterable, Mapping

from dynopt import checks
from dynopt.definition import Definition
from dynopt.events import Event, EventKind
from dynopt.ranges import RangeLike, RangesLike
from dynopt.session import report, selection, steering
from dynopt.session.base import SessionBase, request_key
from dynopt.space import SpaceLike
from dynopt.status import SessionStatus
from dynopt.steering import Amendment, PointLike, Withdrawal, checked_point


class OperatorCalls(SessionBase):
    @property
    def paused(self) -> bool:
        return self._machine.state.hold is not None

    def amend(
        self,
        *,
        space: SpaceLike | None = None,
        constraints: RangesLike | None = None,
        options: Mapping[str, object] | None = None,
        start: Mapping[str, float] | None = None,
        request_id: str = "",
    ) -> list[Event]:
        """Change what is named, and keep what was learnt wherever it still applies.

        In `space`, a `Parameter` replaces the old one, a pair changes only the bounds, and a dict
        only the fields that it names.
        """
        amendment = Amendment.parse(
            space=space, constraints=constraints, options=options, start=start
        )
        machine = self._machine

        def act() -> None:
            amended = amendment.applied_to(machine.definition)
            if amended == machine.definition:
                return
            state = machine.state
            untouched = not (state.leases.last_id or state.history.live())
            steering.amend(machine, amended)
            if untouched and amendment.start and amended.start:
                state.actuator.stands_at(amended.start)

        return self._once(request_key("amend", request_id), act)

    def withdraw(
        self,
        ids: Iterable[int] = (),
        *,
        sequences: Iterable[int] = (),
        at: RangeLike | None = None,
        recorded_at: RangeLike | None = None,
        reason: str = "",
        request_id: str = "",
    ) -> list[Event]:
        """Take back bad results, of the last 1,000 measurements.

        Name them by candidate id, by their place in the history, or by a stretch `(low, high)` of
        the plant's time or of the clock's.
        """
        withdrawal = Withdrawal.parse(
            ids, sequences=sequences, at=at, recorded_at=recorded_at, reason=reason
        )
        machine = self._machine

        def act() -> None:
            recorded = self._recorded(EventKind.WITHDRAWN)
            named = recorded.sequences if recorded else None
            if named := named or selection.to_withdraw(machine.state, withdrawal):
                steering.withdraw(machine, named, withdrawal.reason)

        return self._once(request_key("withdraw", request_id), act)

    def pause(self, point: PointLike = "best", *, request_id: str = "") -> list[Event]:
        """Make every ask lead to a point, and stay there: "best", "start", "here" or params."""
        checked, machine = checked_point(point), self._machine

        def act() -> None:
            recorded = self._recorded(EventKind.PAUSED)
            if recorded and recorded.params:
                steering.pause(machine, machine.units.space.typed(recorded.params))
            else:
                steering.pause(machine, selection.to_hold(machine, checked))

        return self._once(request_key("pause", request_id), act)

    def unpause(self, *, request_id: str = "") -> list[Event]:
        """Let the search go on, and try an optimizer again that was stopped for its errors."""
        request = request_key("unpause", request_id)
        return self._once(request, lambda: steering.unpause(self._machine))

    def status(self, *, now: float | None = None) -> SessionStatus:
        """The answers to an operator's questions, at the clock's time or at `now`."""
        time = self._now() if now is None else checks.finite(now, "now")
        return report.status(self._machine, time)

    def differences(self, asked: Definition) -> dict[str, str]:
        """`Definition.differences`, but none if `asked` is one that the session had before."""
        differences = self.definition.differences(asked)
        for stored in self._machine.state.earlier if differences else ():
            # Parsed again, it gains the defaults of options that later releases have added.
            if not Definition.parse(**stored.arguments()).differences(asked):
                return {}
        return differences

    def _recorded(self, kind: EventKind) -> Event | None:
        playback = self._machine.playback
        return playback.upcoming(kind) if playback else None
