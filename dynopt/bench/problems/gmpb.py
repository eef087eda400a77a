"""The Generalized Moving Peaks Benchmark of Yazdani and others, as set for CEC 2025."""

import math
from itertools import combinations, repeat
from math import dist, exp, log, sin, sqrt
from operator import sub
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from dynopt.bench.problems.peaks import MOST_NUMBERS, SAFELY_BELOW_ONE, Peak, PeaksProblem
from dynopt.bench.problems.problem import JumpSettings, Position

_NEAR = 12
_TINY = np.float32(1e-20)
_BOX = (-50.0, 50.0)
# Each quantity's lowest and highest value, and the standard deviation of its step.
_HEIGHT = (30, 70, 7)
_WIDTH = (1, 12, 1)
_ANGLE = (-math.pi, math.pi, math.pi / 9)
_TAU = (0.1, 1, 0.2)
_ETA = (0, 50, 10)


class GmpbSettings(JumpSettings):
    """The defaults are the competition's instance F2."""

    peaks: int = Field(10, ge=1, le=100_000)
    """The number of peaks."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.peaks * self.dimension**2 > MOST_NUMBERS:
            raise ValueError(f"peaks and dimension make more than {MOST_NUMBERS:,} numbers")
        return self


class Gmpb(PeaksProblem[GmpbSettings]):
    """Rotated, lopsided peaks that are rugged at every scale. Arrays have a row for each peak."""

    settings_type = GmpbSettings
    signals = True

    def __init__(self, settings: GmpbSettings, seed: int) -> None:
        super().__init__(settings, seed)
        peaks, dimension = settings.peaks, settings.dimension
        self.bounds = [_BOX] * dimension
        rng = self._rng = np.random.default_rng(seed)
        self.centres = rng.uniform(*_BOX, (peaks, dimension))
        self.heights = rng.uniform(*_HEIGHT[:2], peaks)
        self.widths = rng.uniform(*_WIDTH[:2], (peaks, dimension))
        self.angles = rng.uniform(*_ANGLE[:2], peaks)
        self.tau = rng.uniform(*_TAU[:2], peaks)
        self.eta = rng.uniform(*_ETA[:2], (peaks, 4))
        self._first_rotations = np.linalg.qr(rng.random((peaks, dimension, dimension)))[0]
        self.rotations = self._first_rotations
        self.build()

    def change(self) -> None:
        directions = self._rng.standard_normal(self.centres.shape)
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        self.centres = _mirrored(self.centres + self.settings.shift * directions, *_BOX)
        self.heights = self._stepped(self.heights, *_HEIGHT)
        self.widths = self._stepped(self.widths, *_WIDTH)
        self.angles = self._stepped(self.angles, *_ANGLE)
        self.tau = self._stepped(self.tau, *_TAU)
        self.eta = self._stepped(self.eta, *_ETA)
        self.rotations = self._turned()
        self.build()

    def build(self) -> None:
        """Make the landscape that the arrays describe."""
        peaks = [self._peak(k) for k in range(len(self.heights))]
        self.set_peaks(
            self.heights.tolist(),
            peaks,
            few=50,
            lowland=0 if self.centres.size > 100 else -math.inf,
        )
        self._tops = [tuple(centre) for centre in self.centres.tolist()]
        self._nearest_top = self._tops[0]
        # For `ceilings`: a row for each coordinate of each peak.
        dimension = self.settings.dimension
        self._axes = self.rotations.reshape(-1, dimension)
        self._origins = (self.rotations @ self.centres[..., None]).reshape(-1, 1)
        half_eta = self.eta.T.repeat(dimension, axis=1)[..., None].astype(np.float32) / 2
        self._half_eta = half_eta[:2], half_eta[2:]
        self._twice_tau = 2 * self.tau.repeat(dimension)[:, None].astype(np.float32)
        self._least_widths = (0.99 * self.widths[:, None, :]).astype(np.float32)
        self._most_heights = self.heights[:, None] + 1e-3

    def value(self, x: Position) -> float:
        # A peak is costly here, so it pays to begin with the nearest.
        if dist(x, self._nearest_top) > _NEAR:
            distances = list(map(dist, self._tops, repeat(x)))
            k = distances.index(min(distances))
            self._nearest_top, self._leader = self._tops[k], self._peaks[k]
        return super().value(x)

    def ceilings(self, xs: NDArray[Any]) -> NDArray[Any]:
        # Single precision has far faster sines. Their error is a tenth of the margins in `build`.
        y = (self._axes.dot(xs.T) - self._origins).astype(np.float32)
        squares = y * y + _TINY
        waves = np.sin(np.where(y > 0, *self._half_eta) * np.log(squares))
        squares *= np.exp(self._twice_tau * (waves[0] + waves[1]))
        totals = self._least_widths @ squares.reshape(len(self.heights), -1, len(xs))
        return np.asarray(self._most_heights - np.sqrt(totals[:, 0]))

    def _peak(self, k: int) -> Peak:
        height, twice_tau = float(self.heights[k]), 2 * float(self.tau[k])
        centre, widths = tuple(self.centres[k].tolist()), self.widths[k].tolist()
        eta1, eta2, eta3, eta4 = self.eta[k].tolist()
        rotate = self.rotations[k].dot
        gentlest_slope = sqrt(min(widths)) * exp(-twice_tau) * SAFELY_BELOW_ONE

        def peak(x: Position, floor: float) -> float:
            room = height - floor
            if gentlest_slope * dist(x, centre) > room:
                return floor
            total, too_much = 0.0, room * room / SAFELY_BELOW_ONE
            for y, width in zip(rotate(list(map(sub, x, centre))).tolist(), widths):  # noqa: B905
                if y > 0.0:
                    size = log(y)
                    total += width * y * y * exp(twice_tau * (sin(eta1 * size) + sin(eta2 * size)))
                elif y < 0.0:
                    size = log(-y)
                    total += width * y * y * exp(twice_tau * (sin(eta3 * size) + sin(eta4 * size)))
                if total > too_much:
                    return floor
            return height - sqrt(total)

        return peak

    def _stepped(self, old: NDArray[Any], low: float, high: float, step: float) -> NDArray[Any]:
        return _mirrored(old + step * self._rng.standard_normal(old.shape), low, high)

    def _turned(self) -> NDArray[Any]:
        """The first rotations, turned by each peak's angle in every plane, in a fresh order."""
        turned = self._first_rotations.copy()
        peaks = np.arange(len(turned))
        planes = np.array(list(combinations(range(self.settings.dimension), 2)))
        orders = self._rng.permuted(np.tile(np.arange(len(planes)), (len(peaks), 1)), axis=1)
        cosine, sine = np.cos(self.angles)[:, None], np.sin(self.angles)[:, None]
        for order in orders.T:
            i, j = planes[order].T
            first, second = turned[peaks, :, i], turned[peaks, :, j]
            turned[peaks, :, i] = cosine * first - sine * second
            turned[peaks, :, j] = sine * first + cosine * second
        return turned


def _mirrored(values: NDArray[Any], low: float, high: float) -> NDArray[Any]:
    values = np.where(values > high, 2 * high - values, values)
    return np.where(values < low, 2 * low - values, values).clip(low, high)
