"""One hill being followed: rounds of mirrored probes, with the summit measured between them."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from dynopt.optimizers.auto.drift.clock import glide
from dynopt.optimizers.auto.drift.job import Job, Kind, Sample
from dynopt.optimizers.auto.drift.model import Model
from dynopt.optimizers.auto.drift.patch import Patch
from dynopt.optimizers.auto.drift.rules import REACH, Rules
from dynopt.optimizers.auto.drift.sensor import Sensor
from dynopt.optimizers.auto.drift.summit import Summit
from dynopt.optimizers.auto.drift.watch import SURPRISE, Check, Verdict
from dynopt.optimizers.contract import WORST, Point
from dynopt.plain import Generator

_RESTART = 100.0
"""After a change of so many times the probes' loss, nothing of the model is worth keeping."""
_LOST = 8
"""Failures in a row."""
_FIRST_ROUNDS = 2
"""In these, as on any climb, the frame moves after every reading."""
_FIRST_REPEATS = 6
"""These come in a row, since much depends on knowing the noise."""
_CHANCE = 4.5
"""Two readings may differ by so many times the noise."""


@dataclass(slots=True)
class Climber:
    number: int
    summit: Summit
    queue: list[Job] = field(default_factory=list)
    directions: list[Point] = field(default_factory=list)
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
    def at(cls, number: int, point: Point, radius: float, sensor: Sensor, rules: Rules) -> Self:
        climber = cls(number, Summit.around(point, radius, sensor, rules))
        climber.queue = [climber._summit_job(rules)]
        return climber

    @property
    def patch(self) -> Patch:
        return self.summit.patch

    @property
    def sensor(self) -> Sensor:
        return self.summit.sensor

    @property
    def cycles(self) -> float:
        """The rounds that each patch has had."""
        return self.rounds / len(self.summit.patches)

    @property
    def lost(self) -> bool:
        """Nothing near gives a value."""
        return self.failures >= (_LOST if self.rounds or self.fallback else 1)

    @property
    def calm(self) -> bool:
        """It can spare an evaluation."""
        busy = self.check or (self.patch.climbing and self.patch.model)
        return self.cycles >= 2 and not busy

    def begin(self, sample: Sample) -> None:
        """The summit has just been measured, at someone else's request."""
        self.anchor = self.fallback = sample
        self.summit.early = [sample]
        self.queue = [] if self.sensor.repeats else [self._job(Kind.REPEAT, sample.point, sample)]

    def level(self) -> tuple[float, float] | None:
        """The value at the summit, and its variance."""
        patch = self.patch
        if patch.model:
            return patch.model.predict(patch.step)
        known = self.anchor or self.fallback
        return (known.value, self.sensor.least) if known else None

    def place(self, rules: Rules) -> Point:
        return rules.cube.place(self.summit.point.tolist())

    def recommendation(self, rules: Rules) -> Point | None:
        """Where points have failed lately, only a measured one is safe to recommend."""
        if self.patch.model and not any(self.patch.fence.bad):
            return self.place(rules)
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
            offset = np.zeros(rules.cube.dimension)
            offset[patch.span] = patch.axes @ self.directions.pop()
            self.queue = [
                self._job(Kind.PROBE, rules.cube.place(point.tolist()))
                for point in (self.summit.point + offset, self.summit.point - offset)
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
            self._restart((self.fallback or sample).point, rules.first_radius, Sensor(), rules)
            return None

    def take_repeat(self, point: Point) -> Job | None:
        """The repeat that was to be asked next, if someone else has just measured that point."""
        if self.queue and self.queue[0].kind is Kind.REPEAT and self.queue[0].point == point:
            return self.queue.pop(0)
        return None

    def overhear(self, sample: Sample, rules: Rules) -> bool:
        """Take in a reading that was not asked for, if it is near; return whether it is."""
        offsets = [patch.locate(sample.point) for patch in self.summit.patches]
        sizes = [math.hypot(*offset) for offset in offsets]
        near = sizes.pop(self.summit.turn) < 2 * REACH[1] and max(sizes, default=0) < 0.1
        if near:
            self.hear(self._job(Kind.PROBE, sample.point), sample, False, rules)
        return near

    def expect_change(self, rules: Rules) -> None:
        self.signalled, self.anchor, self.fallback, self.check = True, None, None, None
        self.queue, self.summit.early = [self._summit_job(rules)], []

    def _hear(self, job: Job, sample: Sample, rules: Rules) -> Check | None:
        self.failures, self.fallback = 0, sample
        if self.signalled and (level := self.level()):
            self.signalled = False
            self._react(abs(sample.value - level[0]) + 2 * self.patch.loss, rules)
        patch = self.summit.patches[job.patch]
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
            moved = self.summit.rate * glide(sample.time - job.earlier.time)
            self.sensor.hear_repeat(
                self.summit.as_at(job.earlier, sample) - job.earlier.value - moved
            )
        surprising = abs(self.summit.learn(patch, sample)) > SURPRISE and not self.summit.young
        if job.kind is Kind.PROBE:
            self._hear_probe(patch, sample, surprising, rules)
        else:
            self._hear_summit(job, sample, surprising)
        hurried = (patch.climbing or self.rounds < _FIRST_ROUNDS) and not self.check
        if hurried and patch is self.patch and patch.model and patch.moved_at < sample.time:
            self.summit.review(patch.model, rules, refit=False)
        return None

    def _fail(self, job: Job, sample: Sample, rules: Rules) -> Check | None:
        """A point gave no value, or was infeasible."""
        self.failures += 1
        patch = self.summit.patches[job.patch]
        patch.fence.note(sample.point[patch.span], True)
        if job.kind is Kind.PROBE:
            if patch is self.patch and patch.model and not self.lost:
                self._count_probe(sample.time, rules)
            elif not patch.model and self.failures % 3 == 0:
                patch.scale(0.6, self.sensor, rules)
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

    def _react(self, change: float, rules: Rules) -> None:
        """The values have jumped by about so much."""
        patch = self.patch
        if abs(change) > _RESTART * (patch.loss + math.sqrt(self.sensor.scatter)):
            growth = math.sqrt(0.1 * abs(change) / patch.loss) if patch.loss else math.inf
            radius = min(max(patch.radius, 0.1), patch.radius * growth)
            self._restart(tuple(self.summit.point.tolist()), radius, self.sensor, rules)
        else:
            self.summit.forget(change)
            self.anchor, self.check, self.queue = None, None, []

    def _restart(self, point: Point, radius: float, sensor: Sensor, rules: Rules) -> None:
        self.summit = Summit.around(point, radius, sensor, rules)
        self.anchor, self.check, self.since_repeat, self.heard = None, None, 0, 0
        self.queue, self.directions = [self._summit_job(rules)], []

    def _job(self, kind: Kind, point: Point, earlier: Sample | None = None) -> Job:
        return Job(kind, point, self.number, self.summit.turn, earlier)

    def _summit_job(self, rules: Rules) -> Job:
        return self._job(Kind.SUMMIT, self.place(rules))

    def _hear_probe(self, patch: Patch, sample: Sample, surprising: bool, rules: Rules) -> None:
        anchor, searching = self.anchor, (patch.climbing or self.summit.young) and not self.check
        if searching and anchor and sample.value > anchor.value + self._chance():
            self.anchor = sample
        elif surprising:
            self._suspect(sample.time)
        if patch is self.patch:
            self._count_probe(sample.time, rules)

    def _hear_summit(self, job: Job, sample: Sample, surprising: bool) -> None:
        anchor = self.anchor
        if anchor and anchor.setpoint != sample.setpoint and self.patch.model:
            expected = anchor.value + self.summit.rate * glide(sample.time - anchor.time)
            if sample.value < expected - self._margin():
                return self._suspect(sample.time, sample.value)
        if surprising:
            self._suspect(sample.time)
        if not self.check:
            self.anchor = sample
            if self._wants_repeat(job.kind):
                self.since_repeat = 0
                self.queue.insert(0, self._job(Kind.REPEAT, job.point, sample))
        return None

    def _wants_repeat(self, after: Kind) -> bool:
        if after is Kind.SUMMIT:
            return not self.sensor.repeats or self._repeat_due()
        return self.sensor.repeats < _FIRST_REPEATS and self.rounds > 0 and not self.patch.climbing

    def _repeat_due(self) -> bool:
        due = min(4 + 2 * self.sensor.repeats, 30) * (3 if self.patch.climbing else 1)
        return self.since_repeat >= due

    def _chance(self) -> float:
        return _CHANCE * math.sqrt(self.sensor.least)

    def _margin(self) -> float:
        """A summit that is worse than the last by this much was a bad step."""
        return self._chance() + self.patch.loss

    def _suspect(self, time: float, setback: float | None = None) -> None:
        anchor, model, sensor = self.anchor, self.patch.model, self.sensor
        if self.check or not (anchor and model):
            return
        rate = self.summit.rate
        predicted, variance = model.predict(self.patch.locate(anchor.point))
        deviation = math.sqrt(max(sensor.least, sensor.scatter / 2) + variance)
        before = replace(anchor, value=anchor.value + rate * glide(time - anchor.time), time=time)
        self.check = Check(before, anchor.value, predicted, deviation, rate, setback)
        self.queue.insert(0, self._job(Kind.CHECK, anchor.setpoint, anchor))

    def _hear_check(self, job: Job, sample: Sample, rules: Rules) -> Check | None:
        check = self.check
        if check is None or job.point != check.anchor.setpoint:
            return None
        verdict = check.hear(sample, self.summit.as_at(check.anchor, sample))
        if verdict is Verdict.OPEN:
            self.queue.insert(0, self._job(Kind.CHECK, job.point, sample))
            return None
        self.check = None
        if verdict is Verdict.CHANGED:
            self._react(check.change, rules)
        for repeat in check.repeats:
            self.summit.learn(self.patch, repeat)
        self.anchor = sample
        worse = check.setback is not None and sample.value > check.setback + self._margin()
        if worse and verdict is Verdict.PASSED:
            self._retreat(sample.point, 0.6, rules)
        return check

    def _retreat(self, point: Point, factor: float, rules: Rules) -> None:
        self.queue = []
        self.summit.retreat(point, factor, rules)

    def _count_probe(self, time: float, rules: Rules) -> None:
        self.heard += 1
        patch = self.patch
        if patch.model is None:
            if self.heard % 2 == 0:
                self._try_model(time, rules)
        elif self.heard >= 2 * max(len(patch.origin), 2) and not self.check:
            self._end_round(patch.model, rules)

    def _try_model(self, time: float, rules: Rules) -> None:
        spread = self.summit.early_spread()
        if self.heard < 4 and spread**2 <= 16 * self.sensor.least:
            return
        if spread:
            self.summit.start_model(time, rules)
        else:
            self.summit.look_further(rules)
            self.heard, self.rounds, self.directions = 0, self.rounds + 1, []
            self.queue.append(self._summit_job(rules))

    def _end_round(self, model: Model, rules: Rules) -> None:
        patch = self.patch
        self.sensor.find_quantum(patch.loss)
        self.summit.review(model, rules, refit=True)
        self.heard, self.rounds = 0, self.rounds + 1
        if len(self.summit.patches) > 1:
            self.summit.next_patch(model)
            self.directions = []
        offset = patch.locate(self.anchor.point) if self.anchor else None
        moved = offset is None or offset @ offset > 0.5
        if moved or self._repeat_due() or any(patch.fence.bad):
            self.queue.append(self._summit_job(rules))
