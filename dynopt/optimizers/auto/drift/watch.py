"""The check that follows a surprise: repeats of a known point tell a change from a wild reading."""

import statistics
from dataclasses import dataclass, field
from enum import Enum, auto

from dynopt.optimizers.auto.drift.clock import glide
from dynopt.optimizers.auto.drift.job import Sample

SURPRISE = 2.5
"""A reading this many standard deviations off the model starts a check."""
_EACH = 1.0
_OFF_THE_MODEL, _OFF_THE_READING = (1.3, 1.9, 2.3), (0.3, 0.9, 1.3)
"""What the median of one, two and three repeats must exceed, in standard deviations."""


class Verdict(Enum):
    OPEN = auto()
    PASSED = auto()
    CHANGED = auto()


@dataclass(slots=True)
class Check:
    anchor: Sample
    """The point, and what it read before, both brought up to the time of the surprise."""
    unmoved: float
    """What it really read. To read that again is no change, whatever rate the model believes."""
    predicted: float
    deviation: float
    rate: float
    setback: float | None = None
    """The value at a new summit, if the check began because that was worse than the anchor."""
    repeats: list[Sample] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    """Of the repeats, brought to the anchor's place and time."""
    verdict: Verdict = Verdict.OPEN

    @property
    def change(self) -> float:
        return statistics.median(self.values) - self.predicted

    def hear(self, sample: Sample, value: float) -> Verdict:
        """A change takes repeats on one side of both the model and the earlier reading."""
        self.repeats.append(sample)
        unmoved = abs(value - self.unmoved) <= _OFF_THE_READING[0] * self.deviation
        value -= self.rate * glide(sample.time - self.anchor.time)
        self.values.append(value)
        side = 1 if self.values[0] > self.predicted else -1
        usual, count = statistics.median(self.values), len(self.values)
        if (
            side * (value - self.predicted) <= _EACH * self.deviation
            or side * (usual - self.predicted) <= _OFF_THE_MODEL[count - 1] * self.deviation
            or unmoved
            or side * (usual - self.anchor.value) <= _OFF_THE_READING[count - 1] * self.deviation
        ):
            self.verdict = Verdict.PASSED
        elif count == len(_OFF_THE_MODEL):
            self.verdict = Verdict.CHANGED
        return self.verdict
