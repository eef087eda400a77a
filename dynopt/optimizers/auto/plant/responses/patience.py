"""Where no response fits, each point is held until it settles, and only that reading counts.

The models then see a plant with no memory. Some holds are step tests, which set the wait.
"""

from dataclasses import dataclass
from typing import Self

from dynopt.optimizers.auto.plant.responses.step_test import LENGTH, StepTest, settling_of
from dynopt.optimizers.contract import Point

_LONG_EVERY = 5
"""Only a long hold tells a late effect from a drift. The first for each knob is one too."""
_KEPT, _NEEDLESS = 6, 4
"""So many long holds set the wait, and so many that show no memory end it."""
_CLEAR = (8.0, 0.15)
"""A hold shows a step if it spans so many times the noise, and such a share of the widest."""


@dataclass(slots=True)
class Patience:
    noise: float
    settlings: list[int]
    """Of the latest long holds that showed a step."""
    values: list[float]
    """The last at the point before, and then those at this one."""
    widest: float
    point: Point = ()
    held: int = 0
    """The readings at this point, with those that failed."""
    holds: int = 0

    @classmethod
    def after(cls, test: StepTest, value: float) -> Self:
        return cls(test.noise, [min(test.settling, LENGTH - 1)], [value], test.transient)

    @property
    def needless(self) -> bool:
        """The plant has answered at once for a long while."""
        return self.holds > len(self.point) and not any(self.settlings[-_NEEDLESS:])

    @property
    def readings(self) -> int:
        """Those of a hold that do not count."""
        return max(self.settlings)

    def settled(self, point: Point) -> bool:
        """The next reading of this point will count."""
        return point == self.point and self.held >= (LENGTH - 1 if self._long else self.readings)

    def hear(self, point: Point, value: float | None) -> bool:
        """Return whether the reading counts."""
        settled = self.settled(point)
        if point != self.point:
            self._end_hold()
            self.point, self.held, self.holds = point, 0, self.holds + 1
        self.held += 1
        if value is not None and self.held <= LENGTH:
            self.values.append(value)
        return settled

    def describe(self) -> str:
        return (
            f"The plant takes {self.readings} readings to settle, in a way that fits no model, "
            "so each point is held that long."
        )

    @property
    def _long(self) -> bool:
        first = min(max(len(self.point), _NEEDLESS), LENGTH)
        return self.holds <= first or self.holds % _LONG_EVERY == 0

    def _end_hold(self) -> None:
        values, self.values = self.values, self.values[-1:]
        span = max(values) - min(values)
        self.widest = max(self.widest, span)
        if len(values) >= LENGTH and span > max(_CLEAR[0] * self.noise, _CLEAR[1] * self.widest):
            settling = settling_of(values[1:], self.noise, span)
            self.settlings = [*self.settlings[1 - _KEPT :], settling]
