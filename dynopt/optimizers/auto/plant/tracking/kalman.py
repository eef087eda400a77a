"""A bank of Kalman filters over the terms of a model: one for each way in which a plant may move.

The filters are weighed by how well they predict, and they trade a little of their state whenever
the frame moves (the interacting multiple model of Blom and Bar-Shalom). So a still plant is
averaged for ever, and yet a short memory takes over as soon as it predicts better.
"""

import functools
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from dynopt.optimizers.auto.plant.readings.clock import glide
from dynopt.optimizers.auto.plant.tracking.terms import Terms, terms_of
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
_DIGITS = 1e-10
_SLOW = 80
"""With a longer memory than this, a plant counts as still."""
_STILL = len(_WANDERING)


@functools.cache
def _motions(terms: Terms) -> tuple[Array, Array, Array]:
    """For each filter: each term's variance for a tick, its memory, and the odds of switching."""
    dimension = terms.dimension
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
class Bank:
    layout: tuple[int, int, int]
    """The arguments of its `Terms`."""
    means: Array
    """By filter and term."""
    covariances: Array
    weights: Array
    time: float

    @classmethod
    def of(cls, layout: tuple[int, int, int], mean: Array, covariance: Array, time: float) -> Self:
        """With every filter at one prior."""
        count = len(_WANDERING + _GLIDING)
        means, covariances = np.tile(mean, (count, 1)), np.tile(covariance, (count, 1, 1))
        bank = cls(layout, means, covariances, np.full(count, 1 / count), time)
        bank._stop_the_wanderers()
        return bank

    @property
    def terms(self) -> Terms:
        return terms_of(*self.layout)

    @property
    def dimension(self) -> int:
        return self.layout[0]

    @property
    def rate(self) -> float:
        """Of the level."""
        return float(self.weights @ self.means[:, self.dimension + 1])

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
        return math.exp(self.weights @ np.log(_motions(self.terms)[1]))

    @property
    def moving(self) -> bool:
        """The top, or the level."""
        rate, likeliest = self.dimension + 1, self.weights.argmax()
        rising = self.means[likeliest, rate] ** 2 > 4 * self.covariances[likeliest, rate, rate]
        return bool(rising or self.memory < _SLOW * self.dimension)

    def predict(self, factors: Array) -> tuple[float, float]:
        """The value with these factors of the terms, and its variance."""
        values = self.means @ factors
        value = float(self.weights @ values)
        variances = self.covariances @ factors @ factors + (values - value) ** 2
        return value, max(float(self.weights @ variances), 0.0)

    def variances_of(self, factors: Array) -> Array:
        """For each row of factors."""
        apart = (self.means - self.mean) @ factors.T
        own = ((factors @ self.covariances) * factors).sum(axis=2)
        return np.asarray(np.maximum(self.weights @ (own + apart**2), 0))

    def advance(self, time: float, scatter: float, unrest: float) -> None:
        """Let time pass. `unrest` is the inverse of the level's memory."""
        ticks, self.time = time - self.time, max(time, self.time)
        if ticks <= 0:
            return
        size, means, covariances = self.dimension + 1, self.means, self.covariances
        carried = glide(ticks)
        means[:, :size] += carried * means[:, size : 2 * size]
        covariances[:, :size] += carried * covariances[:, size : 2 * size]
        covariances[:, :, :size] += carried * covariances[:, :, size : 2 * size]
        diagonals = self._diagonals()
        diagonals += ticks * scatter * _motions(self.terms)[0]
        diagonals[:, 0] += ticks * scatter * unrest**2
        diagonals[:, size] += carried * scatter * unrest**4 / 4

    def learn(self, factors: Array, value: float, scatter: float) -> tuple[float, float]:
        """Take in a reading of variance `scatter`. Return its error, and the variance expected."""
        if self._diagonals().min() < 0 or (self.covariances @ factors @ factors).min() < 0:
            self._make_definite()
        links = self.covariances @ factors
        # A reading that seemed sharper than the covariances' digits would make them indefinite.
        variances = np.abs(links @ factors) + scatter + _DIGITS * (self._diagonals() @ factors**2)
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

    def _make_definite(self) -> None:
        """Rounding has left a variance below zero, which would grow with every reading."""
        deviations = np.sqrt(np.abs(self._diagonals())) + 1e-140
        scales = deviations[:, :, None] * deviations[:, None, :]
        sizes, turns = np.linalg.eigh(np.clip(self.covariances, -scales, scales) / scales)
        self.covariances = (turns * np.abs(sizes)[:, None]) @ turns.transpose(0, 2, 1) * scales

    def reframe(self, shift: Array, stretch: Array, ticks: float) -> None:
        """Move to another frame (see `Terms.transform`), `ticks` after the last move."""
        terms = self.terms
        self._mix(min(0.5, _SWITCH * ticks))
        matrix = terms.transform(shift, stretch)
        self.means = self.means @ matrix.T
        covariances = matrix @ self.covariances @ matrix.T
        self.covariances = (covariances + covariances.transpose(0, 2, 1)) / 2
        curvature = self.mean[terms.curvature]
        shares = np.minimum(_RESHAPE * ticks / _motions(self.terms)[1], 0.1)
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
        flows = chance * _motions(self.terms)[2].T * self.weights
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
