"""A coarse sensor on a drifting plant repeats exactly, and seems to change in tiny jumps."""

import math
from dataclasses import dataclass, field

_READINGS = 24
_LEVELS = 3
_CHANGES = 2


@dataclass(slots=True)
class Lattice:
    """Notices when the values lie on a lattice and the changes are one step of it."""

    values: list[float] = field(default_factory=list)
    """The first after the latest change."""
    listening: bool = True
    hits: int = 0

    @property
    def drifting(self) -> bool:
        return self.hits >= _CHANGES

    def hear(self, value: float) -> None:
        if math.isfinite(value):
            self.values.append(value)
            self.listening = len(self.values) < _READINGS

    def hear_change(self, expected: float, observed: float) -> None:
        step = observed - expected
        counts = [(value - expected) / step for value in set(self.values)] if step else []
        on_lattice = all(abs(count) < 1e6 and abs(count - round(count)) < 1e-6 for count in counts)
        fits = on_lattice and len({round(count) for count in counts} | {0, 1}) > _LEVELS
        self.hits = self.hits + 1 if fits else self.hits * (len(counts) < _READINGS / 2)
        self.values, self.listening = [], True
