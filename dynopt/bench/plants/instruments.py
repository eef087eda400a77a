"""Parts for odd sensors and actuators. Regret stays that of the value behind the sensor."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dynopt.bench.plants.shapes import Vector
from dynopt.bench.plants.simulation import Sample
from dynopt.bench.plants.stack import Part, Stack


@dataclass
class Decades(Part):
    """The sensor shows a loss, which is 1 at the top and this many decades more a relief below."""

    decades: float

    def show(self, value: float) -> float:
        return -math.pow(10, self.decades * (1 - value))


@dataclass
class Saturation(Part):
    """The signal cannot leave a range, and nor can its reading once the noise is added."""

    low: float = -math.inf
    high: float = math.inf

    def show(self, value: float) -> float:
        return min(max(value, self.low), self.high)

    def read(self, sample: Sample, x: Vector) -> None:
        sample.signals[0] = self.show(sample.signals[0])


@dataclass
class Clipping(Part):
    """A converter cuts off the noisy signal, so that near the top all readings are the same."""

    high: float

    def read(self, sample: Sample, x: Vector) -> None:
        sample.signals[0] = min(sample.signals[0], self.high)


class _Random(Part):
    """Its chance is apart from the stack's, so that the plant's motion cannot depend on it."""

    def attach(self, stack: Stack) -> None:
        [self.rng] = stack.rng.spawn(1)


@dataclass
class Counts(_Random):
    """Poisson counts, with this mean at the top and one of background."""

    peak: float

    def attach(self, stack: Stack) -> None:
        super().attach(stack)
        stack.relief = self.peak

    def show(self, value: float) -> float:
        return 1 + self.peak * max(value, 0)

    def read(self, sample: Sample, x: Vector) -> None:
        sample.signals[0] = float(self.rng.poisson(sample.signals[0]))


@dataclass
class DroppedShots(_Random):
    """A share of the readings is this value, whatever the knobs. NaN is a failed measurement."""

    share: float
    value: float = 0.0

    def read(self, sample: Sample, x: Vector) -> None:
        if self.rng.random() < self.share:
            sample.signals[0] = self.value


@dataclass
class Bursts(_Random):
    """Now and then a few readings in a row are off, to one side, by about half the relief."""

    every: int
    longest: int
    _left: int = 0
    _error: float = 0.0

    def read(self, sample: Sample, x: Vector) -> None:
        if not self._left and self.rng.random() < 1 / self.every:
            self._left = int(self.rng.integers(2, self.longest + 1))
            self._error = self.rng.choice([-0.5, 0.5])
        if self._left:
            self._left -= 1
            sample.signals[0] += self._error * self.rng.uniform(0.5, 1.5)


@dataclass
class Offset(Part):
    """Each knob misses its setpoint by this much, and its readback says so.

    A recommendation is scored as a setpoint, since that is what an operator would do with it.
    """

    size: float

    def attach(self, stack: Stack) -> None:
        self._misses = self.size * stack.rng.choice([-1, 1], stack.domain.dimension)

    def locate(self, x: Vector) -> Vector:
        return np.asarray(x + self._misses).clip(0, 1)

    def read(self, sample: Sample, x: Vector) -> None:
        sample.readback = tuple(self.locate(x).tolist())


@dataclass
class IdleKnobs(Part):
    """So many further knobs, which do nothing, stand among the plant's own."""

    count: int

    def attach(self, stack: Stack) -> None:
        domain = stack.domain
        start = stack.rng.uniform(0.1, 0.9, domain.dimension + self.count)
        self._working = stack.rng.permutation(len(start))[: domain.dimension]
        start[self._working] = domain.start
        stack.domain = replace(domain, dimension=len(start), start=tuple(start.tolist()))

    def locate(self, x: Vector) -> Vector:
        return x[self._working]
