"""Parts that put an edge through the top: measured limits, cliffs and trips.

Each adds `slope * beyond(x)` to the value, where `beyond` is 0 at the plant's top and negative on
the safe side. So the value rises across the edge, the top stays the exact optimum whatever the
shape, and the slope is the edge's Lagrange multiplier.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from dynopt.bench.plants.shapes import Vector
from dynopt.bench.plants.simulation import Sample, Signals
from dynopt.bench.plants.stack import Part, Stack

_START_MARGIN = 0.05
_START_DRAWS = 10_000


@dataclass(kw_only=True)
class Edge(Part):
    """It faces away from the start, at a random slant. `Start` makes sure of the side."""

    slope: float = 0.4
    curvature: float = 0.0
    """One over the radius: the safe side is a ball if positive, and lies round one if negative."""
    gap: float = 0.0
    """Its distance from the top. With one, it adds no slope and does not hold the optimum back."""

    def attach(self, stack: Stack) -> None:
        self._plant = stack.plant
        slant = stack.rng.normal(size=len(stack.plant.top))
        self._normal = _unit(
            _unit(stack.plant.top - np.array(stack.plant.start)) + 0.9 * _unit(slant)
        )

    def beyond(self, point: Vector) -> float:
        offset = point - self._plant.top
        bend = self.curvature / 2 * (offset @ offset) if self.curvature else 0
        return float(self._normal @ offset + bend) - self.gap

    def shape(self, point: Vector, signals: Signals) -> Signals:
        beyond = self.beyond(point)
        rise = 0 if self.gap else self.slope * beyond
        return self.cross(beyond, [signals[0] + rise, *signals[1:]])

    def cross(self, beyond: float, signals: Signals) -> Signals:
        """What the edge does to the signals of a point so far beyond it."""
        raise NotImplementedError


@dataclass(kw_only=True)
class Cliff(Edge):
    """Beyond it the value is lower by `drop`. With `trips`, it is also told as infeasible."""

    drop: float = 1.0
    trips: bool = False

    def cross(self, beyond: float, signals: Signals) -> Signals:
        return [signals[0] - self.drop, *signals[1:]] if beyond > 0 else signals

    def read(self, sample: Sample, x: Vector) -> None:
        if self.trips and self.beyond(x) > 0:
            sample.feasible = False


@dataclass(kw_only=True)
class Limit(Edge):
    """A measured output, which reaches its bound on the edge."""

    noise: float = 0.003
    """Of its sensor, as a length across the edge."""
    bound: float = 40.0
    scale: float = 100.0
    """Its rise over a unit of length. A negative one makes the bound a lower one."""
    width: float = math.inf
    """The length from this bound to the other."""
    growth: float = 0.0
    """It grows exponentially at this rate, as NOx does."""

    def attach(self, stack: Stack) -> None:
        super().attach(stack)
        low, high = sorted((self.bound, self.bound - self.scale * self.width))
        stack.domain = replace(stack.domain, constraints=(*stack.domain.constraints, (low, high)))
        stack.prices += (self.slope / abs(self.scale),)
        stack.output_noise += (self.noise * abs(self.scale),)
        self._place = len(stack.prices)
        [self._sensor] = stack.rng.spawn(1)

    def cross(self, beyond: float, signals: Signals) -> Signals:
        rise = math.expm1(self.growth * beyond) / self.growth if self.growth else beyond
        return [*signals, self.bound + self.scale * rise]

    def read(self, sample: Sample, x: Vector) -> None:
        sample.signals[self._place] += self.scale * self.noise * self._sensor.normal()


@dataclass(kw_only=True)
class DriftingLimit(Limit):
    """The output drifts to and fro while the value stays, so only its own sensor shows it.

    The optimum is worked out for a flat edge on a bowl.
    """

    reach: float = 0.06
    period: float = 500

    def attach(self, stack: Stack) -> None:
        super().attach(stack)
        across = np.linalg.solve(stack.plant.stretch.T, self._normal)
        self._softness, self._shift = float(across @ across), 0.0

    def advance(self, stack: Stack) -> None:
        self._shift = self.reach * math.sin(math.tau * stack.ticks / self.period)
        free = self.slope * self._softness / 2
        best = min(self._shift, free)
        stack.optimum += self.slope * best - best**2 / self._softness

    def cross(self, beyond: float, signals: Signals) -> Signals:
        return super().cross(beyond - self._shift, signals)


@dataclass
class Start(Part):
    """Draws the start again until it is clearly inside every edge, or clearly beyond one."""

    inside: bool = True

    def attach(self, stack: Stack) -> None:
        edges = [part for part in stack.parts if isinstance(part, Edge)]
        for _ in range(_START_DRAWS):
            start = point = stack.rng.uniform(0.05, 0.95, stack.domain.dimension)
            for part in stack.parts:
                point = part.locate(point)
            worst = max(edge.beyond(point) for edge in edges)
            if worst < -_START_MARGIN if self.inside else worst > 3 * _START_MARGIN:
                stack.domain = replace(stack.domain, start=tuple(start.tolist()))
                return
        raise ValueError("the edges leave no room for such a start")


def _unit(vector: Vector) -> Vector:
    return vector / math.sqrt(vector @ vector)
