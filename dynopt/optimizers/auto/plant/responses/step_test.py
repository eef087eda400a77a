"""A step test: one point is held, which tells the noise and the settling time with no model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from dynopt.optimizers.auto.plant.readings.record import Record
from dynopt.optimizers.auto.plant.readings.window import Label

LENGTH = 12
"""The readings of a step test. Any other hold of nearly as many serves as one."""
_TAIL = 6
_STILL = (4, 0.2)
"""So many last values may span such a share of a hold's range. A ramp spans more."""
_CLEAR = (6.0, 0.1)
"""The least transient: in noises, and as a share of the misfit."""
_JITTERS = 5.0
_SETTLED = (4.0, 0.1)
"""How near a settled value is to the last: in noises, or as a share of the step."""


def settling_of(values: Sequence[float], noise: float, step: float) -> int:
    """How many of a hold's values come before they stay near the last. A drift gives 0."""
    if np.ptp(values[-_STILL[0] :]) > _STILL[1] * np.ptp(values):
        return 0
    near = max(_SETTLED[0] * noise, _SETTLED[1] * step)
    return max(
        (n for n, value in enumerate(values, 1) if abs(value - values[-1]) > near), default=0
    )


@dataclass(frozen=True, slots=True)
class StepTest:
    last: int
    """Its last row."""
    noise: float
    transient: float
    """How far its early values were from the last."""
    settling: int

    def explains(self, misfit: float) -> bool:
        """It shows a memory, and one that is large enough to be what a response misses."""
        least = max(_CLEAR[0] * self.noise, _CLEAR[1] * misfit)
        return self.settling > 0 and self.transient > least

    @classmethod
    def latest(cls, record: Record) -> Self | None:
        window = record.window
        rows = np.flatnonzero(window.labels < Label.FAILED)
        moves = np.linalg.norm(np.diff(window.points[rows], axis=0), axis=1)
        moved = moves > _JITTERS * record.readback.jitter(slice(None))
        ends = np.concatenate([[0], np.flatnonzero(moved) + 1, [len(rows)]])
        long = np.flatnonzero(np.diff(ends) >= LENGTH - 2)
        if not len(long):
            return None
        rows = rows[ends[long[-1]] : ends[long[-1] + 1]]
        values = window.values[rows, 0]
        # Second differences leave out a drift, and most of what is left of a slow lag.
        bends = np.diff(values[-_TAIL:], 2)
        noise = math.sqrt(bends @ bends / len(bends) / 6)
        settling = settling_of(values.tolist(), noise, float(np.ptp(values)))
        # One value that is off may be a wild reading, unless it is the first.
        offsets = np.abs(values - values[-1])
        transient = float(max(offsets[0], np.sort(offsets)[-2]))
        return cls(int(rows[-1]) + window.first, noise, transient, settling)
