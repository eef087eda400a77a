"""Scale: on what scale are the values near a quadratic with even noise?

A loss that spans decades is best seen by the logarithm of its distance from the top, and a narrow
peak by the logarithm of its height above the floor. One family runs from the first, through the
plain scale, to the second, and the likelihood chooses.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dynopt.plain import Array

_BENDS = np.array([1, 3, 10, 30, 100, 1e3, 1e4, 1e6, -2, -10, -100])
_PENALTY = 1.0
"""The log-likelihood by which a bent scale must beat the plain one."""


@dataclass(frozen=True, slots=True)
class Scale:
    origin: float
    """The highest value; the lowest if `bend` is negative. Beyond it the scale is straight."""
    unit: float
    bend: float = 0.0
    """In 1 / `unit`."""

    @classmethod
    def plain(cls, values: Array) -> Self:
        return cls(float(values.max()), float(np.ptp(values)) or abs(float(values[0])) or 1.0)

    @classmethod
    def likeliest(cls, values: Array, precision: Array) -> Self:
        """For values whose covariance, up to a factor, is the inverse of `precision`."""
        plain, ranked = cls.plain(values), np.unique(values)
        if len(ranked) < 5:
            return plain
        origins = np.where(_BENDS > 0, ranked[-1], ranked[0])[:, None]
        sizes, turned = np.abs(_BENDS)[:, None], np.sign(_BENDS)[:, None]
        logs = np.log1p(sizes * np.abs(values - origins) / plain.unit)
        scaled = np.vstack([(values - plain.origin) / plain.unit, -turned * logs / sizes])
        scaled -= scaled.mean(axis=1, keepdims=True)
        misfits = np.log(np.maximum(((scaled @ precision) * scaled).sum(axis=1), 1e-300))
        likelihoods = -len(values) / 2 * misfits
        # The slope at the extreme value is left out, since a sharp bend always makes that likely.
        logs.sort(axis=1)
        likelihoods[1:] -= logs.sum(axis=1) + logs[:, len(values) // 2] + _PENALTY
        nears = np.where(_BENDS > 0, ranked[-1] - ranked[-3], ranked[2] - ranked[0])
        likelihoods[1:][np.abs(_BENDS) * nears > 10 * plain.unit] = -np.inf
        best = int(likelihoods.argmax()) - 1
        return plain if best < 0 else cls(float(origins[best, 0]), plain.unit, float(_BENDS[best]))

    def apply(self, values: Array) -> Array:
        shares = np.minimum(np.maximum((values - self.origin) / self.unit, -1e100), 1e100)
        if not self.bend:
            return np.asarray(shares)
        depths = -self.bend * shares
        bent = np.where(depths > 0, np.log1p(np.maximum(depths, 0)), depths)
        return np.asarray(-np.sign(self.bend) * bent / np.log1p(abs(self.bend)))

    def invert(self, scaled: float) -> float:
        if not self.bend:
            return self.origin + self.unit * scaled
        bent = -np.sign(self.bend) * scaled * np.log1p(abs(self.bend))
        depth = np.expm1(min(bent, 50)) if bent > 0 else bent
        return float(self.origin - self.unit * depth / self.bend)

    def slope(self, values: Array) -> Array:
        """Of the scaled value against the raw one."""
        if not self.bend:
            return np.full(np.shape(values), 1 / self.unit)
        depths = np.maximum(-self.bend * (values - self.origin) / self.unit, 0)
        return np.asarray(abs(self.bend) / np.log1p(abs(self.bend)) / (1 + depths) / self.unit)
