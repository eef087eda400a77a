"""Points in the unit cube, on plain floats."""

import math
from collections.abc import Iterable
from random import Random

from dynopt.optimizers.contract import Point


def uniform_point(rng: Random, dimension: int) -> Point:
    draw = rng.random
    return tuple([draw() for _ in range(dimension)])


def clip(coordinates: Iterable[float]) -> Point:
    return tuple([0.0 if x < 0.0 else 1.0 if x > 1.0 else x for x in coordinates])


def with_coordinate(point: Point, axis: int, x: float) -> Point:
    """The point with one coordinate replaced, and kept in the cube."""
    moved = list(point)
    moved[axis] = 0.0 if x < 0.0 else 1.0 if x > 1.0 else x
    return tuple(moved)


def normal_around(rng: Random, centre: Point, deviation: float) -> list[float]:
    """A normal draw on every coordinate. It may lie outside the cube."""
    gauss = rng.gauss
    return [gauss(x, deviation) for x in centre]


def quantum_sample(rng: Random, centre: Point, radius: float) -> list[float]:
    """A draw that is uniform in the volume of a ball. It may lie outside the cube."""
    gauss = rng.gauss
    direction = [gauss(0.0, 1.0) for _ in centre]
    scale = radius * rng.random() ** (1 / len(centre)) / (math.hypot(*direction) or 1.0)
    return [x + scale * step for x, step in zip(centre, direction, strict=True)]
