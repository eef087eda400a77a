"""The calls of a session: each checks all its arguments, and only then moves the machine."""

import dataclasses
import math
import secrets
from collections.abc import Callable, Iterable, Mapping
from typing import Self

from dynopt import checks
from dynopt.definition import DEFAULT_LEASE, Definition
from dynopt.errors import ConflictError, FormatError, InvalidArgumentError, ResultsNeededError
from dynopt.events import Event, EventKind
from dynopt.limits import MAX_BATCH, MAX_NAME_LENGTH
from dynopt.plain import from_plain, to_plain
from dynopt.ranges import RangesLike
from dynopt.records import (
    Best,
    Candidate,
    Observation,
    ObservationsLike,
    Outcome,
    Result,
    ResultsLike,
    checked_observations,
    checked_results,
)
from dynopt.session import dumps
from dynopt.session.ledger import Answer, Ticket
from dynopt.session.machine import Machine, State, usable
from dynopt.space import SpaceLike

Clock = Callable[[], float]


class Session:
    """Ask for a point, measure it, tell the value. It does no I/O, and is for one thread at a time.

    `space` maps names to `(low, high)` or to a `Parameter`. `start` is the first ask. A `lease`, in
    seconds, runs on `clock`, and ends in `expire`; without a clock it never does.
    """

    def __init__(
        self,
        space: SpaceLike,
        *,
        goal: str,
        optimizer: str = "auto",
        options: Mapping[str, object] | None = None,
        seed: int | None = None,
        start: Mapping[str, float] | None = None,
        detector: str = "adaptive",
        lease: float = DEFAULT_LEASE,
        clock: Clock | None = None,
        constraints: RangesLike | None = None,
        conditions: RangesLike | None = None,
    ) -> None:
        definition = Definition.parse(
            space,
            goal=goal,
            optimizer=optimizer,
            options=options,
            seed=seed,
            start=start,
            detector=detector,
            lease=lease,
            constraints=constraints,
            conditions=conditions,
        )
        if definition.seed is None:
            definition = dataclasses.replace(definition, seed=secrets.randbits(48))
        self._machine = Machine(definition)
        self._clock = clock

    @property
    def definition(self) -> Definition:
        return self._machine.definition

    @property
    def epoch(self) -> int:
        """The number of changes so far."""
        return self._machine.state.story.epoch

    def ask(self, *, worker: str = "", request_id: str = "") -> Candidate:
        """One candidate. Raises `ResultsNeededError` if some that are out must be told first."""
        if candidates := self.ask_many(1, worker=worker, request_id=request_id):
            return candidates[0]
        ids = ", ".join(str(id) for id in list(self._machine.state.ledger.out)[:10])
        raise ResultsNeededError(
            f"results are needed first: tell, fail or release the pending candidates ({ids})"
        )

    def ask_many(self, n: int, *, worker: str = "", request_id: str = "") -> list[Candidate]:
        """Up to `n` candidates; none if results are needed first.

        A named `worker` first gets those that it still holds. An ask that repeats a `request_id`
        gets the same candidates.
        """
        count = checks.whole(n, "n", MAX_BATCH)
        worker = checks.text(worker, "worker", MAX_NAME_LENGTH)
        request, ledger = _request("ask", request_id), self._machine.state.ledger
        if request in ledger.requests:
            return [ledger.find(id).candidate() for id in ledger.requests[request]]
        deadline = self._now() + self.definition.lease
        held = [t for t in ledger.out.values() if t.worker == worker][:count] if worker else []
        for ticket in held:
            ticket.deadline = deadline
        tickets = held + self._machine.issue(count - len(held), worker, deadline)
        if request and tickets:
            ledger.remember(request, tuple(ticket.id for ticket in tickets))
        return [ticket.candidate() for ticket in tickets]

    def pending(self) -> list[Candidate]:
        """The candidates that are out, and whose values are still wanted."""
        return [ticket.candidate() for ticket in self._machine.state.ledger.out.values()]

    def release(self, id: int) -> None:
        """Give a candidate back untried. Its point goes to the next ask."""
        self.release_many([id])

    def release_many(self, ids: Iterable[int]) -> None:
        """Give candidates back untried. Those that are no longer out are passed over."""
        for ticket in self._still_out(ids):
            self._machine.state.ledger.take_back(ticket)
        self._trim()

    def tell(
        self,
        id: int,
        value: float,
        *,
        applied: Mapping[str, float] | None = None,
        feasible: bool = True,
        at: float | None = None,
    ) -> list[Event]:
        """Report a value. `applied` is the readback, and `at` the plant's own time in seconds.

        Telling the same again gives the same events, and counts once.
        """
        return self.tell_many([Result(id, value, applied, feasible, at)])

    def tell_many(self, results: ResultsLike) -> list[Event]:
        """Report several: `Result`s, (id, value) pairs or a dict. All are taken, or none."""
        return self.apply_results(results).events

    def tell_and_ask(
        self,
        id: int,
        value: float,
        *,
        applied: Mapping[str, float] | None = None,
        feasible: bool = True,
        at: float | None = None,
        worker: str = "",
    ) -> tuple[list[Event], Candidate | None]:
        """`tell`, then the next candidate; None only if other results are needed first."""
        result = Result(id, value, applied, feasible, at)
        events, candidates = self.tell_and_ask_many([result], 1, worker=worker)
        return events, candidates[0] if candidates else None

    def tell_and_ask_many(
        self, results: ResultsLike, n: int, *, worker: str = ""
    ) -> tuple[list[Event], list[Candidate]]:
        """`tell_many`, then `ask_many`."""
        # Checked first, so that a refused ask leaves the results untold.
        checks.whole(n, "n", MAX_BATCH)
        checks.text(worker, "worker", MAX_NAME_LENGTH)
        return self.tell_many(results), self.ask_many(n, worker=worker)

    def fail(self, id: int, reason: str = "") -> list[Event]:
        """Report that no value could be had. The candidate is not handed out again."""
        return self.tell_many([Result(id, math.nan, reason=reason)])

    def observe(
        self,
        params: Mapping[str, float],
        value: float,
        *,
        feasible: bool = True,
        at: float | None = None,
        historical: bool = False,
    ) -> list[Event]:
        """Report a point that was not asked for: an operator's move or, if `historical`, old data.

        One outside the bounds is accepted, but not learnt from.
        """
        return self.observe_many([Observation(params, value, feasible, at, historical)])

    def observe_many(self, observations: ObservationsLike, *, request_id: str = "") -> list[Event]:
        """Report several: `Observation`s or (params, value) pairs. All are taken, or none."""
        return self.apply_observations(observations, request_id=request_id).events

    def signal_change(self, *, request_id: str = "") -> list[Event]:
        """Say that the system has changed. Values of the candidates out are no longer wanted."""
        return self._once(_request("change", request_id), self._machine.signal_change)

    def best(self) -> Best | None:
        """The recommendation; None before the first value."""
        return self._machine.state.story.best()

    def events(self, after: int = 0) -> list[Event]:
        """The recent events whose sequence number is above `after`."""
        return self._machine.state.story.since(checks.whole(after, "after"))

    def dump(self) -> bytes:
        """The whole session, for `load`."""
        machine = self._machine
        return dumps.pack(
            {
                "definition": to_plain(machine.definition),
                "session": to_plain(machine.state),
                "optimizer": machine.optimizer.dump(),
            }
        )

    @classmethod
    def load(cls, data: bytes, *, clock: Clock | None = None) -> Self:
        """Go on exactly where a dumped session was."""
        parts = dumps.unpack(data)
        definition = from_plain(Definition, parts.get("definition"))
        try:
            session = cls(**definition.arguments(), clock=clock)
        except InvalidArgumentError as error:
            raise FormatError(f"the dump's definition is refused: {error}", "data") from error
        session._machine.state = from_plain(State, parts.get("session"))
        session._machine.optimizer.restore(from_plain(dict, parts.get("optimizer")))
        return session

    # The calls below are for a host: a program that keeps the history and minds the leases.

    def apply_results(self, results: ResultsLike) -> Outcome:
        """`tell_many`, with the lines that it adds to the history."""
        answered = self._answered(checked_results(results))
        outcome = Outcome([], [])
        for ticket, answer, result in answered:
            if ticket.answer is None:
                outcome.measurements.append(self._machine.tell(ticket, answer, result))
            outcome.events.extend(ticket.events)
        self._trim(len(answered))
        return outcome

    def apply_observations(
        self, observations: ObservationsLike, *, request_id: str = ""
    ) -> Outcome:
        """`observe_many`, with the lines that it adds to the history."""
        machine, lines = self._machine, []
        checked = [
            (machine.space.checked_params(seen.params, "params"), seen)
            for seen in checked_observations(observations)
        ]

        def observe_all() -> None:
            lines.extend([machine.observe(params, seen) for params, seen in checked])

        return Outcome(self._once(_request("observe", request_id), observe_all), lines)

    def renew(self, ids: Iterable[int]) -> list[int]:
        """Begin these candidates' leases again; return the ids of those that are still out."""
        tickets, deadline = self._still_out(ids), self._now() + self.definition.lease
        for ticket in tickets:
            ticket.deadline = deadline
        return [ticket.id for ticket in tickets]

    def deadlines(self) -> dict[int, float]:
        """When each pending candidate's lease ends, by the clock."""
        return {id: ticket.deadline for id, ticket in self._machine.state.ledger.out.items()}

    def expire(self, ids: Iterable[int] | None = None) -> list[Event]:
        """End these leases, or by default those that are overdue. Their points go out again."""
        if ids is None:
            now = self._now()
            ids = [id for id, deadline in self.deadlines().items() if deadline <= now]
        tickets = self._still_out(ids)

        def expire_all() -> None:
            for ticket in tickets:
                # Giving up a point can reveal a change, which ends the other leases.
                if ticket.id in self._machine.state.ledger.out:
                    self._machine.expire(ticket)

        return self._once("", expire_all)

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
        ledger, story = machine.state.ledger, machine.state.story
        if position is not None:
            place = machine.space.checked_params(position, "position")
            machine.state.actuator.stands_at(machine.space.clip(place))
        ledger.catch_up(last_id, lost)
        if epoch > story.epoch:
            machine.enter_epoch(epoch)
        story.last_measurement = max(story.last_measurement, last_measurement)
        if last_event > story.last_event:
            story.last_event, story.recent = last_event, []
        return self._once("", lambda: story.add(EventKind.RESUMED, detail=detail))

    def _answered(self, results: list[Result]) -> list[tuple[Ticket, Answer, Result]]:
        """Each result with its ticket, once, if no two answers for one id differ."""
        machine = self._machine
        answered: dict[int, tuple[Ticket, Answer, Result]] = {}
        for result in results:
            ticket, applied = machine.state.ledger.find(result.id), None
            if result.applied:
                applied = machine.space.checked_params(result.applied, "applied", ticket.params)
            answer = (usable(result.value), result.feasible, applied)
            first = ticket.answer or answered.get(ticket.id, (ticket, answer))[1]
            if first != answer:
                pairs = zip(("value", "feasible", "applied"), first, answer, strict=True)
                field = next(name for name, before, now in pairs if before != now)
                told = "as failed" if first[0] is None else f"with the value {first[0]}"
                raise ConflictError(f"candidate {ticket.id} was already told, {told}", field)
            answered.setdefault(ticket.id, (ticket, answer, result))
        return list(answered.values())

    def _still_out(self, ids: Iterable[int]) -> list[Ticket]:
        ledger = self._machine.state.ledger
        checked = dict.fromkeys(checks.whole(id, "id") for id in checks.batch(ids, "ids"))
        for id in checked:
            ledger.check_issued(id)
        return [ledger.out[id] for id in checked if id in ledger.out]

    def _once(self, request: str, act: Callable[[], None]) -> list[Event]:
        """The events of an action, which is not done again if its request is known."""
        ledger, story = self._machine.state.ledger, self._machine.state.story
        if request in ledger.requests:
            before, last = ledger.requests[request]
            return [event for event in story.since(before) if event.sequence <= last]
        before = story.last_event
        act()
        if request:
            ledger.remember(request, (before, story.last_event))
        events = story.since(before)
        self._trim()
        return events

    def _trim(self, batch: int = 0) -> None:
        self._machine.state.ledger.trim(batch)
        self._machine.state.story.trim()

    def _now(self) -> float:
        return self._clock() if self._clock else 0.0


def _request(call: str, request_id: str) -> str:
    checked = checks.text(request_id, "request_id", MAX_NAME_LENGTH)
    return checked and f"{call}:{checked}"
