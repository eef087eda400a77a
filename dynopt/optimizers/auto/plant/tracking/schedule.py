"""Feedforward: where the top lies under each set of conditions."""

import functools
from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np

from dynopt.plain import Array

_DEGREES = {1: 5, 2: 3, 3: 2, 4: 2}
"""By the number of conditions; 1 for more. A model's cost grows with the square of its terms."""
_MOST_PAIRED = 3
_DECAY = 0.35
"""How much less is expected of each further degree."""
_RIDGE = 5e-3


@functools.cache
def orders(count: int) -> Array:
    """By feature and condition: the degree of the Chebyshev polynomial that is its factor."""
    single = np.eye(count, dtype=int)
    rows = [degree * row for degree in range(1, _DEGREES.get(count, 1) + 1) for row in single]
    if count <= _MOST_PAIRED:
        rows += [left + right for left, right in combinations(single, 2)]
    return np.array(rows, int).reshape(len(rows), count)


def sizes(count: int) -> Array:
    """How much is expected of each feature, against a straight line."""
    return np.asarray(_DECAY ** (orders(count).sum(axis=1) - 1.0))


def _polynomials(conditions: Array) -> Array:
    """Beyond the stated ranges only the straight lines go on."""
    degrees, centred = orders(conditions.shape[-1]), 2 * conditions[..., None, :] - 1
    curved = np.cos(degrees * np.arccos(np.minimum(np.maximum(centred, -1), 1)))
    return np.asarray(np.where(degrees == 1, centred, curved).prod(axis=-1))


@dataclass(frozen=True, slots=True)
class Schedule:
    conditions: Array
    """Under these the features, and so the offset, are 0."""
    gains: Array
    """By feature and knob."""

    @classmethod
    def flat(cls, conditions: Array, dimension: int) -> Self:
        return cls(np.array(conditions), np.zeros((len(orders(len(conditions))), dimension)))

    @classmethod
    def through(cls, conditions: Array, samples: Array, offsets: Array) -> Self:
        """Fitted to the top's offset, from where it is under `conditions`, under each sample."""
        scales = sizes(len(conditions))
        design = (_polynomials(samples) - _polynomials(conditions)) * scales
        system = design.T @ design + _RIDGE * len(samples) * np.eye(len(scales))
        gains = scales[:, None] * np.linalg.solve(system, design.T @ offsets)
        return cls(np.array(conditions), gains)

    def offsets(self, features: Array) -> Array:
        return np.asarray(features @ self.gains) if features.size else features

    def features(self, conditions: Array) -> Array:
        if not len(self.conditions):
            return conditions
        return np.asarray(_polynomials(conditions) - _polynomials(self.conditions))
