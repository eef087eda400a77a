"""Every transition of a session. Arguments arrive checked, so nothing here refuses."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from dynopt.definition import Definition, Goal
from dynopt.events import ChangeSource, EventKind
from dynopt.limits import MAX_LEASES, MAX_PENDING, MAX_VALUE
from dynopt.optimizers.contract import WORST, Notice, Purpose, Reading, Status
from dynopt.optimizers.registry import make_optimizer
from dynopt.records import Measurement, Observation, Result
from dynopt.session.actuator import Actuator
from dynopt.session.ledger import Answer, Job, Ledger, Ticket
from dynopt.session.story import Standing, Story
from dynopt.space import Params, Space


@dataclass(slots=True)
class State:
    """All that changes, apart from the optimizer's own state."""

    ledger: Ledger = field(default_factory=Ledger)
    story: Story = field(default_factory=Story)
    actuator: Actuator = field(default_factory=Actuator)


def usable(value: float) -> float | None:
    """The value, or None if it stands for a failure."""
    return value if abs(value) < MAX_VALUE else None


class Machine:
    def __init__(self, definition: Definition) -> None:
        self.definition = definition
        self.space = Space(definition.space)
        self.sign = 1.0 if definition.goal is Goal.MAXIMIZE else -1.0
        self.optimizer = make_optimizer(
            definition.optimizer,
            self.space.domain(definition.start),
            definition.options,
            definition.seed or 0,
            definition.detector,
        )
        self.state = State()

    def issue(self, count: int, worker: str, deadline: float) -> list[Ticket]:
        """Hand out up to `count` points: first those that came back, then new ones."""
        ledger, actuator, space = self.state.ledger, self.state.actuator, self.space
        count = min(count, (1 if space.step_limited else MAX_PENDING) - len(ledger.out))
        if count <= 0:
            return []
        if not ledger.last_id and (start := self.definition.start):
            ledger.add(Job(None, space.to_point(start), start, Purpose.SEARCH))
        if count > len(ledger.waiting):
            for row in self.optimizer.ask(count - len(ledger.waiting)):
                params = space.to_params(row.point)
                point = space.to_point(params) if space.gridded else row.point
                ledger.add(Job(row.key, point, params, row.purpose))
        numbers, ledger.waiting = ledger.waiting[:count], ledger.waiting[count:]
        tickets = []
        for number in numbers:
            stop = None
            if space.step_limited:
                target = ledger.jobs[number].params
                stop = actuator.stop_before(target, space)
                actuator.may_stand_at(stop or target)
            tickets.append(ledger.issue(number, stop, self.state.story.epoch, worker, deadline))
        return tickets

    def tell(self, ticket: Ticket, answer: Answer, result: Result) -> Measurement:
        ledger, story = self.state.ledger, self.state.story
        value, feasible, applied = answer
        before = story.last_event
        late = ticket.id not in ledger.out
        if not late and self.space.step_limited:
            self.state.actuator.stands_at(ticket.params)
        ledger.close(ticket, answer)
        story.tells += 1
        reason = _reason(result.value, result.reason)
        if value is None:
            story.add(EventKind.CANDIDATE_FAILED, ticket.id, detail=reason)

        transit = ticket.purpose is Purpose.TRANSIT
        job = None if transit else ledger.finish(ticket.job)
        counted = job is not None or (transit and ticket.epoch == story.epoch)
        reading = self._reading(value, feasible, result.at)
        if counted:
            params = self.space.clip(applied) if applied else ticket.params
            on_target = job is not None and params == ticket.params
            reading.point = job.point if job and on_target else self.space.to_point(params)
            if applied:
                reading.strayed = self._strayed(ticket.params, applied)
            self._hear(job.key if job else None, reading, params, ticket.id)

        ticket.events = story.since(before)
        story.last_measurement += 1
        return Measurement(
            story.last_measurement,
            ticket.id,
            ticket.params.copy(),
            value,
            reading.status,
            ticket.purpose,
            ticket.epoch,
            applied and applied.copy(),
            result.at,
            late,
            counted,
            reason,
        )

    def observe(self, params: Params, seen: Observation) -> Measurement:
        ledger, story = self.state.ledger, self.state.story
        inside = self.space.clip(params)
        if self.space.step_limited and not seen.historical:
            self.state.actuator.stands_at(inside)
            # The candidate that is out may now be too far to go to.
            for ticket in list(ledger.out.values()):
                ledger.take_back(ticket)
        epoch, value = story.epoch, usable(seen.value)
        reading = self._reading(value, seen.feasible, seen.at)
        if counted := inside == params:
            reading.point = self.space.to_point(inside)
            self._hear(None, reading, inside, None)
        story.last_measurement += 1
        return Measurement(
            story.last_measurement,
            None,
            params,
            value,
            reading.status,
            None,
            epoch,
            at=seen.at,
            counted=counted,
            reason=_reason(seen.value, ""),
        )

    def expire(self, ticket: Ticket) -> None:
        ledger, story = self.state.ledger, self.state.story
        job = ledger.jobs[ticket.job]
        job.losses += 1
        ledger.take_back(ticket)
        detail = f"lease {job.losses} of {MAX_LEASES} ended"
        story.add(EventKind.CANDIDATE_EXPIRED, ticket.id, detail=detail)
        if job.losses >= MAX_LEASES:
            ledger.finish(ticket.job)
            detail = f"given up after {MAX_LEASES} leases"
            story.add(EventKind.CANDIDATE_FAILED, ticket.id, detail=detail)
            self._hear(job.key, Reading(0, job.point, WORST, Status.FAILED), job.params, ticket.id)

    def signal_change(self) -> None:
        change = Notice(EventKind.CHANGE_DETECTED, ChangeSource.SIGNAL)
        self._announce([change, *self.optimizer.signal_change()], None)

    def enter_epoch(self, epoch: int) -> None:
        """Catch up in silence with changes that the history holds and this state has missed."""
        self.optimizer.signal_change()
        self.state.ledger.forget_jobs()
        self.state.story.epoch = epoch

    def _reading(self, value: float | None, feasible: bool, at: float | None) -> Reading:
        if value is not None and feasible:
            return Reading(0, (), self.sign * value, Status.OK, at)
        return Reading(0, (), WORST, Status.FAILED if value is None else Status.INFEASIBLE, at)

    def _strayed(self, setpoint: Params, applied: Params) -> bool:
        shares = [
            (applied[name] - setpoint[name]) / (parameter.high - parameter.low)
            for name, parameter in self.space.parameters.items()
            if not parameter.pinned
        ]
        return self.state.actuator.strayed(math.hypot(*shares))

    def _hear(self, key: int | None, reading: Reading, params: Params, id: int | None) -> None:
        """Pass a reading, taken at `params`, to the optimizer, and announce what follows."""
        if key is None:
            self._announce(self.optimizer.observe(reading), id)
        else:
            reading.key = key
            self._announce(self.optimizer.tell(reading), id)
        self._update_best(reading, params, id)

    def _announce(self, notices: Sequence[Notice], id: int | None) -> None:
        story = self.state.story
        for notice in notices:
            if notice.kind is EventKind.CHANGE_DETECTED:
                story.epoch += 1
                self.state.ledger.forget_jobs()
            story.add(
                notice.kind,
                id,
                source=notice.source,
                expected=self._in_users_terms(notice.expected),
                observed=self._in_users_terms(notice.observed),
                detail=notice.detail,
            )

    def _in_users_terms(self, value: float | None) -> float | None:
        return None if value is None else usable(self.sign * float(value))

    def _update_best(self, reading: Reading, params: Params, id: int | None) -> None:
        story, estimate = self.state.story, self.optimizer.best()
        if estimate is None:
            return
        old = story.standing
        just_measured = reading.status is Status.OK and reading.point == estimate.point
        if old and old.epoch == story.epoch and old.estimate == estimate:
            if just_measured:
                old.measured = story.tells
            return
        # Params that were given stay as given: the way through the unit cube would round them.
        if not just_measured:
            unmoved = old is not None and old.estimate.point == estimate.point
            params = old.params if old and unmoved else self.space.to_params(estimate.point)
        value = self.sign * float(estimate.value)
        story.standing = Standing(estimate, params, value, story.epoch, story.tells)
        if not (old and (old.epoch, old.value, old.params) == (story.epoch, value, params)):
            story.add(EventKind.BEST_CHANGED, id, params=params.copy(), value=value)


def _reason(value: float, given: str) -> str:
    if usable(value) is not None:
        return ""
    return given or ("no value" if math.isnan(value) else f"the value was {value}")
