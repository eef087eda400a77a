"""A sensor that rounds repeats exactly, and makes a drift look like tiny jumps."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field

_READINGS = 60
_LEVELS = 4
"""Fewer different values than this lie on some lattice by chance."""
_STEPS = 6
"""A change that comes within `_READINGS` of the last is tiny up to so many steps of the lattice."""
_CHANGES = 2


@dataclass(slots=True)
class Lattice:
    """Notices when the values lie on a lattice whose steps are the changes."""

    values: list[float] = field(default_factory=list)
    """The first after the latest change."""
    listening: bool = True
    hits: int = 0

    @property
    def coarse(self) -> bool:
        """The rounding is best treated as noise."""
        return self.hits >= _CHANGES

    def hear(self, value: float) -> None:
        if not math.isfinite(value):
            return
        self.values.append(value)
        self.listening = len(self.values) < _READINGS

    def hear_change(self, expected: float, observed: float) -> None:
        offsets = {value - expected for value in (*self.values, expected, observed)}
        change = observed - expected
        if len(offsets) >= _LEVELS and change and math.isfinite(change):
            if self.listening and any(
                on_lattice(offsets, change / n) for n in range(1, _STEPS + 1)
            ):
                self.hits = _CHANGES
            else:
                self.hits = self.hits + 1 if on_lattice(offsets, change) else 0
        self.values, self.listening = [], True


def on_lattice(offsets: Collection[float], step: float) -> bool:
    """Whether each is a whole number of steps, and a number of its own."""
    counts = [offset / step if step else math.inf for offset in offsets]
    whole = all(abs(count) < 1e6 and abs(count - round(count)) < 1e-6 for count in counts)
    return whole and len({round(count) for count in counts}) == len(counts)
