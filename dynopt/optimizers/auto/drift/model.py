"""The local model: one Kalman filter over its terms for each way in which a plant may move.

The filters are weighed by how well they predict, and they trade a little of their state whenever
the frame moves (the interacting multiple model of Blom and Bar-Shalom). So a still plant is
averaged for ever, and yet a short memory takes over as soon as it predicts better.
"""

import functools
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from dynopt.optimizers.auto.drift.clock import glide
from dynopt.optimizers.auto.drift.terms import Terms, terms_of
from dynopt.plain import Array

# Memories, in evaluations for each dimension: of a slope that wanders, and of one that glides.
_WANDERING = (1e4, 150, 40, 12, 4, 1)
_GLIDING = (120, 40, 14, 5)
_SWITCH = 1 / 1000
"""The chance, at each evaluation, that the plant begins to move in another way."""
_RESHAPE = 0.01
"""The squared share by which the curvature may change within one memory."""
_OUTLIER = 9.0
"""A squared error of more variances than this counts the less, the larger it is."""
_SKEW = 0.05
"""What a new model expects of the skew and the bulge, as a share of the curvature."""
_SLOW = 80
"""With a longer memory than this, a plant counts as still."""
_STILL = len(_WANDERING)


@functools.cache
def _motions(dimension: int) -> tuple[Array, Array, Array]:
    """For each filter: each term's variance for a tick, its memory, and the odds of switching."""
    terms = terms_of(dimension)
    memories = dimension * np.array(_WANDERING + _GLIDING)
    variances = np.zeros((len(memories), terms.count))
    variances[:_STILL, terms.slope] = dimension / memories[:_STILL, None] ** 2
    variances[_STILL:, terms.moving + 1 : 2 * terms.moving] = (
        dimension / memories[_STILL:, None] ** 4
    )
    ratios = memories[:, None] / memories
    odds = np.maximum(np.minimum(ratios, 1 / ratios) ** 2, 0.01)
    np.fill_diagonal(odds, 0)
    return variances, memories, odds / odds.sum(axis=1, keepdims=True)


