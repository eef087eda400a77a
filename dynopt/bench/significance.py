"""Whether optimizers differ by more than chance: the papers' tests, from SciPy."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from dynopt.bench.summary import Summary
from dynopt.extras import needs_extra

TESTS = ("t_test", "paired_t_test", "mann_whitney")


@dataclass(frozen=True)
class Pair:
    """Two optimizers on one setting. All tests are two-sided, and the t-test is Welch's."""

    first: str
    second: str
    p: dict[str, float | None]
    """The p-value of each test; None where the samples allow none."""
    p_holm: dict[str, float | None]
    """The same, after Holm's correction for all the pairs of the setting."""


@dataclass(frozen=True)
class Significance:
    """The tests of all optimizers on one setting."""

    setting: str
    metric: str
    kruskal_wallis: float | None
    pairs: list[Pair]


def comparable(rows: Sequence[Summary], metric: str) -> list[Summary]:
    """The rows that have runs enough for a test; none unless there are two."""
    enough = [row for row in rows if len(row.values(metric)) > 1]
    return enough if len(enough) > 1 else []


def significance(rows: Sequence[Summary], metric: str) -> Significance:
    with needs_extra("stats"):
        from scipy import stats

    samples = {row.optimizer: row.values(metric) for row in rows}
    names = list(combinations(samples, 2))
    raw: dict[str, list[float | None]] = {test: [] for test in TESTS}
    for first, second in names:
        a, b = samples[first], samples[second]
        xs, ys = list(a.values()), list(b.values())
        shared = [seed for seed in a if seed in b]
        paired = [a[seed] for seed in shared], [b[seed] for seed in shared]
        raw["t_test"].append(_p(stats.ttest_ind, xs, ys, equal_var=False))
        raw["paired_t_test"].append(_p(stats.ttest_rel, *paired))
        raw["mann_whitney"].append(_p(stats.mannwhitneyu, xs, ys))
    adjusted = {test: holm(raw[test]) for test in TESTS}
    pairs = [
        Pair(*pair, {t: raw[t][n] for t in TESTS}, {t: adjusted[t][n] for t in TESTS})
        for n, pair in enumerate(names)
    ]
    overall = _p(stats.kruskal, *(list(sample.values()) for sample in samples.values()))
    return Significance(rows[0].setting, metric, overall, pairs)


def holm(p_values: Sequence[float | None]) -> list[float | None]:
    """Holm's step-down adjustment, which SciPy lacks."""
    ranked = sorted((p, index) for index, p in enumerate(p_values) if p is not None)
    adjusted = list(p_values)
    least = 0.0
    for rank, (p, index) in enumerate(ranked):
        adjusted[index] = least = min(1.0, max(least, (len(ranked) - rank) * p))
    return adjusted


def _p(test: Any, *samples: list[float], **options: object) -> float | None:
    """For samples that are all equal SciPy warns and gives NaN, or in older releases raises."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            p = float(test(*samples, **options).pvalue)
        except ValueError:
            return None
    return None if math.isnan(p) else p
