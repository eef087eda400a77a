"""The tracker: it routes rows and readings between the watch, the hills and the scouts."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from dynopt.events import ChangeSource, EventKind
from dynopt.optimizers.auto.jumps import scouts as scouting
from dynopt.optimizers.auto.jumps.climber import Climber, Task
from dynopt.optimizers.auto.jumps.cube import Cube
from dynopt.optimizers.auto.jumps.experience import Experience
from dynopt.optimizers.auto.jumps.hill import Hill, Outcome
from dynopt.optimizers.auto.jumps.memory import Memory
from dynopt.optimizers.auto.jumps.rhythm import Rhythm
from dynopt.optimizers.auto.jumps.scheduler import choose
from dynopt.optimizers.auto.jumps.scouts import LEAD_RADIUS, Scouts, settled
from dynopt.optimizers.auto.jumps.settings import JumpSettings, Mechanism
from dynopt.optimizers.auto.jumps.watch import Check, Sample, Verdict, Watch
from dynopt.optimizers.contract import (
    WORST,
    Detection,
    Domain,
    Estimate,
    Notice,
    Optimizer,
    Point,
    Purpose,
    Reading,
    Row,
    Status,
)

_SEARCH, _DETECT, _REEVALUATE = Purpose.SEARCH, Purpose.DETECT, Purpose.REEVALUATE


@dataclass(slots=True)
class State:
    experience: Experience
    memory: Memory = field(default_factory=Memory)
    scouts: Scouts = field(default_factory=Scouts)
    watch: Watch = field(default_factory=Watch)
    rhythm: Rhythm = field(default_factory=Rhythm)
    time: int = 0
    """Rows asked and points observed. It is also the latest row's key."""
    check_at: int = 2
    out: dict[int, tuple[int, int]] = field(default_factory=dict)
    """By key: the climber's number and the place in its batch."""
    checks: dict[int, Check] = field(default_factory=dict)
    best_point: Point = ()
    best_value: float = WORST
    current: int = 0
    """The climber that has the floor."""
    reevaluating: bool = False


