"""Which kind of system this is: exact, noisy or drifting."""

from dataclasses import dataclass
from enum import StrEnum

_MATCHES = 4
"""The equal revisits that make a system exact again."""
_DRIFT_MEMORY = 150


class Regime(StrEnum):
    EXACT = "exact"
    NOISY = "noisy"
    """Repeats differ, or the sensor rounds them, but the top stands still."""
    DRIFTING = "drifting"


@dataclass(slots=True)
class Diagnosis:
    regime: Regime | None = None
    """None until a point has been repeated."""
    mismatches: float = 0.0
    """Recent repeats that differed."""
    matches: int = 0
    """Revisits in a row that gave the same value."""
    relapses: int = 0
    """Each return to `EXACT` doubles the evidence that the next one takes."""
    drift: float = 0.0
    """The share of the recent readings at which the model saw movement."""

    @property
    def exact(self) -> bool:
        return self.regime is Regime.EXACT

    def hear_repeat(self, equal: bool, telling: bool) -> None:
        """Equal readings are only `telling` some time apart, and from a sensor that resolves."""
        if not equal:
            self.mismatches, self.matches = self.mismatches + 1, 0
            if self.regime is None or (self.exact and self.mismatches >= 1.5):
                self.regime = Regime.DRIFTING if self.drift > 0.5 else Regime.NOISY
            return
        self.mismatches /= 2
        self.matches += telling
        if telling and self.regime is None:
            self.regime = Regime.EXACT
        elif not self.exact and self.matches >= _MATCHES << self.relapses:
            self.regime, self.relapses = Regime.EXACT, min(self.relapses + 1, 6)

    def hear_model(self, moving: bool) -> None:
        self.drift += (moving - self.drift) / _DRIFT_MEMORY
        if self.regime and not self.exact and not 0.15 < self.drift < 0.7:
            self.regime = Regime.DRIFTING if self.drift > 0.5 else Regime.NOISY
