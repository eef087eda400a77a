"""A particle, its personal best, its velocity rule and its bounds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from random import Random
from typing import Self

from dynopt.optimizers.contract import WORST, Point
from dynopt.optimizers.parts.geometry import uniform_point


@dataclass(slots=True)
class Spot:
    """A remembered point and the value that it had."""

    point: Point = ()
    value: float = WORST


@dataclass(slots=True)
class Particle:
    position: Point
    velocity: list[float]
    personal_best: Point
    value: float = WORST
    best_value: float = WORST

    @classmethod
    def drawn(cls, rng: Random, dimension: int, speed: float) -> Self:
        """A particle anywhere in the cube, with up to that speed along each coordinate."""
        position = uniform_point(rng, dimension)
        return cls(position, [rng.uniform(-speed, speed) for _ in position], position)

    def steer(
        self, rng: Random, guide: Sequence[float], inertia: float, own_pull: float, pull: float
    ) -> None:
        """v = w v + c1 U(0,1) (p - x) + c2 U(0,1) (g - x), with fresh draws per coordinate."""
        draw = rng.random
        x, p = self.position, self.personal_best
        self.velocity = [
            inertia * v + own_pull * draw() * (p[j] - x[j]) + pull * draw() * (guide[j] - x[j])
            for j, v in enumerate(self.velocity)
        ]

    def advance(self, max_speed: float = math.inf) -> Point:
        """Where the limited velocity leads. A coordinate that hits a bound stops on it."""
        velocity, target = self.velocity, list(self.position)
        for j, v in enumerate(velocity):
            if v > max_speed:
                v = velocity[j] = max_speed
            elif v < -max_speed:
                v = velocity[j] = -max_speed
            x = target[j] + v
            if x < 0.0:
                x = velocity[j] = 0.0
            elif x > 1.0:
                x, velocity[j] = 1.0, 0.0
            target[j] = x
        return tuple(target)

    def arrive(self, point: Point, value: float) -> None:
        """Take a measured position, and keep it as the personal best if it is strictly better."""
        self.position, self.value = point, value
        if value > self.best_value:
            self.personal_best, self.best_value = point, value

    def settle(self, point: Point, value: float) -> None:
        """Take a measured position and forget the personal best."""
        self.position = self.personal_best = point
        self.value = self.best_value = value


def personal_bests(particles: Sequence[Particle]) -> list[Point]:
    return [particle.personal_best for particle in particles]


def revalue(
    particles: Sequence[Particle], points: Sequence[Point], values: Sequence[float]
) -> None:
    """Overwrite the personal bests with what their re-evaluation gave."""
    for particle, point, value in zip(particles, points, values, strict=True):
        particle.personal_best, particle.best_value = point, value


def best_index(values: Sequence[float]) -> int:
    """The place of the highest value; the first on ties."""
    return values.index(max(values))


def best_spot(points: Sequence[Point], values: Sequence[float]) -> Spot:
    index = best_index(values)
    return Spot(points[index], values[index])