class JumpTracker(Optimizer[JumpSettings, State]):
    """Remembers every hill, climbs the most hopeful, and scouts for more with what is left."""

    settings_type = JumpSettings

    def __init__(
        self,
        domain: Domain,
        settings: JumpSettings,
        seed: int,
        detection: Detection = Detection.ADAPTIVE,
    ) -> None:
        super().__init__(domain, settings, seed, detection)
        self._cube = Cube(domain)
        self._without = settings.without
        self._watching = detection is not Detection.EXTERNAL

    def initial_state(self, seed: int) -> State:
        experience = Experience(np.random.default_rng(seed))
        if Mechanism.SMOOTH_STEP in self.settings.without:
            experience.smoothness = 0.0
        return State(experience)

    @property
    def unsteady(self) -> bool:
        """Repeats disagree more than a wrong reading would explain: the system is noisy or drifts."""
        return self.state.watch.unsteady

    def hills(self) -> list[Hill]:
        """The known hills, the highest first. One not yet measured since a change has its old value."""
        hills = [
            Hill(
                hill.point,
                hill.last.value if hill.value == WORST and hill.last else hill.value,
                hill.radius,
            )
            for hill in self.state.memory.hills.values()
        ]
        return sorted((hill for hill in hills if hill.value > WORST), key=lambda hill: -hill.value)

    def adopt(self, hills: Iterable[Hill]) -> Sequence[Notice]:
        """Take over hills that were found elsewhere. Their values are measured again."""
        state = self.state
        for hill in hills:
            radius = min(1, max(hill.radius, state.experience.shift))
            last = Hill(self._cube.place(hill.point), hill.value, radius)
            state.memory.add(Climber(last.point, WORST, radius, task=Task.REMEASURE, last=last))
        state.current = 0
        return self._reevaluation_notices()

    def best(self) -> Estimate | None:
        state = self.state
        return Estimate(state.best_point, state.best_value) if state.best_point else None

    def ask(self, count: int) -> list[Row]:
        return [self._next()] if count == 1 else [self._next() for _ in range(count)]

    def tell(self, reading: Reading) -> Sequence[Notice]:
        state = self.state
        place = state.out.pop(reading.key, None)
        if place is None:
            check = state.checks.pop(reading.key, None)
            return self._hear_check(check, reading) if check else ()
        memory = state.memory
        climber = memory.hills.get(place[0]) or memory.scouts.get(place[0])
        if climber is None:
            self._hear_stray(reading.point, reading.value)
        else:
            self._hear(climber, place[1], reading.point, reading.value)
        return self._reevaluation_notices() if state.reevaluating else ()

    def observe(self, reading: Reading) -> Sequence[Notice]:
        state = self.state
        state.time += 1
        if not self._hear_stray(reading.point, reading.value) and reading.value > WORST:
            state.scouts.note_lead(reading.point, reading.value)
        return ()

    def signal_change(self) -> Sequence[Notice]:
        self.state.rhythm.note_signal(self.state.time)
        return self._enter_epoch(None)

    def _next(self) -> Row:
        state = self.state
        key = state.time = state.time + 1
        if key >= state.check_at and self._watching and (row := self._check(key)):
            return row
        memory = state.memory
        climber = memory.hills.get(state.current) or memory.scouts.get(state.current)
        if climber is None or (climber.missing and climber.asked == len(climber.points)):
            climber = self._choose()
            state.current = climber.number
        if not climber.missing:
            climber.open_batch(state.experience, self._cube, self._without)
        index = climber.asked
        climber.asked += 1
        state.out[key] = (climber.number, index)
        state.scouts.owed += scouting._SHARE - climber.scout
        stale = climber.task is Task.REMEASURE
        return Row(key, climber.points[index], _REEVALUATE if stale else _SEARCH)

    def _choose(self) -> Climber:
        state = self.state
        memory, scouts = state.memory, state.scouts
        if memory.awake:
            hill, urgent = choose(memory, state.experience, state.best_value, self._without)
            if hill and (urgent or scouts.owed <= 0 or Mechanism.SCOUT_SHARE in self._without):
                return hill
        for scout in memory.scouts.values():
            if scout.asked < len(scout.points) or not scout.missing:
                return scout
        return memory.add(scouts.send(state.experience, self._cube, (), self._without))

    def _hear(self, climber: Climber, index: int, point: Point, value: float) -> None:
        state = self.state
        memory = state.memory
        if value > climber.value:
            climber.point, climber.value = point, value
            if value > state.best_value:
                state.best_point, state.best_value = point, value
        climber.points[index], climber.values[index] = point, value
        climber.missing -= 1
        if climber.missing:
            return
        if not climber.scout:
            state.current = 0
            memory.stale -= climber.task is Task.REMEASURE
        outcome = climber.close_batch(state.experience, self._cube)
        if outcome is not Outcome.BUSY:
            state.current = 0
            self._review(climber, outcome)

    def _review(self, climber: Climber, outcome: Outcome) -> None:
        """After a step: drop the climber, remember it as a hill, or let it go on."""
        state = self.state
        memory = state.memory
        leads = climber.value >= state.best_value > WORST
        if outcome is Outcome.FLAT and not leads:
            state.experience.floor = climber.value
        if outcome is not Outcome.STEPPED and not leads:
            memory.drop(climber)
        elif not memory.merge(climber, state.experience):
            if climber.scout and (leads or settled(climber)):
                memory.promote(climber)
                memory.merge(climber, state.experience)

    def _hear_stray(self, point: Point, value: float) -> bool:
        """A value that no climber waits for counts only if it is the best; return whether it is."""
        state = self.state
        if value <= state.best_value:
            return False
        state.best_point, state.best_value, state.current = point, value, 0
        memory = state.memory
        hill = memory.nearest(point)
        distance = math.dist(hill.point, point) if hill else math.inf
        if hill and hill.value > WORST and distance < 2 * hill.radius:
            hill.point, hill.value = point, value
            if hill.number not in memory.awake:
                memory.awake.append(hill.number)
        else:
            memory.add(Climber(point, value, min(LEAD_RADIUS, max(distance, 1e-6))))
        return True

    def _check(self, key: int) -> Row | None:
        state = self.state
        watch = state.watch
        if not state.best_point and not watch.target:
            return None
        best = Sample(state.best_point, state.best_value) if state.best_point else None
        sample = watch.subject() or best
        if sample is None:
            return None
        state.check_at = state.rhythm.next_check(key)
        state.checks[key] = Check(sample, key, best)
        return Row(key, sample.point, _DETECT)

    def _hear_check(self, check: Check, reading: Reading) -> Sequence[Notice]:
        state = self.state
        watch, value = state.watch, reading.value
        if reading.strayed or reading.status is Status.FAILED:
            verdict = Verdict.NONE
        else:
            verdict = watch.hear(check, value, self.detection is Detection.ADAPTIVE)
        if verdict is Verdict.PASSED:
            return [Notice(EventKind.CHECK_PASSED, None, value, value)]
        if verdict is Verdict.CHANGED:
            learn = Mechanism.RHYTHM not in self._without
            state.rhythm.note_change(watch.passed_at, watch.doubted_at, learn)
            change = Notice(
                EventKind.CHANGE_DETECTED, ChangeSource.CHECK, check.sample.value, value
            )
            return [change, *self._enter_epoch(Sample(check.sample.point, value))]
        if verdict is Verdict.CORRECTED:
            self._correct()
        elif watch.alarmed:
            state.check_at = 0
        return ()

    def _correct(self) -> None:
        state = self.state
        watch, memory = state.watch, state.memory
        assert watch.correction
        (wrong, value), watch.correction = watch.correction, None
        watch.target = watch.anchor
        state.checks.clear()
        for climber in [*memory.hills.values(), *memory.scouts.values()]:
            if climber.value == wrong.value and climber.point == wrong.point:
                climber.value, climber.gap = value, 0.0
                climber.radius = max(climber.radius, state.experience.shift)
                memory.restart(climber, Task.STEP)
        top = max(
            [*memory.hills.values(), *memory.scouts.values()],
            key=lambda hill: hill.value,
            default=None,
        )
        state.best_point, state.best_value = (
            (top.point, top.value) if top and top.value > WORST else ((), WORST)
        )
        memory.awake, state.current = list(memory.hills), 0

    def _enter_epoch(self, first: Sample | None) -> list[Notice]:
        """`first` is the reading that showed the change."""
        state = self.state
        memory = state.memory
        notices = [Notice(EventKind.REEVALUATION_FINISHED)] if state.reevaluating else []
        for scout in list(memory.scouts.values()):
            if scout.value >= state.best_value > WORST:
                memory.promote(scout)
        memory.enter_epoch(state.experience)
        first = first if first and first.value > WORST else None
        state.watch.reset(first, state.watch.doubted_at if first else state.time)
        state.out, state.checks, state.scouts.leads = {}, {}, []
        state.best_point, state.best_value, state.current = (), WORST, 0
        state.reevaluating, state.scouts.owed = False, 0.0
        state.check_at = state.rhythm.next_check(state.time)
        notices += self._reevaluation_notices()
        if first:
            hill = memory.nearest(first.point)
            if hill and math.dist(hill.point, first.point) < hill.radius:
                hill.point = first.point
                hill.open_batch(state.experience, self._cube, self._without)
                self._hear(hill, 0, first.point, first.value)
            else:
                self._hear_stray(first.point, first.value)
        return notices + self._reevaluation_notices()

    def _reevaluation_notices(self) -> list[Notice]:
        state = self.state
        if state.reevaluating == bool(state.memory.stale):
            return []
        state.reevaluating = not state.reevaluating
        started = state.reevaluating
        return [
            Notice(EventKind.REEVALUATION_STARTED if started else EventKind.REEVALUATION_FINISHED)
        ]
