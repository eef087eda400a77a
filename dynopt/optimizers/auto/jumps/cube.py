"""The geometry of the unit cube: its walls, its grid, and the cost of crossing it."""

import math
from collections.abc import Sequence
from operator import mul
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dynopt.optimizers.contract import Domain, Point


def dot(a: Sequence[float], b: Sequence[float]) -> float:
    total: float = sum(map(mul, a, b))
    return total


def along(origin: Sequence[float], direction: Sequence[float], length: float) -> list[float]:
    return [x + length * u for x, u in zip(origin, direction)]  # noqa: B905 (strict is slow)


def distances(rows: NDArray[Any], others: NDArray[Any]) -> NDArray[Any]:
    """From each row to each of the others; good to about 1e-7."""
    squares = (
        (rows * rows).sum(axis=1)[:, None] - 2 * rows @ others.T + (others * others).sum(axis=1)
    )
    return np.asarray(np.sqrt(np.maximum(squares, 0)))


def distance_to_wall(origin: Point, direction: Sequence[float]) -> float:
    """How far a ray goes before it meets a wall that it does not already touch."""
    nearest = math.inf
    for x, u in zip(origin, direction):  # noqa: B905
        if u and 0 < (length := ((u > 0) - x) / u) < nearest:
            nearest = length
    return nearest


class Cube:
    def __init__(self, domain: Domain) -> None:
        self.dimension = domain.dimension
        self.cells = domain.resolution or (0.0,) * domain.dimension
        self.finest_cell, self.coarsest_cell = min(self.cells), max(self.cells)
        self.max_step = domain.max_step
        self._last_cells = [math.floor(1 / cell + 1e-9) if cell else 0 for cell in self.cells]

    def place(self, coordinates: Sequence[float]) -> Point:
        """The nearest point that is inside the cube and on the grid."""
        if min(coordinates) < 0 or max(coordinates) > 1:
            coordinates = [0.0 if x < 0 else 1.0 if x > 1 else x for x in coordinates]
        if not self.coarsest_cell:
            return tuple(coordinates)
        return tuple(
            min(1.0, cell * min(round(x / cell), last)) if cell else x
            for x, cell, last in zip(coordinates, self.cells, self._last_cells, strict=True)
        )

    def place_rows(self, rows: NDArray[Any]) -> list[Point]:
        inside = np.minimum(np.maximum(rows, 0.0), 1.0).tolist()
        return (
            [self.place(row) for row in inside] if self.coarsest_cell else list(map(tuple, inside))
        )

    def stops(self, origin: Point, target: Point) -> int:
        """The transit evaluations that a move costs."""
        if not (self.max_step and origin):
            return 0
        moves = zip(origin, target, self.max_step, strict=True)
        return int(max(abs(to - start) / step for start, to, step in moves) * (1 - 1e-9))
