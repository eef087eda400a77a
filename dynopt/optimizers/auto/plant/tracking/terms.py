"""The terms of the local model, in a frame where the probes lie about 1 from the origin.

    value = level + slope.z + z'Cz/2 + (skew.z) |z|^2 + bulge |z|^4

The level and the slope each have a rate of change, and a part for each feature of the conditions.
Mirrored probes would take a lopsided hill's skew for slope, and the bulge shows when the probes
have outgrown the top of the hill. Last come the transients of a plant with a lag.
"""

import functools

import numpy as np

from dynopt.plain import Array


class Terms:
    """Where each coefficient lies in a model's vector."""

    def __init__(self, dimension: int, features: int, transients: int) -> None:
        self.dimension, self.features = dimension, features
        self.moving = size = dimension + 1
        """The level and the slope come first, and then as many rates."""
        self.slope = slice(1, size)
        self.rates = slice(size, 2 * size)
        self.skew = slice(2 * size, 2 * size + dimension)
        self.bulge = 2 * size + dimension
        self._rows, self._columns = np.triu_indices(dimension)
        self.curvature = slice(self.bulge + 1, self.bulge + 1 + len(self._rows))
        end = self.curvature.stop + features * size
        self.conditional = np.arange(self.curvature.stop, end).reshape(features, size)
        """For each feature, the places of its level and slope."""
        self.count = end + transients
        self.transients = slice(end, self.count)
        self._halves = np.where(self._rows == self._columns, 0.5, 1.0)
        self.places = np.zeros((dimension, dimension), int)
        """Of each entry of the curvature's matrix."""
        self.places[self._rows, self._columns] = range(self.bulge + 1, self.curvature.stop)
        self.places = np.maximum(self.places, self.places.T)

    def at(self, zs: Array, features: Array) -> Array:
        """For each point, the factor of each coefficient in its settled value."""
        factors, squares = np.zeros((len(zs), self.count)), (zs * zs).sum(axis=1, keepdims=True)
        factors[:, 0] = 1
        factors[:, self.slope] = zs
        factors[:, self.skew] = squares * zs
        factors[:, self.bulge] = squares[:, 0] ** 2
        factors[:, self.curvature] = self._halves * zs[:, self._rows] * zs[:, self._columns]
        if self.features:
            factors[:, self.conditional] = features[..., None] * factors[:, None, : self.moving]
        return factors

    def slope_under(self, features: Array) -> Array:
        """For each coordinate, the factor of each coefficient in the slope at the origin."""
        factors = np.eye(self.dimension, self.count, 1)
        if self.features:
            factors[np.arange(self.dimension), self.conditional[:, 1:]] = features[:, None]
        return factors

    def stretched(self, coefficients: Array, stretch: Array) -> Array:
        """With the slopes, and only those, taken to a stretched frame."""
        result = coefficients.copy()
        for slope in (self.slope, self.conditional[:, 1:]):
            result[slope] = coefficients[slope] @ stretch
        return result

    def transform(self, shift: Array, stretch: Array) -> Array:
        """The map of the coefficients to a new frame, whose point u is `shift + stretch u`.

        The skew and the bulge stay centred on the origin, as they do on a hill that is followed.
        """
        rows, columns, size = self._rows, self._columns, self.moving
        matrix = np.eye(self.count)
        matrix[0, self.slope] = shift
        matrix[self.slope, self.slope] = stretch.T
        for first in (size, *self.conditional[:, 0]):
            matrix[first : first + size, first : first + size] = matrix[:size, :size]
        left, right = stretch[rows], stretch[columns]
        halves, near, far = self._halves, shift[rows], shift[columns]
        matrix[0, self.curvature] = halves * near * far
        matrix[self.slope, self.curvature] = halves * (left.T * far + right.T * near)
        both = left[:, rows] * right[:, columns] + right[:, rows] * left[:, columns]
        matrix[self.curvature, self.curvature] = halves * both.T
        square = np.vdot(stretch, stretch) / self.dimension
        matrix[self.skew, self.skew] = square * stretch.T
        matrix[self.bulge, self.bulge] = square * square
        return matrix


@functools.cache
def terms_of(dimension: int, features: int = 0, transients: int = 0) -> Terms:
    return Terms(dimension, features, transients)
