"""Distances within a whole swarm, on NumPy."""

import numpy as np

from dynopt.plain import Array


def pairwise_distances(points: Array) -> Array:
    """The matrix of Euclidean distances between rows, in memory that ignores the dimension."""
    # Without centring, the small distances of a converged swarm would be lost to rounding.
    centred = points - points[0]
    squares: Array = centred @ (-2 * centred.T)
    norms = -0.5 * squares.diagonal()
    squares += norms
    squares += norms[:, None]
    # Rounding can leave a square just below zero.
    np.sqrt(np.abs(squares, out=squares), out=squares)
    return squares
