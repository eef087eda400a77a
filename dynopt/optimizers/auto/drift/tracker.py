"""The tracker: it routes rows and readings between the leader, a challenger and the scouts."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dynopt.events import ChangeSource, EventKind
from dynopt.optimizers.auto import jumps
from dynopt.optimizers.auto.drift.challenge import Ruling, rule
from dynopt.optimizers.auto.drift.climber import Climber
from dynopt.optimizers.auto.drift.clock import Clock
from dynopt.optimizers.auto.drift.job import Job, Kind, Sample
from dynopt.optimizers.auto.drift.regime import Diagnosis, Regime
from dynopt.optimizers.auto.drift.rules import Rules
from dynopt.optimizers.auto.drift.scouts import Hill, Scouts
from dynopt.optimizers.auto.drift.sensor import Sensor
from dynopt.optimizers.auto.drift.standing import Standing
from dynopt.optimizers.auto.drift.watch import Verdict
from dynopt.optimizers.auto.settings import AutoSettings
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
)
from dynopt.plain import Generator

_LARGEST = 1e120
"""Larger values are taken as this, so that their variances do not overflow."""
_REPEATS = (Kind.REPEAT, Kind.CHECK, Kind.WITNESS)
_SETTLED = 8
"""A leader that is beaten within so many rounds was on no summit."""


@dataclass(slots=True)
class State:
    rng: Generator
    leader: Climber
    challenger: Climber | None = None
    scouts: Scouts = field(default_factory=Scouts)
    clock: Clock = field(default_factory=Clock)
    diagnosis: Diagnosis = field(default_factory=Diagnosis)
    announced: Regime = Regime.EXACT
    out: dict[int, Job] = field(default_factory=dict)
    key: int = 0
    """The latest row's."""
    number: int = 1
    """The latest climber's or hill's."""
    standing: Standing | None = None
    """The leader at its latest reading; None until the first of an epoch."""
    away: bool = False
    """The latest row was not the leader's."""


