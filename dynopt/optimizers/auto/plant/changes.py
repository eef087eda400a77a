"""Changes: was that surprise noise, a wild reading, a moving level, or a change?

Repeats of a known point tell them apart. Until the verdict, no model learns from any of them.
"""

import math
import statistics
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from dynopt.optimizers.auto.plant.requests import Role
from dynopt.optimizers.contract import Point

_EACH = 1.0
_OFF_THE_MODEL, _OFF_THE_READING = (1.3, 1.9, 2.3), (0.3, 0.9, 1.3)
"""What the median of one, two and three repeats must exceed, in standard deviations."""
_REPEATS = len(_OFF_THE_MODEL)
_MOST_REPEATS = 12
_SUDDEN = 15.0
_RAMP = 0.2
_CROOKED = 0.15
"""Repeats that leave a line by more than this share of their offset are wild."""


class Finding(Enum):
    OPEN = auto()
    UNCHANGED = auto()
    CHANGED = auto()


@dataclass(frozen=True, slots=True)
class Deviation:
    """Of one repeat, from what was expected of it."""

    row: int
    time: float
    from_model: float
    from_reading: float
    """From the point's earlier reading, which a misfit of the model cannot touch."""
    unmoved: float
    """The same with no rate of change: to read as before is no change, whatever the model says."""
    spread: float
    """The standard deviation expected."""


@dataclass(slots=True)
class Check:
    point: Point
    """Empty for the summit."""
    reference: int | None
    """The row of the point's earlier reading."""
    first: int
    """The first row that waits for the verdict."""
    suspect: Role | None = None
    """Of that row, if it was a surprise."""
    channel: int = 0
    relief: float = math.inf
    """The range of the readings before; infinite where no wild ones are expected."""
    signalled: bool = False
    """The change is known, and only its size is not."""
    deviations: list[Deviation] = field(default_factory=list)
    disproved: int | None = None
    """A row that earlier repeats contradicted. If this check passes, that row was wild."""

    @property
    def latest(self) -> list[Deviation]:
        return self.deviations[-_REPEATS:]

    @property
    def change(self) -> float:
        return statistics.median(each.from_model for each in self.latest)

    @property
    def rate(self) -> float:
        """At which the level moves, as far as that is more than chance."""
        first, last = self.latest[0], self.latest[-1]
        rise = last.from_model - first.from_model
        return rise / (last.time - first.time) if abs(rise) > 4 * first.spread else 0.0

    @property
    def gradual(self) -> bool:
        """The repeats go on moving away, and so may never have jumped."""
        first, last = self.latest[0], self.latest[-1]
        rise = (last.from_model - first.from_model) * math.copysign(1, self.change)
        return rise > max(_RAMP * abs(self.change), first.spread)

    def hear(self, deviation: Deviation) -> Finding:
        """A change takes repeats that agree, on one side of the model and the earlier reading."""
        self.deviations.append(deviation)
        if self.signalled:
            return Finding.CHANGED
        latest, spread = self.latest, deviation.spread
        count, side = len(latest), 1 if self.change > 0 else -1
        from_reading = statistics.median(each.from_reading for each in latest)
        if (
            abs(deviation.from_model) <= _EACH * spread
            or abs(deviation.unmoved) <= _OFF_THE_READING[0] * spread
            or len(self.deviations) > _MOST_REPEATS
        ):
            return Finding.UNCHANGED
        if (
            side * deviation.from_model < 0
            or side * self.change <= _OFF_THE_MODEL[count - 1] * spread
            or side * from_reading <= _OFF_THE_READING[count - 1] * spread
        ):
            wild = abs(deviation.from_model) > 5 * spread and abs(deviation.unmoved) > 5 * spread
            return Finding.OPEN if wild else Finding.UNCHANGED
        needed = _REPEATS + self._implausibility(spread)
        errors = np.array([each.from_model for each in self.deviations[-needed:]])
        if len(errors) < needed or (side * errors < 0).any():
            return Finding.OPEN
        crooked = np.abs(np.diff(errors, 2)).max() > 7 * spread + _CROOKED * abs(self.change)
        return Finding.OPEN if crooked else Finding.CHANGED

    def _implausibility(self, spread: float) -> int:
        """Further repeats: a leap up costs little to wait for, and one out of all range is rare."""
        sudden = abs(self.change) > _SUDDEN * spread > 0 and self.relief < math.inf
        return 2 * sudden * ((self.change > 0) + (abs(self.change) > 2 * self.relief))
