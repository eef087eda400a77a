"""What the tracker has learnt about the system as a whole."""

import math
import statistics
from dataclasses import dataclass, field

from dynopt.optimizers.contract import WORST
from dynopt.plain import Generator

_SAMPLES_KEPT = 40
_SMALLEST_SHIFT = 1e-4


@dataclass(slots=True)
class Experience:
    rng: Generator
    shift: float = 0.01
    """How far a summit moves at a change."""
    spread: float = 0.0
    """The standard deviation of a hill's change in height; 0 until one has been seen."""
    smoothness: float = 1.0
    """The running share of slopes that held a little further on."""
    tests: int = 0
    sharpness: float = 1.0
    """The running shape of summits along a line: 1 for a kink, 0 for a parabola."""
    leftover: float = 0.1
    """The gain that follows a line search which went as predicted, as a share of that one's."""
    least_difference: float = math.inf
    """Between two values, if not 0."""
    tied: bool = False
    """Two points have had the same value, so the sensor may round to `least_difference`."""
    floor: float = WORST
    """The value of the latest flat ground."""
    age: int = 0
    """The evaluations of the search in this epoch."""
    last_age: int = 0
    moves: list[float] = field(default_factory=list)
    height_changes: list[float] = field(default_factory=list)

    @property
    def smooth(self) -> bool:
        return self.smoothness > 0.6

    def grain(self, value: float) -> float:
        """The least change of this value that can be seen."""
        return max(math.ulp(value), self.least_difference if self.tied else 0.0)

    def note_test(self, held: bool) -> None:
        self.tests += 1
        self.smoothness += (held - self.smoothness) / min(self.tests + 1, 20)

    def note_differences(self, differences: list[float]) -> None:
        if 0 in differences:
            self.tied = True
        least = min(map(abs, filter(None, differences)), default=math.inf)
        if least < self.least_difference:
            self.least_difference = least

    def note_change(self, moves: list[float], height_changes: list[float]) -> None:
        """Medians keep a wrong reading, or a climb onto another hill, from counting."""
        self.age, self.last_age = 0, self.age
        if moves:
            self.moves = (self.moves + moves)[-_SAMPLES_KEPT // 3 :]
            self.shift = max(statistics.median([self.shift, *self.moves]), _SMALLEST_SHIFT)
        if height_changes:
            self.height_changes = (self.height_changes + height_changes)[-_SAMPLES_KEPT:]
            self.spread = 1.48 * statistics.median_low(self.height_changes)
