"""What the runner needs of a plant: its readings, and the settled truth to score them by."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from dynopt.optimizers.contract import Domain, Point

Signals = list[float]
"""The value, which is to be maximised, and then each constrained output."""


@dataclass(slots=True)
class Sample:
    """What the instruments show at the end of one interval."""

    signals: Signals
    """A value of NaN is a failed measurement."""
    at: float | None = None
    readback: Point | None = None
    """Where the knobs say that they stand, if that is not their setpoint."""
    feasible: bool = True
    """False where the plant trips, which no output foretells."""


class Simulation(ABC):
    """A plant on the unit cube. Its motion comes from its seed, whatever points are tried."""

    domain: Domain
    length: int
    """The evaluations in a run."""
    optimum: float
    """The highest settled value that breaks no constraint, at present."""
    conditions: Point = ()
    """Those of now, as shares of their ranges."""
    relief: float = 1.0
    """Roughly what the value loses across the cube. The rivals' gains are set for it."""
    prices: Point = ()
    """For each constraint, what the optimum would gain for a unit more of its output."""
    output_noise: Point = ()
    """The standard deviation of each output's sensor."""

    @abstractmethod
    def settled(self, x: Point) -> Signals:
        """The truth, if the setpoint were held for ever and all else stood still."""

    @abstractmethod
    def run_at(self, x: Point) -> Sample:
        """Hold the setpoint for one interval, and read the instruments."""

    def advance(self) -> None:  # noqa: B027
        """Move on to the next evaluation: set `optimum` and `conditions`."""

    def shown(self, value: float) -> float:
        """What the sensor reads on average for a settled value."""
        return value

    def excesses(self, signals: Signals) -> list[float]:
        """How far each output lies outside its range."""
        if not self.domain.constraints:
            return []
        pairs = zip(signals[1:], self.domain.constraints, strict=True)
        return [max(low - output, output - high, 0.0) for output, (low, high) in pairs]

    def regret(self, signals: Signals) -> float:
        """An excess is charged twice its price, so a limit costs the same from either side."""
        regret = self.optimum - signals[0]
        if self.prices:
            pairs = zip(self.prices, self.excesses(signals), strict=True)
            regret += 2 * sum(price * excess for price, excess in pairs)
        return regret
