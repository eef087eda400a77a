"""What is believed of one hill's top: its patches, the sensor, and how a reading changes them."""

import math
import statistics
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from dynopt.optimizers.auto.drift.job import Sample
from dynopt.optimizers.auto.drift.model import Model
from dynopt.optimizers.auto.drift.patch import Patch
from dynopt.optimizers.auto.drift.rules import Rules
from dynopt.optimizers.auto.drift.sensor import Sensor
from dynopt.optimizers.contract import Point
from dynopt.plain import Array

_OUT_OF_SIGHT = 4.0
"""A reading further than this from the summit, in the frame, says nothing about the model."""
_YOUNG_ERROR = 2.0
"""A young model is widened until no reading is more standard deviations off than this."""
_LEAST_BEND = 0.15
"""The least curvature that a new model allows for, as a share of the spread of its values."""
_EARLY_KEPT = 30
_WILD = 30
"""An early reading so many spreads away from the others is left out."""


@dataclass(slots=True)
class Summit:
    point: Array
    """The summit of every patch."""
    patches: list[Patch]
    sensor: Sensor
    turn: int = 0
    early: list[Sample] = field(default_factory=list)
    """Readings that wait for a model, which needs to know the size of the values first."""

    @classmethod
    def around(cls, point: Point, radius: float, sensor: Sensor, rules: Rules) -> Self:
        """With nothing but what is known of the sensor's noise."""
        sensor.readings = 0
        patches = [
            Patch.around(np.array(point[first:last]), first, radius, rules)
            for first, last in rules.spans
        ]
        return cls(np.array(point), patches, sensor)

    @property
    def patch(self) -> Patch:
        return self.patches[self.turn]

    @property
    def young(self) -> bool:
        return self.sensor.readings < 4 + 2 * len(self.point)

    @property
    def rate(self) -> float:
        """Of the level."""
        model = self.patch.model
        return float(model.mean[model.dimension + 1]) if model else 0.0

    def as_at(self, earlier: Sample, repeat: Sample) -> float:
        """The value of a repeat, had its readback been the same as the earlier one."""
        patch = self.patch
        if patch.model is None or earlier.point == repeat.point:
            return repeat.value
        there, here = (patch.model.predict(patch.locate(s.point))[0] for s in (earlier, repeat))
        return repeat.value + there - here

    def learn(self, patch: Patch, sample: Sample) -> float:
        """Return how far the reading was off the model, in standard deviations."""
        model, sensor = patch.model, self.sensor
        if model is None:
            self.early = [*self.early[-_EARLY_KEPT:], sample]
            return 0.0
        z = patch.locate(sample.point)
        far = float(z @ z)
        if far > (_OUT_OF_SIGHT + patch.trust) ** 2:
            return 0.0
        model.advance(sample.time, sensor.scatter, sensor.unrest)
        misfit = max(sensor.scatter - sensor.least, 0) * max((far / 2) ** 3 - 1, 0)
        if self.young:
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

    def early_spread(self) -> float:
        """How far the early readings lie from their median, leaving out one wild one."""
        level = statistics.median(sample.value for sample in self.early)
        spreads = sorted(abs(sample.value - level) for sample in self.early)[-2:]
        return min(spreads[-1], 3 * spreads[0]) or spreads[-1]

    def start_model(self, time: float, rules: Rules) -> None:
        """From the early readings, which begin at the summit and end with a pair of probes."""
        patch, sensor, size = self.patch, self.sensor, max(self.early_spread(), 1e-130)
        values = [sample.value for sample in self.early]
        level = statistics.median(values)
        if not sensor.readings:
            sensor.noise = min(sensor.noise, size**2)
            sensor.scatter = max(sensor.least, (0.03 * size) ** 2)
        early = [sample for sample in self.early if abs(sample.value - level) <= _WILD * size]
        self.early = []
        bend = 2 * abs(statistics.fmean(values[-2:]) - values[0])
        bend = min(max(bend, _LEAST_BEND * size, 3 * math.sqrt(sensor.least)), 3 * size)
        patch.model = Model.vague(len(patch.origin), level, size, bend, early[0].time)
        patch.moved_at, patch.loss = time, bend / 2
        for sample in early:
            self.learn(patch, sample)
        self.review(patch.model, rules, refit=False)

    def look_further(self, rules: Rules) -> None:
        """All is flat so far, so widen this patch, and try the next."""
        self.patch.scale(2, self.sensor, rules)
        self.turn, self.early = (self.turn + 1) % len(self.patches), []

    def review(self, model: Model, rules: Rules, refit: bool) -> None:
        self.patch.review(model, self.sensor, rules, refit)
        self.point[self.patch.span] = self.patch.origin

    def next_patch(self, model: Model) -> None:
        (level, variance), rate = model.predict(self.patch.step), self.rate
        self.turn = (self.turn + 1) % len(self.patches)
        if following := self.patch.model:
            # A patch's memory is counted in its own evaluations.
            self.patch.moved_at += model.time - following.time
            following.time = model.time
            following.set_level(level, variance, rate)

    def retreat(self, point: Point, factor: float, rules: Rules) -> None:
        """Go back to a point that is known to be good, with smaller probes."""
        self.point = np.array(point)
        for patch in self.patches:
            if patch is self.patch or not np.array_equal(patch.summit, self.point[patch.span]):
                stretch = factor * np.eye(len(patch.origin))
                patch.move(patch.locate(point), stretch, self.sensor, rules)
                patch.trust = 1.0

    def forget(self, change: float) -> None:
        """The values have jumped by about so much."""
        for patch in self.patches:
            patch.forget(change)
        self.sensor.unrest = max(self.sensor.unrest, 0.2)

    def _widen(self, model: Model, z: Array, value: float) -> None:
        """The first probes set the scale of the model, and they may have been flat by chance."""
        expected, variance = model.predict(z)
        excess = (value - expected) ** 2 / (variance + self.sensor.scatter) / _YOUNG_ERROR**2
        if excess > 1:
            model.covariances *= min(excess, 1e4)
            self.sensor.scatter *= math.sqrt(min(excess, 1e4))
