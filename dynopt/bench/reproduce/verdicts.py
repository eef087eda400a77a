"""A cell's runs, and how they compare with the figures."""

import math
from dataclasses import dataclass
from enum import StrEnum

from dynopt.bench.reproduce.cells import Cell
from dynopt.bench.reproduce.figures import Figure, figures
from dynopt.bench.summary import Mean, mean_of

TOLERANCE = 3
"""In combined standard errors."""


class Verdict(StrEnum):
    """Of the measured error, against a figure."""

    AGREES = "agrees"
    LOWER = "lower"
    HIGHER = "higher"


def verdict(measured: Mean, figure: Figure) -> Verdict:
    """A figure that was printed without a standard error is taken to be exact."""
    gap = measured.mean - figure.mean
    if abs(gap) <= TOLERANCE * math.hypot(measured.stderr or 0.0, figure.stderr or 0.0):
        return Verdict.AGREES
    return Verdict.LOWER if gap < 0 else Verdict.HIGHER


@dataclass(frozen=True)
class Comparison:
    """One metric of one cell."""

    metric: str
    measured: Mean
    published: list[tuple[Figure, Verdict]]
    checked: list[tuple[Figure, Verdict]]


@dataclass(frozen=True)
class Measured:
    cell: Cell
    values: dict[str, list[float]]
    """For each metric, its value in the runs with the seeds 1, 2, ..."""
    origin: str = ""
    """A letter for each run, unless this package made them all: p if it did, c if a copy in C."""

    @property
    def runs(self) -> int:
        return len(self.values[self.cell.headline])

    def mean(self, metric: str | None = None) -> Mean:
        return mean_of(self.values[metric or self.cell.headline])

    def comparison(self, metric: str) -> Comparison:
        mean = self.mean(metric)
        published, checked = (
            [(f, verdict(mean, f)) for f in source.get(self.cell, []) if f.metric == metric]
            for source in (figures("published"), figures("checked"))
        )
        return Comparison(metric, mean, published, checked)

    def comparisons(self) -> list[Comparison]:
        """Of the paper's own metric, and of every other that has a figure."""
        every = map(self.comparison, self.values)
        return [c for c in every if c.metric == self.cell.headline or c.published or c.checked]
