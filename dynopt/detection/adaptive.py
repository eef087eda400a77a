"""The default detector, which needs no threshold.

It takes the plant to repeat exactly, and repeats every mismatch. If the repeat agrees with the
mismatch, that is a change. If not, the plant has noise or drifts. A method's stored best is then a
lucky value, so the detector watches a point of its own, against a reference that it has measured.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum

from dynopt.detection.detector import Check, Detector, Outcome, comparable, first_mismatch, passed
from dynopt.detection.reference import Reference
from dynopt.optimizers.contract import Point

_REFERENCE_READINGS = 8
# The watched point follows the best after this many checks, and then ever more seldom.
_FIRST_MOVE, _LONGEST_STAY = 8, 256
# So many equal readings in a row show that the noise has gone.
_EXACT_AGAIN = 200
# A coarse, noisy sensor can repeat itself by chance, so until this many readings have agreed a
# mismatch is repeated several times.
_TRUSTED, _EARLY_REPEATS = 20, 5


class Stage(StrEnum):
    """What the points being measured are for."""

    COMPARE = "compare"
    CONFIRM = "confirm"
    CALIBRATE = "calibrate"
    WATCH = "watch"


@dataclass(slots=True)
class AdaptiveDetector(Detector):
    stage: Stage = Stage.COMPARE
    points: list[Point] = field(default_factory=list)
    expected: list[float] = field(default_factory=list)
    mismatch: float = 0.0
    noisy: bool = False
    equal_readings: int = 0
    best: Point | None = None
    reference: Reference | None = None
    successor: Reference | None = None
    """The reference at a better point. It takes over once the old one has vouched for the gap."""
    stay: int = _FIRST_MOVE
    checks: int = 0

    def begin(self, check: Check, best: Point | None) -> list[Point]:
        if self._catch_up(check.watcher):
            self.changed = True
            return []
        self.best = best
        if not self.noisy:
            points, self.expected = comparable(check)
            return self._measure(Stage.COMPARE, points)
        self.checks += 1
        if self.reference is None or (self.checks > self.stay and best != self.reference.point):
            return self._calibrate(best)
        return self._measure(Stage.WATCH, [self.reference.point])

    def hear(self, values: Sequence[float]) -> Outcome:
        match self.stage:
            case Stage.COMPARE:
                return self._compare(values)
            case Stage.CONFIRM:
                return self._confirm(values)
            case Stage.CALIBRATE:
                return self._calibrated(values)
            case Stage.WATCH:
                return self._watch(values[0])

    def signal_change(self) -> None:
        Detector.signal_change(self)
        self._drop_reference()

    def _compare(self, values: Sequence[float]) -> Outcome:
        index = first_mismatch(self.expected, values)
        if index is None:
            self.equal_readings += 1
            return [], passed(self.expected[0], values)
        self.expected, self.mismatch = [self.expected[index]], values[index]
        repeats = 1 if self.equal_readings >= _TRUSTED else _EARLY_REPEATS
        return self._measure(Stage.CONFIRM, [self.points[index]] * repeats), None

    def _confirm(self, values: Sequence[float]) -> Outcome:
        heard = [value for value in values if not math.isnan(value)]
        if not heard:
            return [], None
        if all(value == self.mismatch for value in heard):
            self.equal_readings += len(heard)
            return [], self._declare(self.expected[0], self.mismatch)
        self.noisy, self.equal_readings = True, 0
        return self._calibrate(self.best or self.points[0]), None

    def _calibrated(self, values: Sequence[float]) -> Outcome:
        measured = Reference.measured(self.points[0], values)
        if self.reference is None:
            self.reference = measured
            return [], None
        self.successor = measured
        self.stay = min(2 * self.stay, _LONGEST_STAY)
        return self._measure(Stage.WATCH, [self.reference.point]), None

    def _watch(self, value: float) -> Outcome:
        reference = self.reference
        if reference is None or math.isnan(value):
            return [], None
        expected = reference.mean
        self.equal_readings = self.equal_readings + 1 if value == reference.last else 0
        surprising = reference.add(value)
        if reference.evidence >= 1:
            self._drop_reference()
            return self._calibrate(self.best or reference.point), self._declare(expected, value)
        if surprising:
            return self._measure(Stage.WATCH, [reference.point]), None
        if self.equal_readings >= _EXACT_AGAIN:
            self.noisy = False
            self._drop_reference()
        elif self.successor and reference.evidence < 0.25:
            self.reference, self.successor = self.successor, None
        return [], passed(expected, [value])

    def _calibrate(self, point: Point | None) -> list[Point]:
        self.checks = 0
        return self._measure(Stage.CALIBRATE, [point] * _REFERENCE_READINGS if point else [])

    def _drop_reference(self) -> None:
        self.reference = self.successor = None
        self.stay = _FIRST_MOVE

    def _measure(self, stage: Stage, points: list[Point]) -> list[Point]:
        self.stage, self.points = stage, points
        return points
