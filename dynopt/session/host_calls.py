"""The calls for a host: a program that keeps the history, minds the leases and recovers."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

from dynopt import checks
from dynopt.events import Event, EventKind
from dynopt.records import (
    Candidate,
    Measurement,
    ObservationsLike,
    Outcome,
    Result,
    ResultsLike,
    checked_observations,
    checked_results,
)
from dynopt.session import telling
from dynopt.session.answers import answer_of, check_same
from dynopt.session.base import SessionBase, request_key
from dynopt.session.leases import Lease
from dynopt.session.playback import Playback
from dynopt.session.telling import CheckedObservation, CheckedResult


class HostCalls(SessionBase):
    def apply_results(self, results: ResultsLike) -> Outcome:
        """`tell_many`, with the lines that it adds to the history."""
        lines: list[Measurement] = []
        return Outcome(self._tell(checked_results(results), lines), lines)

    def apply_observations(
        self, observations: ObservationsLike, *, request_id: str = ""
    ) -> Outcome:
        """`observe_many`, with the lines that it adds to the history."""
        machine, lines = self._machine, []
        units, known, checked = machine.units, machine.state.conditions, []
        for seen in checked_observations(observations):
            params = units.space.checked_params(seen.params, "params")
            if seen.historical:
                conditions = units.checked_conditions(seen.conditions, None)
            else:
                conditions = known = units.checked_conditions(seen.conditions, known)
            answer = answer_of(seen, None, units.constraints)
            checked.append(CheckedObservation(params, seen, answer, conditions))

        def observe_all() -> None:
            lines.extend(telling.observe(machine, checked, self._now()))

        return Outcome(self._once(request_key("observe", request_id), observe_all), lines)

    def check_conditions(self, conditions: Mapping[str, float] | None) -> None:
        """Refuse those of an ask, before the results that go ahead of it are taken."""
        self._machine.units.checked_conditions(conditions, self._machine.state.conditions)

    def renew(self, ids: Iterable[int]) -> list[int]:
        """Begin these candidates' leases again; return the ids of those that are still out."""
        leases, deadline = self._still_out(ids), self._deadline()
        for lease in leases:
            lease.deadline = deadline
        return [lease.id for lease in leases]

    def deadlines(self) -> dict[int, float]:
        """When each pending candidate's lease ends, by the clock."""
        return {id: lease.deadline for id, lease in self._machine.state.leases.out.items()}

    def expire(self, ids: Iterable[int] | None = None) -> list[Event]:
        """End these leases, or by default those that are overdue. Their points go out again."""
        if ids is None:
            now = self._now() or 0.0
            ids = [id for id, deadline in self.deadlines().items() if deadline <= now]
        leases = self._still_out(ids)

        def expire_all() -> None:
            for lease in leases:
                # Giving up a point can reveal a change, which ends the other leases.
                if lease.id in self._machine.state.leases.out:
                    telling.expire(self._machine, lease)

        return self._once("", expire_all)

    @contextmanager
    def recorded(
        self, *, candidates: Iterable[Candidate] = (), events: Iterable[Event] = ()
    ) -> Iterator[None]:
        """Within this, make the calls of one step of a journal again, with what they gave as fact.

        They hand out these candidates and cause these events, whatever the optimizer says now. It
        gets every value: for its own row where that is the same point, and else as an observation.
        """
        machine = self._machine
        playback = machine.playback = Playback(candidates, events)
        try:
            yield
            machine.finish_playback(playback)
        finally:
            machine.playback = None

    def resume(
        self,
        detail: str,
        *,
        last_id: int,
        last_event: int,
        last_measurement: int,
        epoch: int,
        lost: Iterable[Candidate] = (),
        position: Mapping[str, float] | None = None,
    ) -> list[Event]:
        """Go on behind a history that could not be replayed, and say so with a `resumed` event.

        `lost` are the candidates that it shows as asked and never told: their values will be kept
        as late. `position` is its latest setpoint, from which step limits count.
        """
        machine = self._machine
        state, space = machine.state, machine.units.space
        if position is not None:
            state.actuator.seen_at(space.checked_params(position, "position"), space)
        state.leases.catch_up(last_id, lost)
        if epoch > state.log.epoch:
            machine.enter_epoch(epoch)
        state.history.last_measurement = max(state.history.last_measurement, last_measurement)
        if last_event > state.log.last_event:
            state.log.last_event, state.log.recent = last_event, []
        return self._once("", lambda: machine.emit(EventKind.RESUMED, detail=detail))

    def _tell(self, results: list[Result], lines: list[Measurement] | None = None) -> list[Event]:
        """Take checked results, each once, if no two answers for one id differ."""
        machine = self._machine
        units, leases, known = machine.units, machine.state.leases, machine.state.conditions
        checked: dict[int, CheckedResult] = {}
        for result in results:
            lease, applied, conditions = leases.find(result.id), None, None
            if result.applied:
                applied = units.space.checked_params(result.applied, "applied", lease.params)
            if result.conditions or known:
                conditions = units.checked_conditions(result.conditions, lease.conditions or known)
            answer = answer_of(result, applied, units.constraints)
            told = checked.setdefault(lease.id, CheckedResult(lease, result, answer, conditions))
            if (first := lease.answer or told.answer) is not answer:
                check_same(lease.id, first, answer)
        events, now = [], self._now()
        for told in checked.values():
            if told.lease.answer is None:
                telling.tell(machine, told, now, lines)
            events += told.lease.events
        self._trim(len(checked))
        return events

    def _still_out(self, ids: Iterable[int]) -> list[Lease]:
        leases = self._machine.state.leases
        checked = dict.fromkeys(checks.whole(id, "id") for id in checks.batch(ids, "ids"))
        for id in checked:
            leases.check_issued(id)
        return [leases.out[id] for id in checked if id in leases.out]
