"""A walk toward a higher hill. If it never goes down, the two are one hill.

A climb can stall on a ridge or a ripple, and such false hills would otherwise fill the memory.
"""

import math
from dataclasses import dataclass

from dynopt.optimizers.auto.jumps.hill import Hill
from dynopt.optimizers.contract import Point

_FIRST_RADII = 3
"""The first stride must clear a true summit, which may be a radius away."""
_FIRST_SHARE = 0.02
"""Of the whole way. A longer stride would miss the valley around a narrow hill."""
_GROWTH = 3


@dataclass(slots=True)
class Crossing:
    target: Point
    stride: float
    halfway: bool = False
    """The point that is out is the last."""

    @classmethod
    def between(cls, hill: Hill, target: Point) -> "Crossing":
        way = math.dist(hill.point, target)
        return cls(target, max(_FIRST_RADII * hill.radius, _FIRST_SHARE * way))

    def next_point(self, here: Point) -> list[float]:
        way = math.dist(here, self.target)
        self.halfway = self.stride >= way / 2
        share = 0.5 if self.halfway else self.stride / way
        return [x + share * (to - x) for x, to in zip(here, self.target, strict=True)]

    def lengthen(self) -> None:
        self.stride *= _GROWTH