@dataclass(slots=True)
class Model:
    dimension: int
    means: Array
    """By filter and term."""
    covariances: Array
    weights: Array
    time: float

    @classmethod
    def vague(cls, dimension: int, level: float, spread: float, bend: float, time: float) -> Self:
        """Knowing only that the probes lie about `spread` from `level`, and curve by `bend`.

        Most of the doubt about the curvature is common to all directions, so that one pair of
        probes already gives the length of a step.
        """
        terms, count = terms_of(dimension), len(_WANDERING + _GLIDING)
        deviations = np.full(terms.count, 2 * spread)
        deviations[terms.curvature] = bend / math.sqrt(dimension)
        deviations[terms.rates] = 0.01 * spread
        deviations[terms.skew] = deviations[terms.bulge] = _SKEW * bend
        covariance = np.diag(deviations**2)
        covariance[np.ix_(terms.places.diagonal(), terms.places.diagonal())] += (2 * bend) ** 2
        means = np.zeros((count, terms.count))
        means[:, 0] = level
        covariances = np.tile(covariance, (count, 1, 1))
        model = cls(dimension, means, covariances, np.full(count, 1 / count), time)
        model._stop_the_wanderers()
        return model

    @property
    def terms(self) -> Terms:
        return terms_of(self.dimension)

    @property
    def mean(self) -> Array:
        return np.asarray(self.weights @ self.means)

    @property
    def variances(self) -> Array:
        """Of each term, with the filters' disagreement."""
        return np.asarray(self.weights @ (self._diagonals() + (self.means - self.mean) ** 2))

    @property
    def memory(self) -> float:
        """In ticks."""
        return math.exp(self.weights @ np.log(_motions(self.dimension)[1]))

    @property
    def moving(self) -> bool:
        """The summit, or the level."""
        rate, likeliest = self.dimension + 1, self.weights.argmax()
        rising = self.means[likeliest, rate] ** 2 > 4 * self.covariances[likeliest, rate, rate]
        return bool(rising or self.memory < _SLOW * self.dimension)

    def predict(self, z: Array) -> tuple[float, float]:
        """The value at a point, and its variance."""
        factors = self.terms.at(z)
        variance = self.weights @ (self.covariances @ factors @ factors)
        return float(self.weights @ self.means @ factors), max(float(variance), 0.0)

    def advance(self, time: float, scatter: float, unrest: float) -> None:
        """Let time pass. `unrest` is the inverse of the level's memory."""
        ticks, self.time = time - self.time, time
        if ticks <= 0:
            return
        size, means, covariances = self.dimension + 1, self.means, self.covariances
        carried = glide(ticks)
        means[:, :size] += carried * means[:, size : 2 * size]
        covariances[:, :size] += carried * covariances[:, size : 2 * size]
        covariances[:, :, :size] += carried * covariances[:, :, size : 2 * size]
        diagonals = self._diagonals()
        diagonals += ticks * scatter * _motions(self.dimension)[0]
        diagonals[:, 0] += ticks * scatter * unrest**2
        diagonals[:, size] += carried * scatter * unrest**4 / 4

    def learn(self, z: Array, value: float, scatter: float) -> tuple[float, float]:
        """Take in a reading of variance `scatter`. Return its error, and the variance expected."""
        factors = self.terms.at(z)
        links = self.covariances @ factors
        variances = np.maximum(links @ factors, 0) + scatter
        errors = value - self.means @ factors
        error, variance = float(self.weights @ errors), float(self.weights @ variances)
        deviations = np.sqrt(variances)
        errors = np.maximum(np.minimum(errors, 1e6 * deviations), -1e6 * deviations)
        squares = errors**2 / variances
        gains = links / (variances * np.maximum(squares / _OUTLIER, 1) ** 2)[:, None]
        self.means += gains * errors[:, None]
        self.covariances -= gains[:, :, None] * links[:, None, :]
        # Student's t, cut off so that one wild reading does not choose the filter.
        weights = self.weights * (1 + np.minimum(squares, 25) / 12) ** -6.5 / deviations
        self.weights = weights / weights.sum() + 1e-12
        self.weights /= self.weights.sum()
        return error, variance

    def reframe(self, shift: Array, stretch: Array, ticks: float) -> None:
        """Move to another frame (see `Terms.transform`), `ticks` after the last move."""
        terms = self.terms
        self._mix(min(0.5, _SWITCH * ticks))
        matrix = terms.transform(shift, stretch)
        self.means = self.means @ matrix.T
        covariances = matrix @ self.covariances @ matrix.T
        self.covariances = (covariances + covariances.transpose(0, 2, 1)) / 2
        curvature = self.mean[terms.curvature]
        shares = np.minimum(_RESHAPE * ticks / _motions(self.dimension)[1], 0.1)
        shape = np.outer(curvature, curvature)
        shape.flat[:: len(shape) + 1] += 0.1 * (curvature @ curvature) / self.dimension
        self.covariances[:, terms.curvature, terms.curvature] += shares[:, None, None] * shape

    def doubt(self, variances: Array, first: int = 0) -> None:
        """Add to the variance of each term, in the filters from `first` on."""
        self._diagonals()[first:] += variances

    def set_level(self, level: float, variance: float, rate: float) -> None:
        """Replace the level, with all that the other terms owe to it."""
        self.means[:, 0], self.means[:, self.terms.moving] = level, rate
        self.covariances[:, 0, :] = self.covariances[:, :, 0] = 0
        self.covariances[:, 0, 0] = variance

    def unite(self) -> None:
        """Give every filter the common estimate and the same weight."""
        count = len(self.weights)
        self._blend(np.tile(self.weights, (count, 1)))
        self.weights = (self.weights + 1 / count) / 2

    def _diagonals(self) -> Array:
        """A view, through which they can be changed."""
        return np.einsum("kii->ki", self.covariances)  # type: ignore[no-any-return]

    def _mix(self, chance: float) -> None:
        flows = chance * _motions(self.dimension)[2].T * self.weights
        flows.flat[:: len(flows) + 1] = (1 - chance) * self.weights
        self.weights = flows.sum(axis=1)
        self._blend(flows / self.weights[:, None])

    def _blend(self, shares: Array) -> None:
        """Each row says what one filter takes from each."""
        count, size = self.means.shape
        common = self.mean
        apart = self.means - common
        moments = self.covariances + apart[:, :, None] * apart[:, None, :]
        apart = shares @ apart
        moments = (shares @ moments.reshape(count, -1)).reshape(count, size, size)
        self.means = common + apart
        self.covariances = moments - apart[:, :, None] * apart[:, None, :]
        self._stop_the_wanderers()

    def _stop_the_wanderers(self) -> None:
        rates = slice(self.dimension + 2, 2 * self.dimension + 2)
        self.means[:_STILL, rates] = 0
        self.covariances[:_STILL, rates] = self.covariances[:_STILL, :, rates] = 0
