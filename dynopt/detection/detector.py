"""What a detector is, and the two that need no statistics."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

from dynopt.events import ChangeSource, EventKind
from dynopt.optimizers.contract import WORST, Notice, Point

Outcome = tuple[list[Point], Notice | None]
"""The points to measure next (none once the verdict stands), and what to announce."""


@dataclass(slots=True)
class Check:
    """A method's question: do these points still have these values?"""

    points: Sequence[Point]
    expected: Sequence[float]
    watcher: int = 0
    """Who asks, where several parts check for themselves. A change is announced only once."""


@dataclass(slots=True)
class Detector(ABC):
    """`begin` a check, measure and `hear` until no points are returned, then read `changed`."""

    changed: bool = False
    watcher: int = 0
    informed: list[int] | None = None
    """The watchers that know of the latest change; None if all do."""

    @abstractmethod
    def begin(self, check: Check, best: Point | None) -> list[Point]:
        """The points to measure first. `best` is the best point of the epoch."""

    @abstractmethod
    def hear(self, values: Sequence[float]) -> Outcome:
        """Take their values. NaN stands for a measurement that proves nothing."""

    def signal_change(self) -> None:
        self.informed = None

    def _catch_up(self, watcher: int) -> bool:
        """Open a check; return whether its watcher had yet to learn of the latest change."""
        self.changed = False
        self.watcher = watcher
        if self.informed is None or watcher in self.informed:
            return False
        self.informed.append(watcher)
        return True

    def _declare(self, expected: float, observed: float) -> Notice:
        self.changed = True
        self.informed = [self.watcher]
        return Notice(EventKind.CHANGE_DETECTED, ChangeSource.CHECK, expected, observed)


@dataclass(slots=True)
class ExternalDetector(Detector):
    """Measures nothing, and so finds nothing."""

    def begin(self, check: Check, best: Point | None) -> list[Point]:
        return []

    def hear(self, values: Sequence[float]) -> Outcome:
        return [], None


@dataclass(slots=True)
class ExactDetector(Detector):
    """The papers' test: any difference is a change."""

    expected: list[float] = field(default_factory=list)
    behind: bool = False

    def begin(self, check: Check, best: Point | None) -> list[Point]:
        self.behind = self._catch_up(check.watcher)
        points, self.expected = comparable(check)
        return points

    def hear(self, values: Sequence[float]) -> Outcome:
        index = first_mismatch(self.expected, values)
        if index is None:
            return [], passed(self.expected[0], values)
        if self.behind:
            self.changed = True
            return [], None
        return [], self._declare(self.expected[index], values[index])


def comparable(check: Check) -> tuple[list[Point], list[float]]:
    """The check's points and values, less those that never had a value."""
    if WORST not in check.expected:
        return list(check.points), list(check.expected)
    kept = [index for index, value in enumerate(check.expected) if value > WORST]
    return [check.points[index] for index in kept], [check.expected[index] for index in kept]


def first_mismatch(expected: Sequence[float], values: Sequence[float]) -> int | None:
    for index, value in enumerate(values):
        if value != expected[index] and not math.isnan(value):
            return index
    return None


def passed(expected: float, values: Sequence[float]) -> Notice | None:
    """The notice of a check that found no change; none if a part of it proved nothing."""
    if any(map(math.isnan, values)):
        return None
    return Notice(EventKind.CHECK_PASSED, None, expected, values[0])
