"""A plant of the suite with any parts stacked on it: memory, odd sensors, limits, conditions."""

import copy
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from dynopt.bench.plants.plant import Plant, PlantSettings
from dynopt.bench.plants.shapes import Vector
from dynopt.bench.plants.simulation import Sample, Signals, Simulation
from dynopt.bench.problems.registry import seeded
from dynopt.optimizers.contract import Domain, Point


class Part:
    """One habit of a machine. It overrides the hooks that it needs, listed in the order called.

    Times are counted in mean intervals between two readings, and lengths in shares of a range.
    """

    def attach(self, stack: "Stack") -> None:
        """Draw what is random, and declare what the part adds to the stack."""

    def advance(self, stack: "Stack") -> None:
        """Move on by one evaluation."""

    def actuate(self, x: Vector, elapsed: float) -> Vector:
        """Where the knobs stand after an interval at this setpoint."""
        return x

    def locate(self, x: Vector) -> Vector:
        """The point of the plant's landscape on which the knobs put it."""
        return x

    def shape(self, point: Vector, signals: Signals) -> Signals:
        """The settled signals at that point."""
        return signals

    def respond(self, signals: Signals, elapsed: float) -> Signals:
        """How much of them has reached the sensors."""
        return signals

    def show(self, value: float) -> float:
        """The value on the sensor's scale. The plant's own noise is added after this."""
        return value

    def read(self, sample: Sample, x: Vector) -> None:
        """Have the last word on what the instruments show."""


class Stack(Simulation):
    """With no parts, it gives the readings that the benchmark harness gives for the same seed."""

    def __init__(self, settings: PlantSettings, parts: Sequence[Part], seed: int) -> None:
        plant = seeded(Plant, settings, seed)
        assert isinstance(plant, Plant)
        assert plant.start is not None
        self.plant, self.parts = plant, copy.deepcopy(parts)
        self.rng = np.random.default_rng([seed, 1])
        self.domain = Domain(settings.dimension, start=tuple(plant.start))
        self.length, self.optimum = plant.length, plant.optimum
        self.ticks = 0
        self.elapsed = 1.0
        """The length of the present interval."""
        self._next_jump = plant.next_gap() if settings.jump_every else 0
        self._moves = plant.drifts or any(type(p).advance is not Part.advance for p in parts)
        self._known: dict[bytes, Signals] = {}
        for part in self.parts:
            part.attach(self)

    def advance(self) -> None:
        plant = self.plant
        self.ticks += 1
        if self._moves or self.ticks == self._next_jump:
            self._known.clear()
        if self.ticks == self._next_jump:
            plant.change()
            self._next_jump += plant.next_gap()
        if plant.drifts:
            plant.drift()
        self.optimum = plant.optimum
        for part in self.parts:
            part.advance(self)

    def settled(self, x: Point | Vector) -> Signals:
        # Most points are asked for thrice or more: to be read, scored and recommended.
        point = np.asarray(x, float)
        if (key := point.tobytes()) not in self._known:
            self._known[key] = self._settle(point)
        return self._known[key]

    def _settle(self, point: Vector) -> Signals:
        for part in self.parts:
            point = part.locate(point)
        signals = [self.plant.value(point)]
        for part in self.parts:
            signals = part.shape(point, signals)
        return signals

    def run_at(self, x: Point) -> Sample:
        knobs = np.asarray(x)
        for part in self.parts:
            knobs = part.actuate(knobs, self.elapsed)
        signals = self.settled(knobs)
        for part in self.parts:
            signals = part.respond(signals, self.elapsed)
        sample = Sample([self.plant.sense(self.shown(signals[0])), *signals[1:]])
        for part in self.parts:
            part.read(sample, knobs)
        return sample

    def shown(self, value: float) -> float:
        for part in self.parts:
            value = part.show(value)
        return value


def stacked(*parts: Part, **settings: object) -> Callable[[int], Stack]:
    """What makes the plant with these settings and parts from a seed."""
    return partial(Stack, PlantSettings.parse(settings), parts)
