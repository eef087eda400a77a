"""Which coordinates a sub-swarm owns, which particles are neighbours, and how charges repel."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from dynopt.optimizers.contract import Point
from dynopt.optimizers.parts.distances import pairwise_distances


def blocks(dimension: int, sub_swarms: int) -> list[tuple[int, int]]:
    """The start and end of each run of coordinates. The first runs take what is left over."""
    count = min(dimension, sub_swarms)
    size, left_over = divmod(dimension, count)
    return list(pairwise(accumulate((size + (k < left_over) for k in range(count)), initial=0)))


def von_neumann(size: int) -> list[tuple[int, ...]]:
    """For each particle, the four next to it on the squarest torus that they fill."""
    columns = next(n for n in range(math.isqrt(size - 1) + 1, size + 1) if size % n == 0)
    return [
        (
            (i - columns) % size,
            (i + columns) % size,
            i - i % columns + (i - 1) % columns,
            i - i % columns + (i + 1) % columns,
        )
        for i in range(size)
    ]


def repulsion(
    positions: Sequence[Point], charge: float, core: float, perception: float
) -> list[list[float]]:
    """For each particle, the sum of Q^2 (x_i - x_j) / r^3 over the others within reach."""
    x = np.array(positions)
    r = pairwise_distances(x)
    weights = np.where((core < r) & (r <= perception), charge**2 / np.maximum(r, core) ** 3, 0.0)
    accelerations: list[list[float]] = (weights.sum(axis=1)[:, None] * x - weights @ x).tolist()
    return accelerations
