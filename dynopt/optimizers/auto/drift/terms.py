"""The terms of the local model, in a frame where the probes lie about 1 from the origin.

    value = level + slope.z + z'Cz/2 + (skew.z) |z|^2 + bulge |z|^4

The level and the slope each have a rate of change. Mirrored probes would take a lopsided hill's
skew for slope, and the bulge shows when the probes have outgrown the top of the hill.
"""

import functools

import numpy as np

from dynopt.plain import Array


class Terms:
    """Where each coefficient lies in a model's vector."""

    def __init__(self, dimension: int) -> None:
        self.dimension = dimension
        self.moving = size = dimension + 1
        """The level and the slope come first, and then as many rates."""
        self.slope = slice(1, size)
        self.rates = slice(size, 2 * size)
        self.skew = slice(2 * size, 2 * size + dimension)
        self.bulge = 2 * size + dimension
        self._rows, self._columns = np.triu_indices(dimension)
        self.count = self.bulge + 1 + len(self._rows)
        self.curvature = slice(self.bulge + 1, self.count)
        self._halves = np.where(self._rows == self._columns, 0.5, 1.0)
        self.places = np.zeros((dimension, dimension), int)
        """Of each entry of the curvature's matrix."""
        self.places[self._rows, self._columns] = range(self.bulge + 1, self.count)
        self.places = np.maximum(self.places, self.places.T)

    def at(self, z: Array) -> Array:
        """The factor of each coefficient in the value at a point."""
        factors, square = np.zeros(self.count), z @ z
        factors[0] = 1
        factors[self.slope] = z
        factors[self.skew] = square * z
        factors[self.bulge] = square * square
        factors[self.curvature] = self._halves * z[self._rows] * z[self._columns]
        return factors

    def transform(self, shift: Array, stretch: Array) -> Array:
        """The map of the coefficients to a new frame, whose point u is `shift + stretch u`.

        The skew and the bulge stay centred on the origin, as they do on a hill that is followed.
        """
        rows, columns, size = self._rows, self._columns, self.moving
        matrix = np.zeros((self.count, self.count))
        matrix[0, 0] = 1
        matrix[0, self.slope] = shift
        matrix[self.slope, self.slope] = stretch.T
        matrix[self.rates, self.rates] = matrix[:size, :size]
        first, second = stretch[rows], stretch[columns]
        halves, near, far = self._halves, shift[rows], shift[columns]
        matrix[0, self.curvature] = halves * near * far
        matrix[self.slope, self.curvature] = halves * (first.T * far + second.T * near)
        both = first[:, rows] * second[:, columns] + second[:, rows] * first[:, columns]
        matrix[self.curvature, self.curvature] = halves * both.T
        square = np.vdot(stretch, stretch) / self.dimension
        matrix[self.skew, self.skew] = square * stretch.T
        matrix[self.bulge, self.bulge] = square * square
        return matrix


@functools.cache
def terms_of(dimension: int) -> Terms:
    return Terms(dimension)
