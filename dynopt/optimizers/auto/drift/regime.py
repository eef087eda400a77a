"""Which kind of system this is: exact, noisy or drifting."""

from dataclasses import dataclass
from enum import StrEnum

from dynopt.optimizers.auto.drift.job import Sample

_STEADY_REPEATS = 4
_DRIFT_MEMORY = 150


class Regime(StrEnum):
    EXACT = "exact"
    NOISY = "noisy"
    """Repeats differ, or the sensor rounds them, but the summit stands still."""
    DRIFTING = "drifting"


@dataclass(slots=True)
class Diagnosis:
    regime: Regime = Regime.EXACT
    unsteady: bool = False
    """Known beforehand not to be exact, and waiting for its first repeats to say more."""
    strikes: float = 0.0
    """Recent repeats that differed."""
    step: float = 0.0
    """Between the two readings of the latest repeat."""
    repeated_at: float = -1.0
    witness: Sample | None = None
    """A point that has repeated itself, and is measured again later to see whether that lasts."""
    streak: int = 0
    relapses: int = 0
    """Each return to `EXACT` doubles the evidence that the next one takes."""
    drift: float = 0.0
    """The share of the recent readings at which the model saw movement."""

    def hear_repeat(self, earlier: Sample, sample: Sample) -> None:
        step, third = sample.value - earlier.value, earlier.time == self.repeated_at
        self.strikes = self.strikes + 1 if step else self.strikes / 2
        if step:
            self.witness, self.streak = None, 0
        else:
            self.witness = self.witness or sample
        if self.regime is Regime.EXACT and (
            self.strikes >= 1.5 or (self.unsteady and self.repeated_at >= 0)
        ):
            self.unsteady = False
            # Three readings on a line are a drift.
            self.drift = float(third and abs(step - self.step) < 0.05 * abs(step))
            self.regime = Regime.DRIFTING if self.drift else Regime.NOISY
        self.step, self.repeated_at = step, sample.time

    def hear_witness(self, earlier: Sample, sample: Sample, telling: bool) -> None:
        """Equal readings are only `telling` from a fine sensor, on a plant that is not flat."""
        if sample.value != earlier.value:
            self.witness, self.streak = None, 0
        elif telling:
            self.streak += 1
            if self.regime is not Regime.EXACT and self.streak >= _STEADY_REPEATS << self.relapses:
                self.regime, self.strikes = Regime.EXACT, 0.0
                self.relapses = min(self.relapses + 1, 6)

    def hear_model(self, moving: bool) -> None:
        self.drift += (moving - self.drift) / _DRIFT_MEMORY
        if self.regime is not Regime.EXACT and not 0.15 < self.drift < 0.7:
            self.regime = Regime.DRIFTING if self.drift > 0.5 else Regime.NOISY
