"""The watch for changes: it repeats points, and tells a change from a wrong reading or noise."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum, auto

from dynopt.optimizers.contract import WORST, Point

_CONFIRMED_KEPT = 64
_STRIKES_ALLOWED = 2.2
_FORGIVENESS = 0.95
"""What remains of the strikes after a check that passed."""


class Verdict(Enum):
    NONE = auto()
    PASSED = auto()
    CHANGED = auto()
    CORRECTED = auto()
    """The system is as it was, but a remembered value was wrong: see `Watch.correction`."""


@dataclass(frozen=True, slots=True)
class Sample:
    point: Point
    value: float


@dataclass(slots=True)
class Check:
    sample: Sample
    time: int
    successor: Sample | None
    """The best point when the check was asked. If it passes, that one is of this epoch too."""
    spare: Sample | None
    """The latest point at that time."""


@dataclass(slots=True)
class Watch:
    target: Sample | None = None
    """What the next check repeats."""
    anchor: Sample | None = None
    """The latest target that has had its value twice."""
    spare: Sample | None = None
    """Another point from before the last check that passed, in case the others fail."""
    confirmed: list[int] = field(default_factory=list)
    """The hashes of all such points, lately."""
    doubted: Sample | None = None
    repeats: list[float] = field(default_factory=list)
    """The values that the doubted point has had since it first differed."""
    doubted_at: int = 0
    passed_at: int = 0
    correction: tuple[Sample, float] | None = None
    """A sample that was measured only once, and the other value that it has had twice since."""
    strikes: float = 0.0
    unsteady: bool = False

    @property
    def alarmed(self) -> bool:
        return bool(self.doubted or self.correction)

    def subject(self) -> Sample | None:
        return self.doubted or (self.anchor if self.correction else self.target)

    def reset(self, sample: Sample | None, time: int) -> None:
        """Begin an epoch."""
        self.target = self.anchor = sample
        self.confirmed = [hash(sample.point)] if sample else []
        self.doubted = self.correction = self.spare = None
        self.passed_at = time

    def hear(self, check: Check, value: float, patient: bool) -> Verdict:
        """`patient` asks for a mismatch to be repeated."""
        sample = check.sample
        if self.alarmed and sample != self.subject():
            return Verdict.NONE
        if self.doubted:
            return self._hear_repeat(check, value)
        if value == sample.value:
            return self._pass(check)
        if not self.correction:
            self.doubted_at = check.time
        if not patient or self.correction:
            return Verdict.CHANGED
        self.doubted, self.repeats = sample, [value]
        return Verdict.NONE

    def give_up(self, point: Point, out: Iterable[Check]) -> None:
        """A point could not be measured, so it is never asked for again."""

        def other(sample: Sample | None) -> Sample | None:
            return None if sample and sample.point == point else sample

        self.doubted, self.spare, self.anchor = map(other, (self.doubted, self.spare, self.anchor))
        self.target = other(self.target) or self.anchor or self.spare
        if not self.anchor:
            self.correction = None
        for check in out:
            check.successor, check.spare = other(check.successor), other(check.spare)

    def take_correction(self) -> tuple[Sample, float]:
        assert self.correction
        correction, self.correction = self.correction, None
        self.target, self.spare = self.anchor, None
        return correction

    def _pass(self, check: Check) -> Verdict:
        self.strikes *= _FORGIVENESS
        if self.correction:
            return Verdict.CORRECTED
        sample = check.sample
        if sample is not self.anchor and hash(sample.point) not in self.confirmed:
            self.confirmed.append(hash(sample.point))
            del self.confirmed[:-_CONFIRMED_KEPT]
        if check.successor:
            self.anchor, self.target = sample, check.successor
            self.spare = check.spare or self.spare
            self.passed_at = max(self.passed_at, check.time)
        return Verdict.PASSED

    def _hear_repeat(self, check: Check, value: float) -> Verdict:
        sample, repeats = check.sample, self.repeats
        if len(repeats) == 1 and value not in (sample.value, repeats[0]):
            repeats.append(value)
            return Verdict.NONE
        self.doubted = None
        if value == sample.value and len(repeats) == 1:
            self._strike(1)
            return self._pass(check)
        if value not in repeats:
            self._strike(_STRIKES_ALLOWED)
            if value > WORST:
                self.reset(Sample(sample.point, value), check.time)
            return Verdict.NONE
        self._strike(len(repeats) - 1)
        if self.unsteady and len(repeats) > 1:
            return Verdict.NONE
        if hash(sample.point) in self.confirmed or (self.passed_at and not self.anchor):
            return Verdict.CHANGED
        self.correction = (sample, value)
        return Verdict.NONE if self.anchor else Verdict.CORRECTED

    def _strike(self, count: float) -> None:
        self.strikes += count
        if count and self.strikes >= _STRIKES_ALLOWED:
            self.unsteady = True
