"""The shapes that a moving peak can have."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from operator import sub
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dynopt.bench.problems.peaks import SAFELY_BELOW_ONE, Peak
from dynopt.bench.problems.problem import Position

_NORMS: dict[float, Callable[[list[float]], float]] = {
    1: lambda y: sum(map(abs, y)),
    2: lambda y: math.hypot(*y),
    math.inf: lambda y: max(map(abs, y)),
}


@dataclass(frozen=True)
class Shape:
    """A profile, and the way in which the distance from the centre is measured."""

    profile: Callable[[Any, Any, Any], Any]
    """The value from height, width and distance, for floats and arrays. It falls with distance."""
    norm: float = 2
    """1, 2 or infinity. All but 2 leave creases."""
    stretch: float = 1
    """The ratio of a contour's longest axis to its shortest."""

    @property
    def is_round(self) -> bool:
        return self.norm == 2 and self.stretch == 1

    def axes(self, dimension: int, rng: np.random.Generator) -> NDArray[Any]:
        """A matrix that turns an offset at random, and scales it by the stretch."""
        rotation, _ = np.linalg.qr(rng.standard_normal((dimension, dimension)))
        scales = self.stretch ** np.linspace(-0.5, 0.5, dimension)
        return np.asarray(scales[:, None] * rotation)

    def round_peak(self, height: float, width: float, centre: Position) -> Peak:
        profile, dist = self.profile, math.dist
        if profile is _cone:  # one call less for the standard benchmark
            return lambda x, floor: height - width * dist(x, centre)
        return lambda x, floor: profile(height, width, dist(x, centre))

    def turned_peak(
        self, height: float, width: float, centre: Position, axes: NDArray[Any]
    ) -> Peak:
        profile, norm, dist = self.profile, _NORMS[self.norm], math.dist
        shortest = len(centre) ** min(0, 1 / self.norm - 0.5) / math.sqrt(self.stretch)
        shortest *= SAFELY_BELOW_ONE

        def peak(x: Position, floor: float) -> float:
            if profile(height, width, shortest * dist(x, centre)) < floor:
                return floor
            turned = axes.dot(list(map(sub, x, centre))).tolist()
            value: float = profile(height, width, norm(turned))
            return value

        return peak


def _cone(height: Any, width: Any, distance: Any) -> Any:
    return height - width * distance


def _dome(height: Any, width: Any, distance: Any) -> Any:
    """A parabola within about 10 of the centre, and a cone far from it."""
    return height - width * distance * distance / (10 + (100 + distance * distance) ** 0.5)


SHAPES: dict[str, Shape] = {
    "cone": Shape(_cone),
    "function1": Shape(lambda h, w, d: h / (1 + w * d * d)),
    "gaussian": Shape(lambda h, w, d: h * math.e ** (-d * d / (2 * w * w))),
    "smooth": Shape(_dome),
    "pointed": Shape(lambda h, w, d: h - 3 * w * d**0.5),
    "creased": Shape(lambda h, w, d: h - w * d / 2, norm=1),
    "pyramid": Shape(_cone, norm=math.inf),
    "stretched": Shape(_cone, stretch=10),
    "smooth-stretched": Shape(_dome, stretch=30),
}
