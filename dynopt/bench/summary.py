"""The runs of one optimizer on one problem, and their means."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynopt.bench.metrics import RunResult, checked_metrics
from dynopt.bench.workers import Failure, Outcome


class Mean(NamedTuple):
    mean: float
    stderr: float | None
    """The standard error over runs; None for a single run."""

    def __str__(self) -> str:
        return f"{self.mean:.4g}" + ("" if self.stderr is None else f" ± {self.stderr:.2g}")


def mean_of(values: Sequence[float]) -> Mean:
    """Its sums are exact, so the order of the values does not matter."""
    if not all(map(math.isfinite, values)):
        return Mean(sum(values), None)
    stderr = statistics.stdev(values) / math.sqrt(len(values)) if len(values) > 1 else None
    return Mean(statistics.fmean(values), stderr)


@dataclass
class Summary:
    """One row of a report."""

    optimizer: str
    """Its name, with the options that were given."""
    problem: str
    """Its name, with the parameters that were given."""
    swept: dict[str, Any]
    """The point of the sweep."""
    setting: str
    """The problem and that point in one label. Rows of one setting are compared."""
    options: dict[str, Any] = field(default_factory=dict, repr=False)
    """All of the optimizer's options."""
    parameters: dict[str, Any] = field(default_factory=dict, repr=False)
    """All of the problem's parameters."""
    conditions: dict[str, Any] = field(default_factory=dict, repr=False)
    """The detector, the signal and the candidates in flight."""
    results: dict[int, RunResult] = field(default_factory=dict, repr=False)
    """The finished runs by seed, without their curves."""
    curves: dict[int, NDArray[Any]] = field(default_factory=dict, repr=False, compare=False)
    """Their curves by seed, as arrays, which take an eighth of the room."""
    failures: list[Failure] = field(default_factory=list)
    reused: int = 0
    """How many of the runs had been kept from before."""

    @property
    def headline(self) -> str:
        """The metric that the problem is usually judged by."""
        return next(iter(self.results.values()), RunResult()).headline

    def values(self, metric: str | None = None) -> dict[int, float]:
        """The metric, by default the headline, of each seed that has it."""
        [name] = checked_metrics([metric or self.headline])
        values = {seed: getattr(self.results[seed], name) for seed in sorted(self.results)}
        return {seed: value for seed, value in values.items() if value is not None}

    def mean(self, metric: str | None = None) -> Mean | None:
        """The mean and its standard error; None if no run has the metric."""
        values = list(self.values(metric).values())
        return mean_of(values) if values else None

    def add(self, seed: int, outcome: Outcome) -> None:
        if isinstance(outcome, Failure):
            self.failures = sorted([*self.failures, outcome], key=lambda each: each.seed)
        else:
            self.results[seed] = replace(outcome, curve=[])
            self.curves[seed] = np.array(outcome.curve)
