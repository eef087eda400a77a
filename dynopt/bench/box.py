"""From the unit cube to a problem's box, with the same rounding as a session."""

import math
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dynopt.errors import InvalidArgumentError
from dynopt.optimizers.contract import Point


class Box:
    """A coordinate is `low + u * (high - low)`, clipped."""

    def __init__(self, bounds: Sequence[tuple[float, float]]) -> None:
        self._bounds = [(float(low), float(high)) for low, high in bounds]
        low, high = self._bounds[0]
        self._low, self._span = low, high - low
        self._is_cube = len(set(self._bounds)) == 1 and low + self._span <= high

    def place(self, point: Point) -> Point:
        if self._is_cube:
            low, span = self._low, self._span
            inside = [low + u * span for u in point if 0.0 <= u <= 1.0]
            if len(inside) == len(point) == len(self._bounds):
                return tuple(inside)
        if len(point) != len(self._bounds) or any(map(math.isnan, point)):
            raise self._not_a_point(point)
        pairs = zip(point, self._bounds, strict=True)
        return tuple([min(max(low + u * (high - low), low), high) for u, (low, high) in pairs])

    def place_many(self, points: Sequence[Point]) -> NDArray[Any]:
        flat = np.fromiter(chain.from_iterable(points), float)
        whole = len(flat) == len(points) * len(self._bounds)
        if self._is_cube and whole and flat.min() >= 0 and flat.max() <= 1:
            return np.reshape(self._low + flat * self._span, (len(points), -1))
        return np.array([self.place(point) for point in points])

    def locate(self, x: Sequence[float]) -> Point:
        """The point of the unit cube nearest to `x` that the way there and back does not round."""
        for _ in range(10):
            pairs = zip(x, self._bounds, strict=True)
            point = tuple([(each - low) / (high - low) for each, (low, high) in pairs])
            if tuple(x) == (x := self.place(point)):
                break
        return point

    def _not_a_point(self, point: Point) -> InvalidArgumentError:
        message = f"it asked for {point!r:.200}, which is not {len(self._bounds)} numbers"
        return InvalidArgumentError(message, "optimizer")
