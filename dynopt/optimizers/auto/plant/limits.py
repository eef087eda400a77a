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
"""From the best to a far point, in each coordinate."""
_FIRST_STEP = {True: 0.1, False: 0.2}
"""When live, and when not."""
_PROBE_MARGIN = {True: 2.8, False: 1.0}
"""The standard errors by which a probe keeps inside a constraint."""
BEST_MARGIN = 2.8
_WIDEST = 0.3
_NARROWEST = 1e-7
_CELLS = 0.7
"""On a grid the probes span at least so many cells, so that some reach a neighbour."""


class Limits:
    def __init__(self, domain: Domain, live: bool) -> None:
        self.live = live
        self.cube = Cube(domain)
        self.dimension = size = domain.dimension
        self.steps = np.array(domain.max_step or [1.0] * size)
        self.first_step = _FIRST_STEP[live] * (0.5 if live and domain.constraints else 1)
        self.probe_margin = _PROBE_MARGIN[live]
        self.bounds = [
            (channel, sign, sign * end)
            for channel, ends in enumerate(domain.constraints, 1)
            for sign, end in zip((-1.0, 1.0), ends, strict=True)
            if math.isfinite(end)
        ]
        """Each says that `sign * output <= bound`, for the output of that channel."""
        # A model's cost grows with the fourth power of its dimension, so many coordinates are
        # split into blocks that take turns.
        count = -(-size // (12 if size <= 24 else 8 if size <= 64 else 4))
        self.spans = list(pairwise(size * part // count for part in range(count + 1)))
        # With conditions the model has many more terms, and fewer digits to spare.
        self._narrowest = 1e-3 if domain.conditions else _NARROWEST
        self._least = _CELLS * np.array(self.cube.cells)
        # The two probes of a pair must lie within one step of each other.
        self._most = np.minimum(_WIDEST, self.steps / (2 * REACH[1]))
        self.trip = 1 + (1 if live else 2) * int(USUAL_WAY / self.steps.min())
        """What a far point costs with the stops there and back. When live, those lose less."""

    def slack(self, values: Array) -> Array:
        """By reading and bound: how far inside it was."""
        parts = [bound - sign * values[:, channel] for channel, sign, bound in self.bounds]
        return np.array(parts).reshape(len(parts), len(values)).T

    def kept(self, values: Array) -> bool:
        """By the channels of one reading."""
        return all(sign * values[channel] <= bound for channel, sign, bound in self.bounds)

    def fitted(self, axes: Array, first: int) -> Array:
        """The nearest axes that are allowed, for the coordinates from `first` on."""
        span = slice(first, first + len(axes))
        most = self._most[span, None]
        left, lengths, right = np.linalg.svd(axes / most)
        lengths = np.minimum(
            np.maximum(lengths, max(self._narrowest, 1e-4 * min(lengths[0], 1))), 1
        )
        axes = most * (left * lengths @ right)
        if self.cube.coarsest_cell:
            axes *= np.maximum(self._least[span] / np.linalg.norm(axes, axis=1), 1)[:, None]
        return np.asarray(axes)
