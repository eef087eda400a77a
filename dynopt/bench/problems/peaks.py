"""Landscapes that are the highest of several peaks.

A peak's own function is the only source of values, so a point has the same one alone and in a
batch. NumPy, which rounds differently, only picks the peak that is highest at each point.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dynopt.bench.problems.problem import JumpProblem, JumpSettingsT, Position

Peak = Callable[[Position, float], float]
"""A peak's value at a point. It may give up with any value that is not above the second number."""

MOST_NUMBERS = 10**7
"""The limit on a landscape's size: its centres and matrices."""

SAFELY_BELOW_ONE = 1 - 1e-9
"""Loosens a bound by more than rounding can, so that a shortcut never changes a value."""

_NUMBERS_AT_ONCE = 200_000
_NOTHING = -math.inf


class PeaksProblem(JumpProblem[JumpSettingsT]):
    """A subclass calls `set_peaks` for each environment, and gives `estimates`."""

    def set_peaks(self, heights: Sequence[float], peaks: Sequence[Peak]) -> None:
        """No peak may rise above its height."""
        self._peaks = peaks
        self._height_of = dict(zip(peaks, heights, strict=True))
        self._ranked = sorted(zip(heights, peaks, strict=True), key=lambda pair: -pair[0])
        self.optimum, self._leader = self._ranked[0]

    @abstractmethod
    def estimates(self, xs: NDArray[Any]) -> NDArray[Any]:
        """Each peak's value (columns) at each point (rows), but for rounding."""

    def value(self, x: Position) -> float:
        # Searches stay on a peak, so the last winner goes first and rules out all that are lower.
        leader = self._leader
        best = leader(x, _NOTHING)
        for height, peak in self._ranked:
            if height <= best:
                break
            if peak is not leader and (value := peak(x, best)) > best:
                best, self._leader = value, peak
        return best

    def values(self, xs: NDArray[Any]) -> list[float]:
        rows = max(1, _NUMBERS_AT_ONCE // (len(self._peaks) * xs.shape[1]))
        values: list[float] = []
        for first in range(0, len(xs), rows):
            values += self._screened(xs[first : first + rows])
        return values

    def own_peak(self, x: Position) -> float:
        self.value(x)
        return self._height_of[self._leader]

    def _screened(self, xs: NDArray[Any]) -> list[float]:
        estimates, points, peaks = self.estimates(xs), xs.tolist(), self._peaks
        winners = estimates.argmax(axis=1)
        values = [peaks[k](x, _NOTHING) for k, x in zip(winners.tolist(), points, strict=True)]
        top = estimates[np.arange(len(xs)), winners]
        close = estimates >= (top - 1e-9 * (np.abs(top) + abs(self.optimum)))[:, None]
        if np.count_nonzero(close) > len(xs):
            for row in np.flatnonzero(close.sum(axis=1) > 1):
                values[row] = self.value(points[row])
        return values
