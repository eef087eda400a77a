"""Landscapes that are the highest of several peaks.

A peak's own function is the only source of values, so a point has the same one alone and in a
batch. NumPy, which rounds differently, only rules out the peaks that cannot be the highest.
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
    """A subclass calls `set_peaks` for each environment, and gives `ceilings`."""

    def set_peaks(
        self, heights: Sequence[float], peaks: Sequence[Peak], few: int, lowland: float = _NOTHING
    ) -> None:
        """No peak may rise above its height. The other two arguments affect only speed.

        `ceilings` costs as much as trying `few` peaks, and always pays at values below `lowland`.
        """
        self._peaks = peaks
        self._height_of = dict(zip(peaks, heights, strict=True))
        self._ranked = sorted(zip(heights, peaks, strict=True), key=lambda pair: -pair[0])
        self.optimum, self._leader = self._ranked[0]
        self._lowland = max(lowland, self._ranked[few][0]) if few < len(peaks) else lowland

    @abstractmethod
    def ceilings(self, xs: NDArray[Any]) -> NDArray[Any]:
        """For each peak (rows) and point (columns), a close bound that the value does not pass."""

    def value(self, x: Position) -> float:
        # Searches stay on a peak, so the last winner goes first and rules out all that are lower.
        leader = self._leader
        best = leader(x, self._lowland)
        if best <= self._lowland:
            return self._highest(x, self.ceilings(np.array([x]))[:, 0])
        for height, peak in self._ranked:
            if height <= best:
                break
            if peak is not leader and (value := peak(x, best)) > best:
                best, self._leader = value, peak
        return best

    def values(self, xs: NDArray[Any]) -> list[float]:
        peaks, rows = self._peaks, max(1, _NUMBERS_AT_ONCE // (len(self._peaks) * xs.shape[1]))
        if len(xs) > rows:
            return [v for at in range(0, len(xs), rows) for v in self.values(xs[at : at + rows])]
        ceilings, points = self.ceilings(xs), list(zip(*xs.T.tolist(), strict=True))
        winners = ceilings.argmax(axis=0).tolist()
        values = [peaks[k](x, _NOTHING) for k, x in zip(winners, points, strict=True)]
        contenders = ceilings >= np.array(values)
        if np.count_nonzero(contenders) > len(values):
            for row in np.flatnonzero(contenders.sum(axis=0) > 1):
                values[row] = self._highest(points[row], ceilings[:, row])
        return values

    def own_peak(self, x: Position) -> float:
        self.value(x)
        return self._height_of[self._leader]

    def _highest(self, x: Position, ceilings: NDArray[Any]) -> float:
        best = _NOTHING
        while ceilings[k := int(ceilings.argmax())] > best:
            if (value := self._peaks[k](x, best)) > best:
                best, self._leader = value, self._peaks[k]
            ceilings[k] = _NOTHING
        return best
