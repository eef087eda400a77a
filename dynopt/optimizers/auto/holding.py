"""The watch on a plant that is held at one point, as in a pause, so that no check can be asked."""

import statistics
from collections.abc import Callable
from dataclasses import dataclass, field

from dynopt.optimizers.contract import Diagnostics, Point, Reading, Status

_BEFORE, _AFTER = 20, 3
"""The most readings that give the level, and those that must all be off it."""
_LEAST_BEFORE = 8
_OFF = 3.5
"""In standard deviations."""


@dataclass(slots=True)
class Hold:
    place: Point = ()
    """The point and the conditions."""
    count: int = 0
    values: list[float] = field(default_factory=list)

    def hear(self, reading: Reading, diagnose: Callable[[], Diagnostics]) -> float | None:
        """If the level has changed, return what it was."""
        place = reading.point + reading.conditions
        if place != self.place:
            self.place, self.count, self.values = place, 0, []
        if reading.historical or reading.status is not Status.OK:
            return None
        self.count += 1
        self.values = [*self.values[1 - _BEFORE - _AFTER :], reading.value]
        if len(self.values) <= _AFTER:
            return None
        known = diagnose()
        settled = self.count - int(2 * (known.settling_readings or 0))
        values = self.values[-settled:] if settled > 0 else []
        before, after = values[:-_AFTER], values[-_AFTER:]
        if len(before) < (1 if known.regime == "exact" else _LEAST_BEFORE):
            return None
        level = statistics.median(before)
        # The scatter of the held readings covers a drift, and a response that is not yet known.
        scatter = 1.5 * statistics.median(abs(value - level) for value in before)
        threshold = _OFF * max(scatter, known.noise or 0)
        changed = min(after) > level + threshold or max(after) < level - threshold
        return level if changed else None
