"""The plant engine as an optimizer: rows and readings on one side, the machine on the other."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from dynopt.events import EventKind
from dynopt.optimizers.auto.jumps import Climb, Hill
from dynopt.optimizers.auto.plant import phases, recommendation, revision
from dynopt.optimizers.auto.plant.diagnostics import diagnose
from dynopt.optimizers.auto.plant.limits import Limits
from dynopt.optimizers.auto.plant.machine import Machine
from dynopt.optimizers.auto.plant.phases import waiting
from dynopt.optimizers.auto.plant.readings.record import Record
from dynopt.optimizers.auto.plant.requests import Request, Role
from dynopt.optimizers.auto.plant.responses.identification import Identification
from dynopt.optimizers.auto.plant.searching.search import Search
from dynopt.optimizers.auto.plant.state import Asked, Phase, State
from dynopt.optimizers.auto.settings import AutoSettings
from dynopt.optimizers.contract import (
    Detection,
    Diagnostics,
    Domain,
    Estimate,
    Notice,
    Optimizer,
    Point,
    Purpose,
    Reading,
    Remap,
    Row,
    Status,
)
from dynopt.plain import Array

_REPEATS = (Role.REPEAT, Role.CHECK, Role.CONFIRM)
_CHECKS = (EventKind.CHECK_PASSED, EventKind.CHANGE_DETECTED)
_FEW = 8
"""So many old readings are heard one by one."""


def _strict() -> np.errstate:
    """An overflow or a NaN must be an error at once, and not a point for the plant later."""
    return np.errstate(all="raise", under="ignore")


class PlantEngine(Optimizer[AutoSettings, State]):
    """Climbs with a surrogate, follows the top with a local model, and looks for a better one."""

    settings_type = AutoSettings
    takes_conditions = True

    def __init__(
        self,
        domain: Domain,
        settings: AutoSettings,
        seed: int,
        detection: Detection = Detection.ADAPTIVE,
    ) -> None:
        self.limits = Limits(domain, settings.live)
        self._watching = detection is not Detection.EXTERNAL
        super().__init__(domain, settings, seed, detection)

    def initial_state(self, seed: int) -> State:
        start = np.array(self.domain.start or (0.5,) * self.domain.dimension)
        record = Record.empty(self.domain)
        identification = Identification.of(record)
        search = Search.around(start, self.limits.first_step)
        return State(np.random.default_rng(seed), record, identification, search)

    @property
    def steady(self) -> bool:
        """The system repeats exactly, and its first climb is over."""
        state, record = self.state, self.state.record
        diagnosis = record.diagnosis
        climbed = diagnosis.matches >= 2 if state.tracker else bool(record.changes)
        instant = record.instant and not state.patience
        return diagnosis.exact and instant and climbed and state.estimate is not None

    def hills(self) -> list[Hill]:
        """The best, and then the others that are remembered."""
        state = self.state
        hills = [Hill(site.point, site.value, site.radius) for site in state.hills.sites.known]
        if best := state.estimate:
            radius = state.tracker.model.block.radius if state.tracker else 0.0
            hills.insert(0, Hill(best.point, best.value, radius))
        return hills

    def climb(self) -> Climb:
        """Of this epoch, for the jump engine to go on from."""
        record = self.state.record
        window, heard = record.window, record.window.last + 1
        rows = window.good(record.since)
        points, values = window.points[rows], window.values[rows, 0]
        best = values.argmax()
        nearest = np.unique(np.linalg.norm(points - points[best], axis=1))[: window.dimension + 2]
        top = Hill(tuple(points[best].tolist()), float(values[best]), float(nearest[-1]) or 1.0)
        return Climb(
            top, tuple(points[-1].tolist()), float(values[-1]), heard - record.since, heard
        )

    def adopt(self, hills: Sequence[Hill], relapses: int | None) -> None:
        """Take over hills, the best first. `relapses` says that repeats disagree, and how often."""
        self._revise(lambda machine: revision.adopt(machine, hills, relapses))

    def ask(self, count: int) -> list[Row]:
        state, rows = self.state, []
        for _ in range(count):
            with _strict():
                request = phases.next_request(Machine(state, self.limits))
            setpoint = self.limits.cube.place(state.record.setpoint_for(request.point, moving=True))
            state.key, state.position = state.key + 1, request.point
            state.out[state.key] = Asked(request, setpoint)
            purpose = Purpose.SEARCH
            if request.role in _REPEATS:
                purpose = Purpose.DETECT if self._watching else Purpose.REEVALUATE
            rows.append(Row(state.key, setpoint, purpose))
        return rows

    def tell(self, reading: Reading) -> Sequence[Notice]:
        state = self.state
        asked = state.out.pop(reading.key, None)
        if asked is None:
            return ()
        request = asked.request
        if not state.record.readback.hear(asked.setpoint, reading.point):
            reading = replace(reading, point=asked.setpoint)
        elif reading.strayed and request.role in _REPEATS:
            request = Request(Role.SETTLE, reading.point)
        return self._hear(request, reading)

    def observe(self, reading: Reading) -> Sequence[Notice]:
        if reading.historical and self.state.tracker:
            return self.observe_many([reading])
        if not reading.historical:
            self.state.position = reading.point
        return self._hear(Request(Role.OBSERVED, reading.point), reading)

    def observe_many(self, readings: Sequence[Reading]) -> Sequence[Notice]:
        state = self.state
        readings = readings[-state.record.window.capacity :]
        old = all(reading.historical for reading in readings)
        if old and state.tracker:
            # Old data cannot improve on a model of now, but may show where else to look.
            revision.note_sites(state, readings, self.limits)
        elif len(readings) <= _FEW or (state.tracker and not old):
            return super().observe_many(readings)
        else:
            self._revise(lambda machine: revision.take_in(machine, readings))
        return ()

    def signal_change(self) -> Sequence[Notice]:
        machine = Machine(self.state, self.limits)
        self.state.out, self.state.estimate = {}, None
        machine.note_change(machine.window.last + 1)
        machine.expect_change()
        return ()

    def set_conditions(self, conditions: Point) -> None:
        state, now = self.state, np.clip(conditions, -1e3, 1e3)
        if len(now) and not np.array_equal(now, state.record.conditions):
            state.record.conditions = now
            with _strict():
                revision.follow_conditions(Machine(state, self.limits))
                if state.estimate:
                    state.estimate = self._recommend(now)

    def best(self) -> Estimate | None:
        return self._as_setpoint(self.state.estimate)

    def best_under(self, conditions: Point) -> Estimate | None:
        check, now = self.state.check, self.state.record.conditions
        if not conditions or np.array_equal(conditions, now) or (check and check.signalled):
            return self.best()
        with np.errstate(all="ignore"):
            return self._as_setpoint(self._recommend(np.clip(conditions, -1e3, 1e3)))

    def withdraw(self, sequences: Collection[int]) -> bool:
        self.state.out = {}
        self._revise(lambda machine: revision.withdraw(machine, sequences))
        return True

    def inherit(self, earlier: Self, remap: Remap) -> bool:
        self._revise(lambda machine: revision.amend(machine, earlier.state, earlier.limits, remap))
        return True

    def diagnostics(self) -> Diagnostics:
        return diagnose(self.state)

    def _hear(self, request: Request, reading: Reading) -> Sequence[Notice]:
        state, record = self.state, self.state.record
        if reading.conditions and not reading.historical:
            self.set_conditions(reading.conditions)
        machine = Machine(state, self.limits)
        answered = waiting.answered(machine, request, reading)
        if answered is None:
            record.clock.tick(reading.at)
            return machine.notices
        in_order = not state.patience and (not state.out or request.role is Role.OBSERVED)
        record.window.extend([record.row(reading, in_order)])
        record.hear_value()
        with _strict():
            phases.hear(machine, answered)
        best = state.estimate
        if state.phase not in (Phase.CHECK, Phase.RECOVER):
            with _strict():
                state.estimate = self._recommend(record.conditions)
            state.feasible |= state.estimate is not None
        elif best and reading.status is Status.INFEASIBLE and reading.measured is None:
            state.estimate = None if np.allclose(best.point, reading.point, 0, 1e-9) else best
        notices = [each for each in machine.notices if self._watching or each.kind not in _CHECKS]
        if any(notice.kind is EventKind.CHANGE_DETECTED for notice in notices):
            state.out = {}
        if (regime := record.diagnosis.regime) and regime is not state.announced:
            state.announced = regime
            notices.append(Notice(EventKind.REGIME_CHANGED, detail=regime.value))
        return notices

    def _revise(self, act: Callable[[Machine], Estimate | None]) -> None:
        """The act may give a recommendation that holds until the next reading."""
        state = self.state
        with _strict():
            interim = act(Machine(state, self.limits))
            state.estimate = interim or self._recommend(state.record.conditions)

    def _recommend(self, conditions: Array) -> Estimate | None:
        state, record = self.state, self.state.record
        if state.tracker:
            estimate = recommendation.of_tracker(state.tracker, record, conditions, self.limits)
        else:
            assert state.search
            estimate = recommendation.of_search(state.search, record, conditions, self.limits)
        if estimate and record.ceiling is not None:
            estimate = replace(estimate, value=min(estimate.value, record.ceiling))
        if estimate and (state.identification.too_slow or state.identification.guessing(record)):
            return replace(estimate, uncertainty=None)
        return estimate

    def _as_setpoint(self, estimate: Estimate | None) -> Estimate | None:
        if estimate is None:
            return None
        point = self.limits.cube.place(self.state.record.setpoint_for(estimate.point, moving=False))
        return estimate if point == estimate.point else replace(estimate, point=point)
