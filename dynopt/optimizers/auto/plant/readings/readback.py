"""How the knobs miss their setpoints: by a steady offset, which is made up for, and by jitter."""

import math
from dataclasses import dataclass, field

import numpy as np

from dynopt.optimizers.contract import Point

_KEPT = 15
ROUNDING = 1e-12
"""A smaller miss, in the unit cube, comes from the conversion of units."""


@dataclass(slots=True)
class Readback:
    misses: list[Point] = field(default_factory=list)
    """The latest, from setpoint to readback; none while the knobs obey."""
    offset: Point = ()

    def hear(self, setpoint: Point, point: Point) -> bool:
        """Return whether the knobs missed."""
        missed = math.dist(setpoint, point) > ROUNDING
        if missed or self.misses:
            miss = tuple(x - wanted for x, wanted in zip(point, setpoint, strict=True))
            self.misses = [*self.misses[1 - _KEPT :], miss]
            misses = np.array(self.misses)
            usual = np.median(misses, axis=0)
            error = 2 * np.abs(misses - usual).mean(axis=0) / math.sqrt(len(misses))
            steady = (np.abs(usual) > 2.5 * error) & (len(misses) > 3)
            self.offset = tuple((usual * steady).tolist()) if steady.any() else ()
            if np.abs(misses).max() <= ROUNDING:
                self.misses = []
        return missed

    def jitter(self, span: slice) -> float:
        """The usual miss that is left. Smaller probes would be lost in it."""
        if not self.misses:
            return 0.0
        misses = (np.array(self.misses) - (self.offset or 0))[:, span]
        return float(np.median(np.linalg.norm(misses, axis=1)))
