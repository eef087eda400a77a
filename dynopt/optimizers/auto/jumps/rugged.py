"""The rugged step: an evolution strategy, which needs only the ranks of values."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dynopt.optimizers.auto.jumps.cube import Cube
from dynopt.optimizers.auto.jumps.experience import Experience
from dynopt.optimizers.auto.jumps.hill import Hill, Outcome
from dynopt.optimizers.contract import WORST, Point
from dynopt.plain import Array

_DAMPING = 0.7
"""Times the usual, since a climb must fit into an epoch."""
_HASTE = 50
"""The radius shrinks in each generation by this over the length of an epoch, within limits."""
_LEAST_ANNEAL, _MOST_ANNEAL = 0.015, 0.04
_WIDE = 0.03
"""A larger step size may shrink faster, in few dimensions."""
_GAP = 0.25


@dataclass(frozen=True)
class _Rates:
    pairs: int
    weights: NDArray[Any]
    """By rank; 0 for the worse half."""
    path_rate: float
    path_gain: float
    damping: float


@functools.cache
def _rates(dimension: int) -> _Rates:
    """The usual constants of CMA-ES (Hansen 2016), for samples in mirrored pairs."""
    pairs = round(1.7 + 2 * math.log(dimension))
    weights = np.maximum(0, math.log(pairs + 0.5) - np.log(np.arange(1, 2 * pairs + 1)))
    weights /= weights.sum()
    square = float(weights @ weights)
    rate = (1 / square + 2) / (dimension + 1 / square + 3)
    # By chance both points of a pair are often chosen, and then they cancel.
    mass = 1 / (square - (1 - square) / (2 * pairs - 1))
    return _Rates(pairs, weights, rate, math.sqrt(rate * (2 - rate) * mass), (1 + rate) * _DAMPING)


@dataclass(slots=True)
class RuggedStep:
    mean: Array
    path: Array
    """The mean's recent moves. The radius grows if they line up, and shrinks if they cancel."""
    pattern: int = 0
    """Of the samples that are out."""
    path_variance: float = 0.0
    """What chance alone would give a coordinate of the path; below 1 while the path is young."""
    centring: bool = False
    """The mean itself is measured next."""

    @classmethod
    def at(cls, point: Point) -> "RuggedStep":
        return cls(np.array(point), np.zeros(len(point)))

    def propose(self, hill: Hill, experience: Experience, cube: Cube) -> list[Point]:
        if self.centring:
            return [cube.place(self.mean.tolist())]
        dimension = cube.dimension
        patterns = _patterns(dimension)
        self.pattern = int(experience.rng.random() * len(patterns))
        samples = self.mean + hill.radius / math.sqrt(dimension) * patterns[self.pattern]
        return cube.place_rows(samples)

    def absorb(
        self, hill: Hill, points: list[Point], values: list[float], experience: Experience
    ) -> Outcome:
        if self.centring:
            self.centring = False
            return Outcome.STEPPED
        ranks = sorted(range(len(values)), key=values.__getitem__, reverse=True)
        good = [values[index] for index in ranks if values[index] > WORST]
        if not good:
            return self._retreat(hill)
        if good[0] == good[-1] == hill.value and len(good) > 1:
            return Outcome.FLAT
        dimension = len(self.mean)
        rates = _rates(dimension)
        weights = rates.weights
        if len(good) < rates.pairs:
            weights = np.where(np.arange(len(values)) < len(good), weights, 0)
            weights /= weights.sum()
        move = weights.dot(_patterns(dimension)[self.pattern].take(ranks, axis=0))
        mean = self.mean + hill.radius / math.sqrt(dimension) * move
        self.mean = np.minimum(np.maximum(mean, 0.0), 1.0)
        keep = 1 - rates.path_rate
        self.path = keep * self.path + rates.path_gain * move
        self.path_variance = keep * keep * self.path_variance + 1 - keep * keep
        by_chance = math.sqrt(self.path_variance * (dimension - 0.5))
        excess = math.sqrt(self.path.dot(self.path)) / by_chance - 1
        anneal = _anneal(hill.radius, dimension, experience)
        hill.radius *= math.exp(rates.path_rate / rates.damping * min(excess, 1) - anneal)
        hill.radius = min(hill.radius, math.sqrt(dimension) / 3)
        hill.gap = (good[0] - good[len(good) // 2]) * _GAP * math.sqrt(dimension)
        self.centring = True
        return Outcome.BUSY

    def _retreat(self, hill: Hill) -> Outcome:
        """Every sample failed: draw closer to the best point."""
        if hill.value == WORST:
            return Outcome.STUCK
        self.mean = np.array(hill.point)
        hill.radius /= 2
        return Outcome.STEPPED


def _anneal(radius: float, dimension: int, experience: Experience) -> float:
    """Haste finds hills within a short epoch, but strands a climb on ripples."""
    most = 0.5 / max(dimension, 4)
    if radius < _WIDE * math.sqrt(dimension):
        most = min(most, _MOST_ANNEAL)
    return max(min(_HASTE / max(experience.age, experience.last_age, 1), most), _LEAST_ANNEAL)


@functools.lru_cache(maxsize=8)
def _patterns(dimension: int) -> NDArray[Any]:
    """Sets of normal offsets, in mirrored pairs and as far as can be at right angles.

    Drawing from a stock is several times faster than a QR decomposition for each generation.
    """
    pairs = _rates(dimension).pairs
    count = max(128, min(1024, 200_000 // (pairs * dimension)))
    offsets = np.random.default_rng(dimension).standard_normal((count, pairs, dimension))
    block = offsets[:, :dimension]
    directions = np.linalg.qr(block.transpose(0, 2, 1))[0].transpose(0, 2, 1)
    block[:] = directions * np.linalg.norm(block, axis=2, keepdims=True)
    return np.concatenate((offsets, -offsets), axis=1)
