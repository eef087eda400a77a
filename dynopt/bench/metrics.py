"""What a run is scored by. Every metric is better when smaller."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from itertools import pairwise
from typing import NamedTuple

from dynopt.errors import unknown_name


class Step(NamedTuple):
    """One evaluation of a trace."""

    point: tuple[float, ...]
    value: float
    """As the optimizer heard it."""
    true_value: float
    optimum: float


@dataclass(frozen=True)
class Metrics:
    """None stands for a metric that does not apply to the run, or that was not asked for."""

    offline_error: float | None = None
    """The mean over evaluations of the optimum less the best true value since the last change."""
    error_before_change: float | None = None
    """The mean of that error at the last evaluation of each environment."""
    own_peak_error: float | None = None
    """The offline error against the top of the peak on which that best point lies."""
    collective_mean_error: float | None = None
    """The mean over iterations of the optimum less the true value of the recommendation."""
    recommendation_regret: float | None = None
    """The same, over evaluations."""
    tried_regret: float | None = None
    """The mean of the optimum less the true value of the point tried."""
    detection_delay: float | None = None
    """The mean number of evaluations from a change to its detection."""
    missed_changes: int | None = None
    """The changes that were not detected before the next one, or the end."""
    false_alarms: int | None = None
    """The detections when there was no change left to detect."""


METRICS = tuple(metric.name for metric in fields(Metrics))


def checked_metrics(names: Sequence[str]) -> list[str]:
    names = [names] if isinstance(names, str) else names
    for name in names:
        if name not in METRICS:
            raise unknown_name("metric", name, METRICS, "metric")
    return list(dict.fromkeys(names))


@dataclass(frozen=True)
class RunResult(Metrics):
    """The metrics of one run, and its course."""

    evaluations: int = 0
    changes: int = 0
    headline: str = "offline_error"
    """The metric that the problem is usually judged by."""
    curve: list[tuple[int, float]] = field(default_factory=list, repr=False)
    """At most 500 pairs: a tick, and the mean of the headline's error since the pair before."""
    trace: list[Step] = field(default_factory=list, repr=False)
    """Every evaluation, if that was asked for."""


@dataclass(slots=True)
class Level:
    """The sum over ticks of an error that seldom changes, at no cost while it stays."""

    sample_every: int
    """The ticks between two points of its curve."""
    error: float = 0.0
    _since: int = 0
    _total: float = 0.0
    _samples: list[tuple[int, float]] = field(default_factory=lambda: [(0, 0.0)])

    def set(self, error: float, now: int) -> None:
        """The ticks after `now` have this error."""
        if now >= self._samples[-1][0] + self.sample_every:
            self._samples += self._due(now)
        self._total = self.total(now)
        self.error, self._since = error, now

    def total(self, now: int) -> float:
        return self._total + self.error * (now - self._since)

    def curve(self, now: int) -> list[tuple[int, float]]:
        """Pairs of a tick and the mean error since the pair before."""
        samples = [*self._samples, *self._due(now), (now, self.total(now))]
        return [
            (tick, (total - earlier) / (tick - then))
            for (then, earlier), (tick, total) in pairwise(samples)
            if tick > then
        ]

    def _due(self, now: int) -> list[tuple[int, float]]:
        ticks = range(self._samples[-1][0] + self.sample_every, now + 1, self.sample_every)
        return [(tick, self.total(tick)) for tick in ticks]


@dataclass(slots=True)
class Detections:
    """Matches detections to changes. The first after a change finds it; any other is false."""

    changes: int = 0
    found: int = 0
    false_alarms: int = 0
    total_delay: int = 0
    _unfound_since: int | None = None

    def changed(self, now: int) -> None:
        self.changes += 1
        self._unfound_since = now

    def detected(self, now: int) -> None:
        if self._unfound_since is None:
            self.false_alarms += 1
        else:
            self.found += 1
            self.total_delay += now - self._unfound_since
            self._unfound_since = None

    def metrics(self) -> dict[str, float | None]:
        return {
            "detection_delay": self.total_delay / self.found if self.found else None,
            "missed_changes": self.changes - self.found,
            "false_alarms": self.false_alarms,
        }
