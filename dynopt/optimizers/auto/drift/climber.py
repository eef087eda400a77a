"""One hill being followed: rounds of mirrored probes, with the summit measured between them."""

import math
import statistics
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from dynopt.optimizers.auto.drift.job import Job, Kind, Sample
from dynopt.optimizers.auto.drift.model import Model
from dynopt.optimizers.auto.drift.patch import Patch
from dynopt.optimizers.auto.drift.rules import REACH, Rules
from dynopt.optimizers.auto.drift.sensor import Sensor
from dynopt.optimizers.auto.drift.watch import SURPRISE, Check, Verdict
from dynopt.optimizers.contract import WORST, Point
from dynopt.plain import Array, Generator

_OUT_OF_SIGHT = 4.0
"""A reading further than this from the summit, in the frame, says nothing about the model."""
_RESTART = 100.0
_LOST = 8
_EARLY = 2
_PROMOTE = 1
_YOUNG_ERROR = 2.0
_SC = 0.5
_BEND = 0.15


@dataclass(slots=True)
class Climber:
    number: int
    point: Array
    """The summit of every patch."""
    patches: list[Patch]
    sensor: Sensor = field(default_factory=Sensor)
    turn: int = 0
    queue: list[Job] = field(default_factory=list)
    directions: list[Point] = field(default_factory=list)
    early: list[Sample] = field(default_factory=list)
    """Readings that wait for a model, which needs to know the size of the values first."""
    anchor: Sample | None = None
    """The latest summit that was measured and found good."""
    fallback: Sample | None = None
    """The latest reading that gave a value."""
    check: Check | None = None
    heard: int = 0
    """Probes in this round."""
    rounds: int = 0
    since_repeat: int = 0
    failures: int = 0
    """In a row."""
    signalled: bool = False
    """There has been a change, whose size the next reading will show."""

    @classmethod
    def at(cls, number: int, point: Point, radius: float, rules: Rules) -> Self:
        climber = cls(number, np.array(point), [])
        climber.restart(point, radius, rules)
        return climber

    @property
    def patch(self) -> Patch:
        return self.patches[self.turn]

    @property
    def lost(self) -> bool:
        """Nothing near gives a value."""
        return self.failures >= (_LOST if self.rounds or self.fallback else 1)

    @property
    def calm(self) -> bool:
        """It can spare an evaluation."""
        return self.rounds >= 2 and not (self.check or (self.patch.climbing and self.patch.model))

    @property
    def _young(self) -> bool:
        return self.sensor.readings < 4 + 2 * len(self.point)

    def restart(self, point: Point, radius: float, rules: Rules) -> None:
        """Begin anew, with nothing but what is known of the sensor's noise."""
        self.point, self.turn = np.array(point), 0
        self.patches = [
            Patch.around(np.array(point[first:last]), first, radius, rules)
            for first, last in rules.spans
        ]
        self.sensor.readings = self.heard = 0
        self.early, self.anchor, self.check, self.since_repeat = [], None, None, 0
        self.queue = [self._job(Kind.SUMMIT, rules.cube.place(point))]

    def begin(self, sample: Sample) -> None:
        """The summit has just been measured, at someone else's request."""
        self.anchor = self.fallback = sample
        self.early = [sample]
        self.queue = [] if self.sensor.repeats else [self._job(Kind.REPEAT, sample.point, sample)]

    def level(self) -> tuple[float, float] | None:
        """The value at the summit, and its variance."""
        patch = self.patch
        if patch.model:
            return patch.model.predict(patch.step)
        known = self.anchor or self.fallback
        return (known.value, self.sensor.least) if known else None

    def recommendation(self, rules: Rules) -> Point | None:
        """Where points have failed lately, only a measured one is safe to recommend."""
        if self.patch.model and not any(self.patch.fence.bad):
            return rules.cube.place(self.point.tolist())
        known = self.anchor or self.fallback
        return known.point if known else None

    def ask(self, rng: Generator, rules: Rules) -> Job:
        if not self.queue:
            patch = self.patch
            if not self.directions:
                size = len(patch.origin)
                turn, _ = np.linalg.qr(rng.standard_normal((size, size)))
                turn *= rng.uniform(*REACH, size) * rng.choice((-1, 1), size)
                self.directions = [tuple(row) for row in turn.T.tolist()]
            offset = np.zeros(len(self.point))
            offset[patch.span] = patch.axes @ self.directions.pop()
            self.queue = [
                self._job(Kind.PROBE, rules.cube.place(point.tolist()))
                for point in (self.point + offset, self.point - offset)
            ]
        return self.queue.pop(0)

    def hear(self, job: Job, sample: Sample, strayed: bool, rules: Rules) -> Check | None:
        """Take in a result. Return the check that it ends, if it ends one."""
        try:
            with np.errstate(all="raise", under="ignore"):
                if sample.value == WORST:
                    return self._fail(job, sample, rules)
                if strayed and job.kind is not Kind.PROBE:
                    self.check = None if job.kind is Kind.CHECK else self.check
                    job = replace(job, kind=Kind.PROBE)
                return self._hear(job, sample, rules)
        except (ArithmeticError, np.linalg.LinAlgError):
            # Values that span hundreds of orders of magnitude can overflow the model.
            self.sensor = Sensor()
            self.restart((self.fallback or sample).point, rules.first_radius, rules)
            return None

    def take_repeat(self, point: Point) -> Job | None:
        """The repeat that was to be asked next, if someone else has just measured that point."""
        if self.queue and self.queue[0].kind is Kind.REPEAT and self.queue[0].point == point:
            return self.queue.pop(0)
        return None

    def overhear(self, sample: Sample, rules: Rules) -> bool:
        """Take in a reading that was not asked for, if it is near; return whether it is."""
        offsets = [patch.locate(sample.point) for patch in self.patches]
        sizes = [math.hypot(*offset) for offset in offsets]
        near = sizes.pop(self.turn) < 2 * REACH[1] and max(sizes, default=0) < 0.1
        if near:
            self.hear(self._job(Kind.PROBE, sample.point), sample, False, rules)
        return near

    def expect_change(self, rules: Rules) -> None:
        self.signalled, self.anchor, self.fallback, self.check = True, None, None, None
        self.queue, self.early = [self._job(Kind.SUMMIT, rules.cube.place(self.point.tolist()))], []

    def _hear(self, job: Job, sample: Sample, rules: Rules) -> Check | None:
        self.failures, self.fallback = 0, sample
        if self.signalled and (level := self.level()):
            self.signalled = False
            self.react(abs(sample.value - level[0]) + 2 * self.patch.loss, rules)
        patch = self.patches[job.patch]
        patch.fence.note(sample.point[patch.span], False)
        miss = math.dist(sample.point[patch.span], sample.setpoint[patch.span])
        patch.miss += (min(miss, 2 * patch.radius) - patch.miss) / 8
        if job.kind is Kind.WITNESS:
            return None
        if job.kind is Kind.CHECK:
            return self._hear_check(job, sample, rules)
        if job.kind is Kind.PROBE:
            self.sensor.hear_probe(sample.point, sample.value)
            self.since_repeat += 1
        elif job.earlier:
            moved = self._rate() * min(sample.time - job.earlier.time, 30)
            self.sensor.hear_repeat(self._as_at(job.earlier, sample) - job.earlier.value - moved)
        surprising = abs(self.learn(patch, sample)) > SURPRISE and not self._young
        if job.kind is not Kind.PROBE:
            self._hear_summit(job, sample, surprising)
        elif (
            _PROMOTE
            and self.anchor
            and not self.check
            and sample.value > self.anchor.value + 4.5 * math.sqrt(self.sensor.least)
            and (patch.climbing or self._young)
        ):
            self.anchor = sample
        elif surprising:
            self._suspect(sample.time)
        if job.kind is Kind.PROBE and patch is self.patch:
            self._count_probe(sample.time, rules)
        hurried = patch.climbing or self.rounds < _EARLY
        if hurried and patch is self.patch and patch.model and not self.check:
            if patch.moved_at < sample.time:
                self._review(patch.model, rules, refit=False)
        return None

    def _fail(self, job: Job, sample: Sample, rules: Rules) -> Check | None:
        """A point gave no value, or was infeasible."""
        self.failures += 1
        patch = self.patches[job.patch]
        patch.fence.note(sample.point[patch.span], True)
        if job.kind is Kind.PROBE:
            if patch is self.patch and patch.model and not self.lost:
                self._count_probe(sample.time, rules)
            elif not patch.model and self.failures % 3 == 0:
                patch.move(patch.step, 0.6 * np.eye(len(patch.origin)), self.sensor, rules)
            return None
        if job.kind is Kind.CHECK:
            self.check = None
        if self.fallback and self.fallback.setpoint == job.point:
            self.fallback = None
        if self.anchor and self.anchor.setpoint == job.point:
            self.anchor = self.fallback
        if known := self.anchor or self.fallback:
            self._retreat(known.point, 0.8, rules)
        return None

    def learn(self, patch: Patch, sample: Sample) -> float:
        """Return how far the reading was off the model, in standard deviations."""
        model, sensor = patch.model, self.sensor
        if model is None:
            self.early = [*self.early[-30:], sample]
            return 0.0
        z = patch.locate(sample.point)
        far = float(z @ z)
        if far > (_OUT_OF_SIGHT + patch.trust) ** 2:
            return 0.0
        model.advance(sample.time, sensor.scatter, sensor.unrest)
        misfit = max(sensor.scatter - sensor.least, 0) * max((far / 2) ** 3 - 1, 0)
        if self._young:
            self._widen(model, z, sample.value)
        before = sensor.scatter
        error, variance = model.learn(z, sample.value, before + misfit)
        sensor.hear_error(error, variance)
        if sensor.baffled and sensor.scatter > before:
            model.covariances *= sensor.scatter / before
        if patch is self.patch:
            patch.aim(model)
            self.point[patch.span] = patch.summit
        return error / math.sqrt(variance)

    def _widen(self, model: Model, z: Array, value: float) -> None:
        """The first probes set the scale of the model, and they may have been flat by chance."""
        expected, variance = model.predict(z)
        excess = (value - expected) ** 2 / (variance + self.sensor.scatter) / _YOUNG_ERROR**2
        if excess > 1:
            model.covariances *= min(excess, 1e4)
            self.sensor.scatter *= min(excess, 1e4) ** _SC

    def react(self, change: float, rules: Rules) -> None:
        """The values have jumped by about so much."""
        patch = self.patch
        if abs(change) > _RESTART * (patch.loss + math.sqrt(self.sensor.scatter)):
            growth = math.sqrt(0.1 * abs(change) / patch.loss) if patch.loss else math.inf
            radius = min(max(patch.radius, 0.1), patch.radius * growth)
            self.restart(tuple(self.point.tolist()), radius, rules)
            return
        for each in self.patches:
            each.forget(change)
        self.sensor.unrest = max(self.sensor.unrest, 0.2)
        self.anchor = self.check = None
        self.queue = []

    def _job(self, kind: Kind, point: Point, earlier: Sample | None = None) -> Job:
        return Job(kind, point, self.number, self.turn, earlier)

    def _rate(self) -> float:
        model = self.patch.model
        return float(model.mean[model.dimension + 1]) if model else 0.0

    def _as_at(self, earlier: Sample, repeat: Sample) -> float:
        """The value of a repeat, had its readback been the same as the earlier one."""
        patch = self.patch
        if patch.model is None or earlier.point == repeat.point:
            return repeat.value
        there, here = (patch.model.predict(patch.locate(s.point))[0] for s in (earlier, repeat))
        return repeat.value + there - here

    def _hear_summit(self, job: Job, sample: Sample, surprising: bool) -> None:
        anchor = self.anchor
        if anchor and anchor.setpoint != sample.setpoint and self.patch.model:
            expected = anchor.value + self._rate() * min(sample.time - anchor.time, 30)
            if sample.value < expected - self._margin():
                return self._suspect(sample.time, sample.value)
        if surprising:
            self._suspect(sample.time)
        if not self.check:
            self.anchor = sample
            if not self.sensor.repeats or (job.kind is Kind.SUMMIT and self._repeat_due()):
                self.since_repeat = 0
                self.queue.insert(0, self._job(Kind.REPEAT, job.point, sample))
            elif (
                job.kind is Kind.REPEAT
                and self.sensor.repeats < 6
                and self.rounds
                and not self.patch.climbing
            ):
                self.queue.insert(0, self._job(Kind.REPEAT, job.point, sample))
        return None

    def _repeat_due(self) -> bool:
        due = min(4 + 2 * self.sensor.repeats, 30) * (3 if self.patch.climbing else 1)
        return self.since_repeat >= due

    def _margin(self) -> float:
        """A summit that is worse than the last by this much was a bad step."""
        return 4.5 * math.sqrt(self.sensor.least) + self.patch.loss

    def _suspect(self, time: float, setback: float | None = None) -> None:
        anchor, model, sensor = self.anchor, self.patch.model, self.sensor
        if self.check or not (anchor and model):
            return
        rate = self._rate()
        predicted, variance = model.predict(self.patch.locate(anchor.point))
        deviation = math.sqrt(max(sensor.least, sensor.scatter / 2) + variance)
        before = replace(anchor, value=anchor.value + rate * min(time - anchor.time, 30), time=time)
        self.check = Check(before, predicted, deviation, rate, setback)
        self.queue.insert(0, self._job(Kind.CHECK, anchor.setpoint, anchor))

    def _hear_check(self, job: Job, sample: Sample, rules: Rules) -> Check | None:
        check = self.check
        if check is None or job.point != check.anchor.setpoint:
            return None
        verdict = check.hear(sample, self._as_at(check.anchor, sample))
        if verdict is Verdict.OPEN:
            self.queue.insert(0, self._job(Kind.CHECK, job.point, sample))
            return None
        self.check = None
        if verdict is Verdict.CHANGED:
            self.react(check.change, rules)
        for repeat in check.repeats:
            self.learn(self.patch, repeat)
        self.anchor = sample
        worse = check.setback is not None and sample.value > check.setback + self._margin()
        if worse and verdict is Verdict.PASSED:
            self._retreat(sample.point, 0.6, rules)
        return check

    def _retreat(self, point: Point, factor: float, rules: Rules) -> None:
        patch = self.patch
        self.point, self.queue = np.array(point), []
        for other in self.patches:
            if other is patch or not np.array_equal(other.summit, self.point[other.span]):
                stretch = factor * np.eye(len(other.origin))
                other.move(other.locate(point), stretch, self.sensor, rules)
                other.trust = 1.0

    def _count_probe(self, time: float, rules: Rules) -> None:
        self.heard += 1
        patch = self.patch
        if patch.model is None:
            if self.heard % 2 == 0:
                self._start_model(time, rules)
        elif self.heard >= 2 * max(len(patch.origin), 2) and not self.check:
            self._end_round(patch.model, rules)

    def _review(self, model: Model, rules: Rules, refit: bool) -> None:
        self.patch.review(model, self.sensor, rules, refit)
        self.point[self.patch.span] = self.patch.origin

    def _start_model(self, time: float, rules: Rules) -> None:
        patch, sensor = self.patch, self.sensor
        values = [sample.value for sample in self.early]
        level = statistics.median(values)
        spread = sorted(abs(value - level) for value in values)[-2:]
        if self.heard < 4 and spread[-1] ** 2 <= 16 * sensor.least:
            return
        if not spread[-1]:
            # All is flat so far, so look further, and at other coordinates.
            patch.move(patch.step, 2 * np.eye(len(patch.origin)), sensor, rules)
            self.turn = (self.turn + 1) % len(self.patches)
            self.heard, self.early, self.directions = 0, [], []
            self.rounds += 1
            self.queue.append(self._job(Kind.SUMMIT, rules.cube.place(self.point.tolist())))
            return
        size = max(min(spread[-1], 3 * spread[0]) or spread[-1], 1e-130)
        if not sensor.readings:
            sensor.noise = min(sensor.noise, size**2)
            sensor.scatter = max(sensor.least, (0.03 * size) ** 2)
        early = [sample for sample in self.early if abs(sample.value - level) <= 30 * size]
        self.early = []
        bend = 2 * abs(statistics.fmean(values[-2:]) - values[0])
        bend = min(max(bend, _BEND * size, 3 * math.sqrt(sensor.least)), 3 * size)
        patch.model = Model.vague(len(patch.origin), level, size, bend, early[0].time)
        patch.moved_at, patch.loss = time, bend / 2
        for sample in early:
            self.learn(patch, sample)
        self._review(patch.model, rules, refit=False)

    def _end_round(self, model: Model, rules: Rules) -> None:
        patch, sensor = self.patch, self.sensor
        sensor.find_quantum(patch.loss)
        self._review(model, rules, refit=True)
        self.heard, self.rounds = 0, self.rounds + 1
        if len(self.patches) > 1:
            self._next_patch(model)
        offset = patch.locate(self.anchor.point) if self.anchor else None
        moved = offset is None or offset @ offset > 0.5
        if moved or self._repeat_due() or any(patch.fence.bad):
            self.queue.append(self._job(Kind.SUMMIT, rules.cube.place(self.point.tolist())))

    def _next_patch(self, model: Model) -> None:
        level, variance = model.predict(self.patch.step)
        rate = self._rate()
        self.turn, self.directions = (self.turn + 1) % len(self.patches), []
        if following := self.patch.model:
            following.advance(model.time, self.sensor.scatter, 0.0)
            following.set_level(level, variance, rate)
