"""The level of a noisy plant at one point, and the evidence that it has moved."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Self

from dynopt.optimizers.contract import Point

# A two-sided CUSUM, in standard deviations. One reading adds at most _CLIP - _ALLOWANCE, so an
# alarm takes four, and a few outliers raise none.
_ALLOWANCE = 0.5
_THRESHOLD = 9.5
_CLIP = 3.0
_SURPRISE = 2.0
_LONGEST_DOUBT = 8
_NOISE_MEMORY = 200
# Successive differences overlap, so each is worth this share of a degree of freedom.
_FREEDOM_PER_DIFFERENCE = 2 / 3


@dataclass(slots=True)
class Reference:
    """Noise is taken from the differences of successive readings, which a step hardly inflates."""

    point: Point
    mean: float
    noise: float
    last: float
    count: int
    rise: float = 0.0
    fall: float = 0.0
    doubted: list[float] = field(default_factory=list)
    """The latest run of surprising readings. They count as noise once an ordinary one ends it."""

    @classmethod
    def measured(cls, point: Point, values: Sequence[float]) -> Self | None:
        """The reference from repeats at one point; None if too few of them gave a value."""
        good = [value for value in values if math.isfinite(value)]
        if len(good) < 3:
            return None
        steps = [after - before for before, after in pairwise(good)]
        # The spread about the mean is the larger of the two under drift.
        noise = max(math.hypot(*steps) / math.sqrt(2 * len(steps)), statistics.stdev(good))
        return cls(point, statistics.mean(good), noise, good[-1], len(good))

    @property
    def evidence(self) -> float:
        """For a change, as a share of what an alarm takes."""
        return max(self.rise, self.fall) / _THRESHOLD

    def add(self, value: float) -> bool:
        """Weigh a reading; return whether it is surprising enough to be repeated at once."""
        score = self._score(value)
        self.rise = max(0.0, self.rise + score - _ALLOWANCE)
        self.fall = max(0.0, self.fall - score - _ALLOWANCE)
        if abs(score) > _SURPRISE and len(self.doubted) < _LONGEST_DOUBT:
            self.doubted.append(value)
            return True
        for reading in (*self.doubted, value):
            if math.isfinite(reading):
                self._learn(reading)
        self.doubted = []
        return False

    def _score(self, value: float) -> float:
        """The reading's t statistic as a normal score, by Wallace's approximation."""
        offset = value - self.mean
        if not self.noise:
            return math.copysign(_CLIP, offset) if offset else 0.0
        t = offset / (self.noise * math.sqrt(1 + 1 / self.count))
        freedom = _FREEDOM_PER_DIFFERENCE * min(self.count, _NOISE_MEMORY)
        size = math.sqrt(freedom * math.log1p(t * t / freedom))
        return math.copysign(min(_CLIP, size * (8 * freedom + 1) / (8 * freedom + 3)), offset)

    def _learn(self, value: float) -> None:
        if self.noise:
            reach = 2 * _CLIP * self.noise
            value = min(self.mean + reach, max(self.mean - reach, value))
        self.count += 1
        self.mean += (value - self.mean) / self.count
        step, self.last = abs(value - self.last) / math.sqrt(2), value
        weight = 1 / min(self.count, _NOISE_MEMORY)
        self.noise = math.hypot(math.sqrt(1 - weight) * self.noise, math.sqrt(weight) * step)
