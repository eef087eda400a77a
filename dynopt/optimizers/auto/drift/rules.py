"""What the user's domain and settings allow of probes."""

import math
from itertools import pairwise

import numpy as np

from dynopt.optimizers.auto.jumps.cube import Cube
from dynopt.optimizers.contract import Domain
from dynopt.plain import Array

REACH = (0.4, 1.45)
"""The least and greatest length of a probe in its frame. Its mean square is about 1."""
USUAL_WAY = 0.35
"""From the leader to a far point, in each coordinate."""
_FIRST_RADIUS = {True: 0.08, False: 0.2}
"""When live, and when not."""
_WIDEST = 0.3
_NARROWEST = 1e-7
_CELLS = 0.7
"""On a grid the probes span at least so many cells, so that some reach a neighbour."""


class Rules:
    def __init__(self, domain: Domain, live: bool) -> None:
        self.live = live
        self.cube = Cube(domain)
        size = domain.dimension
        # The more coordinates there are, the less each one matters against the noise.
        self.first_radius = min(_FIRST_RADIUS[live] * max(math.sqrt(size / 10), 1), _WIDEST)
        # A model's cost grows with the fourth power of its dimension, so many coordinates are
        # split into patches that take turns.
        count = -(-size // (12 if size <= 24 else 8 if size <= 64 else 4))
        self.spans = list(pairwise(size * part // count for part in range(count + 1)))
        self._least = _CELLS * np.array(self.cube.cells)
        # The two probes of a pair must lie within one step of each other.
        self.steps = np.array(domain.max_step or [1.0] * size)
        self._most = np.minimum(_WIDEST, self.steps / (2 * REACH[1]))
        self.fare = 1 + (1 if live else 2) * int(USUAL_WAY / self.steps.min())
        """What a far point costs with the stops there and back. When live, those lose less."""

    def fitted(self, axes: Array, first: int) -> Array:
        """The nearest axes that are allowed, for the coordinates from `first` on."""
        span = slice(first, first + len(axes))
        most = self._most[span, None]
        left, lengths, right = np.linalg.svd(axes / most)
        lengths = np.minimum(np.maximum(lengths, max(_NARROWEST, 1e-4 * min(lengths[0], 1))), 1)
        axes = most * (left * lengths @ right)
        if self.cube.coarsest_cell:
            axes *= np.maximum(self._least[span] / np.linalg.norm(axes, axis=1), 1)[:, None]
        return np.asarray(axes)
