"""Where no response fits, each point is held until it settles, and only that reading counts.

The models then see a plant with no memory. Each hold also shows how long the next must be.
"""

from dataclasses import dataclass
from typing import Self

from dynopt.optimizers.auto.plant.responses.step_test import LENGTH, StepTest, settling_of
from dynopt.optimizers.contract import Point

_KEPT = 8
"""So many holds set the wait. One of them is a long one, so that a late effect cannot hide."""
_FIRST_LONG = 4
_LONGEST = 100
_CLEAR = (8.0, 0.15)
"""A hold shows a step if it spans so many times the noise, and such a share of the widest."""


@dataclass(slots=True)
class Patience:
    noise: float
    settlings: list[int]
    """Of the latest holds that showed a step."""
    values: list[float]
    """The last at the point before, and then those at this one."""
    widest: float
    point: Point = ()
    held: int = 0
    """The readings at this point, with those that failed."""
    holds: int = 0

    @classmethod
    def after(cls, test: StepTest, value: float) -> Self:
        return cls(test.noise, [test.settling], [value], test.transient)

    @property
    def needless(self) -> bool:
        """The plant has answered at once for a long while."""
        return len(self.settlings) == _KEPT and not self.readings

    @property
    def readings(self) -> int:
        """Those of a hold that do not count."""
        return max(self.settlings)

    def settled(self, point: Point) -> bool:
        """The next reading of this point will count."""
        long = self.holds <= min(len(point), _FIRST_LONG) or self.holds % _KEPT == 0
        wait = min(max(LENGTH - 2, 3 * self.readings // 2), _LONGEST) if long else self.readings
        return point == self.point and self.held >= wait

    def hear(self, point: Point, value: float | None) -> bool:
        """Return whether the reading counts."""
        settled = self.settled(point)
        if point != self.point:
            self._end_hold()
            self.point, self.held, self.holds = point, 0, self.holds + 1
        self.held += 1
        if value is not None and self.held <= _LONGEST:
            self.values.append(value)
        return settled

    def describe(self) -> str:
        return (
            f"The plant takes {self.readings} readings to settle, in a way that fits no model, "
            "so each point is held that long."
        )

    def _end_hold(self) -> None:
        values, self.values = self.values, self.values[-1:]
        span = max(values, default=0) - min(values, default=0)
        self.widest = max(self.widest, span)
        if self.settled(self.point) and span > max(_CLEAR[0] * self.noise, _CLEAR[1] * self.widest):
            settling = settling_of(values, self.noise) - 1
            self.settlings = [*self.settlings[1 - _KEPT :], max(settling, 0)]
