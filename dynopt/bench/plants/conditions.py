"""Quantities that are measured but not set, and a part that moves the plant with them."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dynopt.bench.plants.shapes import Vector
from dynopt.bench.plants.simulation import Signals
from dynopt.bench.plants.stack import Part, Stack

Course = Callable[[np.random.Generator], Iterator[float]]
"""A condition at each evaluation, as a share of its range."""

_SHORTEST, _LONGEST = 10, 50


def jumps(rng: np.random.Generator) -> Iterator[float]:
    """To anywhere, every 10 to 50 evaluations."""
    while True:
        yield from itertools.repeat(rng.random(), int(rng.integers(_SHORTEST, _LONGEST + 1)))


def shifts(rng: np.random.Generator) -> Iterator[float]:
    """The same, between three levels."""
    return (0.1 + 0.4 * int(3 * level) for level in jumps(rng))


def swings(rng: np.random.Generator) -> Iterator[float]:
    """Smoothly from near one end to near the other, in 10 to 50 evaluations."""
    old = rng.uniform(0, 0.3)
    while True:
        new = abs((old < 0.5) - rng.uniform(0, 0.3))
        count = int(rng.integers(_SHORTEST, _LONGEST + 1))
        for step in range(count):
            yield old + (new - old) * (1 - math.cos(math.pi * step / count)) / 2
        old = new


@dataclass
class Conditions(Part):
    """They move the whole landscape, with its edges, and the level."""

    courses: Sequence[Course]
    reach: float = 0.25
    """The most that they move a coordinate of the top, which must stay within the cube."""
    level: float = 0.5
    """What each adds to the value over its range."""
    curved: bool = False
    """The top's path bends back on itself, and so does the level."""
    irrelevant: Sequence[Course] = ()
    """Further conditions, which do nothing."""

    def attach(self, stack: Stack) -> None:
        courses = [*self.courses, *self.irrelevant]
        pairs = zip(courses, stack.rng.spawn(len(courses)), strict=True)
        self._values = zip(*(course(rng) for course, rng in pairs), strict=True)
        size = stack.domain.dimension, len(self.courses) * (1 + self.curved)
        effects = stack.rng.uniform(0.4, 1, size) * stack.rng.choice([-1, 1], size)
        self._effects = self.reach * effects / max(size[1], 1)
        stack.domain = replace(stack.domain, conditions=len(courses))
        self.advance(stack)

    def advance(self, stack: Stack) -> None:
        stack.conditions = next(self._values)
        terms = [2 * share - 1 for share in stack.conditions[: len(self.courses)]]
        if self.curved:
            terms += [math.cos(math.pi * term) for term in terms]
        self._shift, self._rise = self._effects @ terms, self.level * sum(terms) / 2
        stack.optimum += self._rise

    def locate(self, x: Vector) -> Vector:
        return np.asarray(x - self._shift)

    def shape(self, point: Vector, signals: Signals) -> Signals:
        return [signals[0] + self._rise, *signals[1:]]
