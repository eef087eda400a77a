"""A paper's table as a whole: a cell of a few runs says little, but many of them say much."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from dynopt.bench.reproduce.cells import Cell
from dynopt.bench.reproduce.figures import Figure, printed_in, table_order
from dynopt.bench.reproduce.verdicts import TOLERANCE, Measured, Verdict
from dynopt.bench.summary import Mean

FLOOR = 0.005
"""The papers print two decimals. A smaller error counts as this, or its ratio would swamp all."""


@dataclass(frozen=True)
class Entry:
    """A published figure, and our runs."""

    cell: Cell
    figure: Figure
    values: Sequence[float]
    verdict: Verdict

    @property
    def theirs(self) -> float:
        return max(FLOOR, self.figure.mean)

    def ours(self, without: int | None = None) -> float:
        kept = [value for run, value in enumerate(self.values) if run != without]
        return max(FLOOR, statistics.fmean(kept))


@dataclass(frozen=True)
class Table:
    paper: str
    name: str
    entries: list[Entry]

    @property
    def agreeing(self) -> int:
        return sum(entry.verdict is Verdict.AGREES for entry in self.entries)

    @cached_property
    def ratio(self) -> Mean:
        """The geometric mean of ours over theirs.

        The cells share their seeds, and so their luck with the landscapes. The standard error
        therefore comes from a jackknife that leaves out one seed in all cells at once.
        """
        whole, runs = self._log_ratio(), [len(entry.values) for entry in self.entries]
        squares = sum((self._log_ratio(run) - whole) ** 2 for run in range(max(runs)))
        return Mean(math.exp(whole), math.exp(whole) * math.sqrt(squares * (1 - 1 / min(runs))))

    @property
    def verdict(self) -> Verdict:
        """On the logarithm, so that half and double are equally far off."""
        mean, stderr = self.ratio
        if abs(math.log(mean)) <= TOLERANCE * (stderr or 0.0) / mean:
            return Verdict.AGREES
        return Verdict.LOWER if mean < 1 else Verdict.HIGHER

    @property
    def rank_correlation(self) -> float | None:
        """Spearman's. None if there are too few figures, or all are equal."""
        ours = _ranks([entry.ours() for entry in self.entries])
        theirs = _ranks([entry.theirs for entry in self.entries])
        varied = len(ours) > 2 and len(set(ours)) > 1 and len(set(theirs)) > 1
        return statistics.correlation(ours, theirs) if varied else None

    def _log_ratio(self, without: int | None = None) -> float:
        return statistics.fmean(math.log(e.ours(without) / e.theirs) for e in self.entries)


def entries_of(results: Iterable[Measured]) -> list[Entry]:
    return [
        Entry(result.cell, figure, result.values[comparison.metric], verdict)
        for result in results
        for comparison in result.comparisons()
        for figure, verdict in comparison.published
    ]


def tables_of(results: Iterable[Measured]) -> list[Table]:
    """The tables in which these cells are printed, in the papers' order."""
    found = defaultdict(list)
    for entry in entries_of(results):
        for name in entry.figure.tables:
            found[printed_in(entry.cell), name].append(entry)
    return [Table(*key, found[key]) for key in table_order() if key in found]


def _ranks(values: Sequence[float]) -> list[float]:
    """Equal values share the mean of their ranks."""
    ordered = sorted(values)
    return [ordered.index(value) + (ordered.count(value) + 1) / 2 for value in values]
