"""The calls of a session: each checks all its arguments, and only then moves the machine."""

import dataclasses
import math
import secrets
from collections.abc import Iterable, Mapping
from typing import Self

from dynopt import checks
from dynopt.definition import DEFAULT_LEASE, Definition
from dynopt.errors import ResultsNeededError
from dynopt.events import Event
from dynopt.limits import MAX_BATCH, MAX_NAME_LENGTH
from dynopt.ranges import RangesLike
from dynopt.records import (
    Best,
    Candidate,
    Observation,
    ObservationsLike,
    Result,
    ResultsLike,
    checked_result,
    checked_results,
)
from dynopt.session import asking, dumps
from dynopt.session.base import Clock as Clock
from dynopt.session.base import request_key
from dynopt.session.best import best_under
from dynopt.session.host_calls import HostCalls
from dynopt.session.machine import Machine
from dynopt.session.operator_calls import OperatorCalls
from dynopt.session.state import State
from dynopt.space import SpaceLike

Numbers = Mapping[str, float] | None


class Session(OperatorCalls, HostCalls):
    """Ask for a point, measure it, tell the value. It does no I/O, and is for one thread at a time.

    `space` maps names to `(low, high)` or to a `Parameter`. `start` is the first ask. `constraints`
    are measured outputs with their allowed ranges, and `conditions` are measured but not set. A
    `lease`, in seconds, runs on `clock`, and ends in `expire`; without a clock it never does.
    """

    def __init__(
        self,
        space: SpaceLike,
        *,
        goal: str,
        optimizer: str = "auto",
        options: Mapping[str, object] | None = None,
        seed: int | None = None,
        start: Numbers = None,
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
        self._machine = Machine(definition, State())
        self._machine.optimizer.running = self._machine.new_optimizer()
        self._clock = clock
        if definition.start:
            self._machine.state.actuator.stands_at(definition.start)

    def ask(
        self, *, worker: str = "", request_id: str = "", conditions: Numbers = None
    ) -> Candidate:
        """One candidate. Raises `ResultsNeededError` if some that are out must be told first."""
        if asked := self.ask_many(1, worker=worker, request_id=request_id, conditions=conditions):
            return asked[0]
        ids = ", ".join(str(id) for id in list(self._machine.state.leases.out)[:10])
        raise ResultsNeededError(
            f"results are needed first: tell, fail or release the pending candidates ({ids})"
        )

    def ask_many(
        self, n: int, *, worker: str = "", request_id: str = "", conditions: Numbers = None
    ) -> list[Candidate]:
        """Up to `n` candidates for the `conditions` of now; none if results are needed first.

        A named `worker` first gets those that it still holds. An ask that repeats a `request_id`
        gets the same candidates.
        """
        machine = self._machine
        count = checks.whole(n, "n", MAX_BATCH)
        worker = checks.text(worker, "worker", MAX_NAME_LENGTH)
        request, leases = request_key("ask", request_id), machine.state.leases
        known = machine.units.checked_conditions(conditions, machine.state.conditions)
        if request in leases.requests:
            return [leases.find(id).candidate() for id in leases.requests[request]]
        asked = asking.ask(machine, count, worker, self._deadline(), known)
        if request and asked:
            leases.remember(request, tuple(lease.id for lease in asked))
        return [lease.candidate() for lease in asked]

    def pending(self) -> list[Candidate]:
        """The candidates that are out, and whose values are still wanted."""
        return [lease.candidate() for lease in self._machine.state.leases.out.values()]

    def release(self, id: int) -> None:
        """Give a candidate back untried. Its point goes to the next ask."""
        self.release_many([id])

    def release_many(self, ids: Iterable[int]) -> None:
        """Give candidates back untried. Those that are no longer out are passed over."""
        for lease in self._still_out(ids):
            self._machine.state.leases.take_back(lease)
        self._trim()

    def tell(
        self,
        id: int,
        value: float,
        *,
        applied: Numbers = None,
        feasible: bool = True,
        at: float | None = None,
        outputs: Numbers = None,
        conditions: Numbers = None,
        uncertainty: float | None = None,
    ) -> list[Event]:
        """Report a value. `applied` is the readback, and `at` the plant's own time in seconds.

        `outputs` must have every constrained one. `conditions` are those of the ask unless given.
        `uncertainty` is the value's standard error. Telling the same again gives the same events,
        and counts once.
        """
        return self._tell(
            [checked_result(id, value, applied, feasible, at, "", outputs, conditions, uncertainty)]
        )

    def tell_many(self, results: ResultsLike) -> list[Event]:
        """Report several: `Result`s, (id, value) pairs or a dict. All are taken, or none."""
        return self._tell(checked_results(results))

    def tell_and_ask(
        self,
        id: int,
        value: float,
        *,
        applied: Numbers = None,
        feasible: bool = True,
        at: float | None = None,
        worker: str = "",
        outputs: Numbers = None,
        conditions: Numbers = None,
        uncertainty: float | None = None,
        next_conditions: Numbers = None,
    ) -> tuple[list[Event], Candidate | None]:
        """`tell`, then the next candidate; None only if other results are needed first."""
        result = Result(id, value, applied, feasible, at, "", outputs, conditions, uncertainty)
        events, asked = self.tell_and_ask_many(
            [result], 1, worker=worker, conditions=next_conditions
        )
        return events, asked[0] if asked else None

    def tell_and_ask_many(
        self, results: ResultsLike, n: int, *, worker: str = "", conditions: Numbers = None
    ) -> tuple[list[Event], list[Candidate]]:
        """`tell_many`, then `ask_many`."""
        # Checked first, so that a refused ask leaves the results untold.
        checks.whole(n, "n", MAX_BATCH)
        checks.text(worker, "worker", MAX_NAME_LENGTH)
        self.check_conditions(conditions)
        events, told = self.tell_many(results), self.last_event
        asked = self.ask_many(n, worker=worker, conditions=conditions)
        return events + self.events(told), asked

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
        outputs: Numbers = None,
        conditions: Numbers = None,
        uncertainty: float | None = None,
    ) -> list[Event]:
        """Report a point that was not asked for: an operator's move or, if `historical`, old data.

        One outside the bounds is accepted, but not learnt from.
        """
        return self.observe_many(
            [Observation(params, value, feasible, at, historical, outputs, conditions, uncertainty)]
        )

    def observe_many(self, observations: ObservationsLike, *, request_id: str = "") -> list[Event]:
        """Report several: `Observation`s or (params, value) pairs. All are taken, or none."""
        return self.apply_observations(observations, request_id=request_id).events

    def signal_change(self, *, request_id: str = "") -> list[Event]:
        """Say that the system has changed. Values of the candidates out are no longer wanted."""
        return self._once(request_key("change", request_id), self._machine.signal_change)

    def best(self, conditions: Numbers = None) -> Best | None:
        """The recommendation for these conditions, or for the last known.

        None before the first feasible value, and while no point seems feasible.
        """
        machine = self._machine
        known = machine.units.checked_conditions(conditions, machine.state.conditions)
        return best_under(machine, known)

    def events(self, after: int = 0) -> list[Event]:
        """The recent events whose sequence number is above `after`."""
        return self._machine.state.log.since(checks.whole(after, "after"))

    def dump(self) -> bytes:
        """The whole session, for `load`."""
        return dumps.dump(self._machine)

    @classmethod
    def load(cls, data: bytes, *, clock: Clock | None = None) -> Self:
        """Go on exactly where a dumped session was."""
        machine = dumps.load(data)
        if machine.optimizer.running:
            session = cls(**machine.definition.arguments(), clock=clock)
        else:
            # It may be the making of the optimizer that fails.
            session = cls.__new__(cls)
        session._machine, session._clock = machine, clock
        return session