class DriftTracker(Optimizer[AutoSettings, State]):
    """Follows the best hill with a local model, and looks for a better one as far as that pays."""

    settings_type = AutoSettings

    def __init__(
        self,
        domain: Domain,
        settings: AutoSettings,
        seed: int,
        detection: Detection = Detection.ADAPTIVE,
    ) -> None:
        self._rules = Rules(domain, settings.live)
        self._watching = detection is not Detection.EXTERNAL
        super().__init__(domain, settings, seed, detection)

    def initial_state(self, seed: int) -> State:
        start = self.domain.start or (0.5,) * self.domain.dimension
        leader = Climber.at(1, start, self._rules.first_radius, Sensor(), self._rules)
        return State(np.random.default_rng(seed), leader)

    @property
    def steady(self) -> bool:
        """The system repeats exactly, or has done so again for long enough."""
        diagnosis = self.state.diagnosis
        exact = diagnosis.regime is Regime.EXACT and not diagnosis.unsteady
        return exact and diagnosis.witness is not None and self.state.leader.sensor.fine

    def hills(self) -> list[jumps.Hill]:
        """The leader, and then the remembered hills."""
        state = self.state
        hills = [jumps.Hill(h.top.point, h.top.value, h.radius) for h in state.scouts.hills]
        if top := state.standing:
            hills.insert(0, jumps.Hill(top.point, top.level, state.leader.patch.radius))
        return hills

    def adopt(self, hills: Sequence[jumps.Hill], relapses: int) -> None:
        """Take over a system whose repeats disagree, with the hills found on it, the best first."""
        state, radius = self.state, self._rules.first_radius
        state.diagnosis = Diagnosis(relapses=relapses, unsteady=True)
        tops = [Sample(hill.point, _bounded(hill.value), 0.0, hill.point) for hill in hills]
        for top in reversed(tops[1:9]):
            if math.dist(top.point, tops[0].point) > radius:
                state.scouts.remember(Hill(self._number(), top, radius, tops[0].value - top.value))
        if tops:
            self._begin_at(tops[0])

    def best(self) -> Estimate | None:
        top = self.state.standing
        return Estimate(top.point, top.level, top.uncertainty) if top else None

    def ask(self, count: int) -> list[Row]:
        state, rows = self.state, []
        for _ in range(count):
            job = self._next()
            state.key += 1
            state.out[state.key], state.away = job, job.owner != state.leader.number
            purpose = Purpose.SEARCH
            if job.kind in _REPEATS:
                purpose = Purpose.DETECT if self._watching else Purpose.REEVALUATE
            rows.append(Row(state.key, job.point, purpose))
        return rows

    def tell(self, reading: Reading) -> Sequence[Notice]:
        state = self.state
        job = state.out.pop(reading.key, None)
        if job is None:
            return ()
        sample = self._sample(reading, job.point)
        notices = []
        if job.kind in (Kind.FAR, Kind.HAUNT, Kind.VALLEY):
            self._hear_far(job, sample)
        elif job.owner == state.leader.number:
            notices = self._hear_leader(job, sample, reading.strayed)
        elif state.challenger and job.owner == state.challenger.number:
            self._hear_challenger(state.challenger, job, sample, reading.strayed)
        if state.standing:
            state.scouts.wait(state.standing, self._rules)
        if state.announced is not state.diagnosis.regime:
            state.announced = state.diagnosis.regime
            notices.append(Notice(EventKind.REGIME_CHANGED, detail=state.announced.value))
        return notices

    def observe(self, reading: Reading) -> Sequence[Notice]:
        state, rules = self.state, self._rules
        sample = self._sample(reading, reading.point)
        leader, top = state.leader, state.standing
        if sample.value == WORST:
            leader.overhear(sample, rules)
        elif job := leader.take_repeat(sample.point):
            self._hear_leader(job, sample, strayed=False)
        elif not leader.rounds and (top is None or sample.value > top.level + top.margin):
            self._begin_at(sample)
            state.leader.begin(sample)
        elif top is None:
            state.standing = Standing(sample.point, sample.value)
        elif leader.overhear(sample, rules):
            self._stand()
        elif sample.value > top.level + top.margin and not state.challenger:
            self._challenge(sample.point, min(0.1, math.dist(sample.point, top.point) / 4))
        return ()

    def signal_change(self) -> Sequence[Notice]:
        self._enter_epoch()
        self.state.standing = None
        self.state.leader.expect_change(self._rules)
        return ()

    def _enter_epoch(self) -> None:
        state = self.state
        state.out, state.challenger, state.diagnosis.witness = {}, None, None
        state.scouts.note_change()

    def _number(self) -> int:
        self.state.number += 1
        return self.state.number

    def _sample(self, reading: Reading, setpoint: Point) -> Sample:
        time = self.state.clock.tick(reading.at)
        return Sample(reading.point, _bounded(reading.value), time, setpoint)

    def _begin_at(self, sample: Sample) -> None:
        rules = self._rules
        self.state.leader = Climber.at(
            self._number(), sample.point, rules.first_radius, Sensor(), rules
        )
        self.state.leader.fallback = sample
        self._stand()

    def _next(self) -> Job:
        state, rules = self.state, self._rules
        leader, challenger, scouts = state.leader, state.challenger, state.scouts
        their_turn = not (state.away or leader.queue)
        if challenger:
            # The two take turns, unless the way between them costs evaluations.
            if their_turn or challenger.queue or (rules.cube.max_step and not leader.lost):
                return challenger.ask(state.rng, rules)
        elif leader.lost:
            if their_turn or not (state.standing or state.key % 8 == 0):
                return scouts.ask(None, state.rng, rules)
        elif (scouts.queue and not leader.queue) or (
            their_turn and scouts.purse.due and leader.calm
        ):
            return scouts.ask(state.standing, state.rng, rules)
        return leader.ask(state.rng, rules)

    def _hear_leader(self, job: Job, sample: Sample, strayed: bool) -> list[Notice]:
        state, leader = self.state, self.state.leader
        check = leader.hear(job, sample, strayed, self._rules)
        if sample.value > WORST and not strayed:
            self._diagnose(job, sample)
        if state.standing or sample.value > WORST:
            self._stand()
        if check is None or not self._watching:
            return []
        if check.verdict is Verdict.PASSED:
            return [Notice(EventKind.CHECK_PASSED, None, check.predicted, sample.value)]
        self._enter_epoch()
        return [
            Notice(EventKind.CHANGE_DETECTED, ChangeSource.MODEL, check.predicted, sample.value)
        ]

    def _diagnose(self, job: Job, sample: Sample) -> None:
        diagnosis, leader = self.state.diagnosis, self.state.leader
        if job.kind is Kind.REPEAT and job.earlier:
            witness = diagnosis.witness
            diagnosis.hear_repeat(job.earlier, sample)
            if witness and diagnosis.witness:
                again = replace(job, kind=Kind.WITNESS, point=witness.setpoint, earlier=witness)
                leader.queue.append(again)
        elif job.kind is Kind.WITNESS and job.earlier:
            diagnosis.hear_witness(job.earlier, sample, leader.sensor.fine)
        elif leader.calm and (model := leader.patch.model):
            diagnosis.hear_model(model.moving)

    def _stand(self) -> None:
        leader = self.state.leader
        level, point = leader.level(), leader.recommendation(self._rules)
        if level and point:
            (value, variance), patch = level, leader.patch
            margin = 3 * math.sqrt(leader.sensor.scatter + variance)
            regret = (patch.loss + patch.risk) if patch.model else 0.0
            self.state.standing = Standing(
                point, value, math.sqrt(variance), margin, regret, patch.radius
            )

    def _hear_far(self, job: Job, sample: Sample) -> None:
        state, rules, top = self.state, self._rules, self.state.standing
        if top and not state.leader.lost:
            state.scouts.pay(sample.value, top, rules.live)
            if (place := state.scouts.hear(job, sample, top, rules)) and not state.challenger:
                self._challenge(place.top.point, place.radius)
        elif sample.value > WORST and not state.challenger:
            if top is None:
                self._begin_at(sample)
            else:
                # The whole plant may have been down, so the leader keeps its turns.
                self._challenge(sample.point, rules.first_radius)

    def _challenge(self, point: Point, radius: float) -> None:
        state = self.state
        sensor = copy.deepcopy(state.leader.sensor)
        state.challenger = Climber.at(self._number(), point, radius, sensor, self._rules)

    def _hear_challenger(self, rival: Climber, job: Job, sample: Sample, strayed: bool) -> None:
        state, rules = self.state, self._rules
        rival.hear(job, sample, strayed, rules)
        top = state.standing or Standing(sample.point, WORST)
        if state.leader.lost:
            ruling = rule(rival, job, top)
            ruling = Ruling.HIGHER if rival.patch.model or rival.rounds else ruling
        else:
            state.scouts.pay(sample.value, top, rules.live)
            ruling = rule(rival, job, top)
        if ruling is Ruling.UNDECIDED:
            return
        state.challenger, level = None, rival.level()
        if ruling is Ruling.VOID or level is None:
            return
        lower, lead = rival, level[0] - top.level
        if ruling is Ruling.HIGHER:
            lower, state.leader, state.diagnosis.witness = state.leader, rival, None
            self._stand()
            state.scouts.note_move(lead if lower.rounds > _SETTLED else 0.0, rival.place(rules))
            if lower.rounds <= _SETTLED:
                return
        point = lower.place(rules)
        radius = min(0.1, math.dist(point, state.leader.summit.point) / 6)
        summit = Sample(point, min(level[0], top.level), state.clock.now, point)
        state.scouts.remember(Hill(self._number(), summit, radius, abs(lead)))


def _bounded(value: float) -> float:
    return min(max(value, -_LARGEST), _LARGEST) if value > WORST else value
