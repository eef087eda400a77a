"""The edge of the region where points fail or are infeasible, taken to be flat nearby."""

import math
from dataclasses import dataclass, field

import numpy as np

from dynopt.optimizers.contract import Point
from dynopt.plain import Array

_KEPT = 25
"""Points, for each dimension and one more."""
_RIDGE = 0.1
_EVIDENCE = 3.0
"""The log-likelihood by which an edge must beat failures at random."""
_MARGIN = 0.8
"""How far the summit stays inside, in standard deviations of the probes across the edge."""


@dataclass(slots=True)
class Fence:
    points: list[Point] = field(default_factory=list)
    bad: list[bool] = field(default_factory=list)
    normal: Array | None = None
    """In the frame: the summit keeps `normal @ z <= limit`."""
    limit: float = 0.0

    def note(self, point: Point, bad: bool) -> None:
        self.points.append(point)
        self.bad.append(bad)
        if len(self.bad) > _KEPT * (len(point) + 1):
            del self.points[0], self.bad[0]

    def fit(self, origin: Array, inverse: Array) -> None:
        """A logistic regression in the frame with that origin and inverse of its axes."""
        self.normal = None
        if not any(self.bad):
            return
        zs = (np.array(self.points) - origin) @ inverse.T
        near = np.linalg.norm(zs, axis=1) < 8
        bad = np.array(self.bad)[near]
        if bad.all() or not bad.any():
            return
        design = np.column_stack([np.ones(len(bad)), zs[near]])
        ridge = _RIDGE / len(origin) * np.eye(design.shape[1])
        weights = np.zeros(design.shape[1])
        for _ in range(8):
            chances = (1 + np.tanh(design @ weights / 2)) / 2
            information = design.T * (chances * (1 - chances)) @ design + ridge
            weights += np.linalg.solve(information, design.T @ (bad - chances) - ridge @ weights)
        share = bad.mean()
        at_random = len(bad) * (share * math.log(share) + (1 - share) * math.log(1 - share))
        fitted = -np.logaddexp(0, np.where(bad, -1, 1) * (design @ weights)).sum()
        if fitted - at_random > _EVIDENCE + len(origin) / 2:
            steepness = float(np.linalg.norm(weights[1:]))
            self.normal = weights[1:] / steepness
            self.limit = -float(weights[0]) / steepness - _MARGIN / math.sqrt(len(origin))
