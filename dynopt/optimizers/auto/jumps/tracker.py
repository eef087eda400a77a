"""The tracker: it shares the rows between the search and the watch, and gives the notices."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dynopt.events import ChangeSource, EventKind
from dynopt.optimizers.auto.jumps.cube import Cube
from dynopt.optimizers.auto.jumps.experience import Experience
from dynopt.optimizers.auto.jumps.hill import Climb, Hill
from dynopt.optimizers.auto.jumps.rhythm import Rhythm
from dynopt.optimizers.auto.jumps.search import Search, SearchState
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

_AUDIT_EVERY = 100
"""Evaluations between checks of a hill other than the leader."""
_PATIENCE = 30
"""A check that has been out for this many evaluations no longer holds up the next."""
_EVALUATIONS_A_STOP = 8
"""A check that is far away, under a step limit, waits this long for each transit stop."""


@dataclass(slots=True)
class State:
    search: SearchState
    watch: Watch = field(default_factory=Watch)
    rhythm: Rhythm = field(default_factory=Rhythm)
    time: int = 0
    """Rows asked and points observed. A row's key is the time at which it was asked."""
    check_at: int = 2
    audit_at: int = _AUDIT_EVERY
    audits: int = 0
    checks: dict[int, Check] = field(default_factory=dict)
    """Those that are out, by key."""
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
        self._search = Search(self.state.search, self._cube, settings)
        self._watching = detection is not Detection.EXTERNAL

    def initial_state(self, seed: int) -> State:
        experience = Experience(np.random.default_rng(seed))
        if Mechanism.SMOOTH_STEP in self.settings.without:
            experience.smoothness = 0.0
        return State(SearchState(experience))

    def restore(self, plain: dict[str, Any]) -> None:
        super().restore(plain)
        self._search = Search(self.state.search, self._cube, self.settings)

    @property
    def unsteady(self) -> bool:
        """Repeats disagree more than a wrong reading explains: the system is noisy or drifts."""
        return self.state.watch.unsteady

    def hills(self) -> list[Hill]:
        """The known hills, the highest first. A stale one has its value from before the change."""
        return self.state.search.memory.known()

    def adopt(self, hills: Iterable[Hill]) -> Sequence[Notice]:
        """Take over hills that were found elsewhere. Their values are measured again."""
        search = self.state.search
        for hill in hills:
            radius = min(1, max(hill.radius, search.experience.shift))
            search.memory.adopt(Hill(self._cube.place(hill.point), hill.value, radius))
        search.current = 0
        return self._reevaluation_notices()

    def take_over(self, climb: Climb) -> None:
        """Its evaluations count toward the length of this epoch."""
        state = self.state
        state.rhythm.began = (state.time - climb.most_age, state.time - climb.least_age)
        self._search.take_over(climb)

    def best(self) -> Estimate | None:
        search = self.state.search
        return Estimate(search.best_point, search.best_value) if search.best_point else None

    def ask(self, count: int) -> list[Row]:
        if count != 1:
            return [self.ask(1)[0] for _ in range(count)]
        state = self.state
        key = state.time = state.time + 1
        if key >= state.check_at and self._watching and (row := self._check_if_fit(key)):
            return [row]
        return [self._search.next_row(key)]

    def tell(self, reading: Reading) -> Sequence[Notice]:
        state = self.state
        if place := state.search.out.pop(reading.key, None):
            self._search.tell(place[0], place[1], reading.point, reading.value)
            return self._reevaluation_notices() if state.reevaluating else ()
        check = state.checks.pop(reading.key, None)
        return self._hear_check(check, reading) if check else ()

    def observe(self, reading: Reading) -> Sequence[Notice]:
        self.state.time += 1
        self._search.observe(reading.point, reading.value)
        return ()

    def signal_change(self) -> Sequence[Notice]:
        state = self.state
        state.rhythm.note_signal(state.time)
        state.watch.reset(None, state.time)
        return self._enter_epoch((), WORST)

    def _check_if_fit(self, key: int) -> Row | None:
        """A check is scheduled, but may have to wait for another, or for the plant to come near."""
        state, search = self.state, self.state.search
        pressing = state.watch.alarmed or state.rhythm.imminent(key)
        if not pressing and state.checks and key - next(reversed(state.checks)) < _PATIENCE:
            return None
        if not pressing and key >= state.audit_at and (row := self._audit(key)):
            return row
        sample = self._subject()
        if sample is None:
            return None
        wait = _EVALUATIONS_A_STOP * self._cube.stops(search.position, sample.point)
        if key < state.check_at + wait and not state.watch.alarmed:
            return None
        return self._check(key, sample)

    def _subject(self) -> Sample | None:
        return self.state.watch.subject() or self._best_sample() or self._latest_sample()

    def _best_sample(self) -> Sample | None:
        search = self.state.search
        return self._sample(search.best_point, search.best_value)

    def _latest_sample(self) -> Sample | None:
        search = self.state.search
        return self._sample(search.position, search.position_value)

    def _sample(self, point: Point, value: float) -> Sample | None:
        usable = value > WORST and not self.state.search.recall.failed(self._cube.place(point))
        return Sample(point, value) if usable else None

    def _check(self, key: int, sample: Sample) -> Row:
        state = self.state
        state.check_at = state.rhythm.next_check(key)
        state.checks[key] = Check(sample, key, self._best_sample() or sample, self._latest_sample())
        return Row(key, sample.point, Purpose.DETECT)

    def _audit(self, key: int) -> Row | None:
        """Check another hill, in turn: it may have grown while the leader stayed the same."""
        state, search = self.state, self.state.search
        others = [hill for hill in search.memory.hills.values() if hill.value < search.best_value]
        state.audit_at, state.audits = key + _AUDIT_EVERY, state.audits + 1
        hill = others[state.audits % len(others)] if others else None
        sample = hill and self._sample(hill.point, hill.value)
        if not sample:
            return None
        state.audit_at += _AUDIT_EVERY * self._cube.stops(search.position, sample.point) // 4
        state.check_at = state.rhythm.next_check(key)
        state.checks[key] = Check(sample, key, None, None)
        return Row(key, sample.point, Purpose.DETECT)

    def _hear_check(self, check: Check, reading: Reading) -> Sequence[Notice]:
        state, sample, value = self.state, check.sample, reading.value
        watch, search = state.watch, state.search
        verdict = Verdict.NONE
        if reading.status is Status.FAILED:
            search.recall.note(self._cube.place(sample.point), WORST)
            watch.give_up(sample.point, state.checks.values())
        elif not reading.strayed:
            search.position, search.position_value = sample.point, WORST
            verdict = watch.hear(check, value, self.detection is Detection.ADAPTIVE)
        if verdict is Verdict.PASSED:
            return [Notice(EventKind.CHECK_PASSED, None, value, value)]
        if verdict is Verdict.CHANGED:
            learn = Mechanism.RHYTHM not in self.settings.without
            state.rhythm.note_change(watch.passed_at, watch.doubted_at, learn)
            watch.reset(Sample(sample.point, value) if value > WORST else None, check.time)
            change = Notice(EventKind.CHANGE_DETECTED, ChangeSource.CHECK, sample.value, value)
            return [change, *self._enter_epoch(reading.point, value)]
        if verdict is Verdict.CORRECTED:
            wrong, value = watch.take_correction()
            state.checks.clear()
            self._search.correct(wrong.point, wrong.value, value)
        if watch.alarmed or verdict is Verdict.CORRECTED:
            state.check_at = 0
        return self._reevaluation_notices()

    def _enter_epoch(self, point: Point, value: float) -> list[Notice]:
        state = self.state
        notices = [Notice(EventKind.REEVALUATION_FINISHED)] if state.reevaluating else []
        state.checks, state.reevaluating = {}, False
        state.check_at = state.rhythm.next_check(state.time)
        state.audit_at = state.time + _AUDIT_EVERY
        self._search.enter_epoch(point, value)
        return notices + self._reevaluation_notices()

    def _reevaluation_notices(self) -> list[Notice]:
        state = self.state
        if state.reevaluating == bool(state.search.memory.stale):
            return []
        state.reevaluating = not state.reevaluating
        if state.reevaluating:
            return [Notice(EventKind.REEVALUATION_STARTED)]
        return [Notice(EventKind.REEVALUATION_FINISHED)]
