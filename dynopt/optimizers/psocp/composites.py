"""How triples are formed and ranked, and the diversity that adapts their moves."""

import math

import numpy as np

from dynopt.optimizers.contract import WORST
from dynopt.plain import Array

# The arctangent takes a length, so it must be on the scale of the paper's box.
_PAPER_RANGE = 100.0


def group(distances: Array, values: Array, count: int) -> Array:
    """Worst first: each triple is the worst free particle and its two nearest free ones."""
    taken = np.zeros(len(values))
    free = [True] * len(values)
    members: list[int] = []
    for worst in values.argsort(kind="stable").tolist():
        if not free[worst]:
            continue
        taken[worst] = math.inf
        row = distances[worst] + taken
        nearest = int(row.argmin())
        row[nearest] = math.inf
        second = int(row.argmin())
        taken[nearest] = taken[second] = math.inf
        free[nearest] = free[second] = False
        members += worst, nearest, second
        if len(members) == 3 * count:
            break
    return np.array(members).reshape(count, 3)


def ranked(triples: Array, values: Array) -> Array:
    """Each triple as best, middle, worst."""
    order = (-values[triples]).argsort(axis=1, kind="stable")
    return triples[np.arange(len(triples))[:, None], order]


def diversity(distance_sums: Array, values: Array) -> Array:
    """Div, in [0, 1], of each row of `values`, given the sum of its pairs' distances."""
    sets, size = values.shape
    # Reading: the sum is divided by M - 1, as printed, though the text calls it an average.
    spread = distance_sums * (_PAPER_RANGE / (size - 1))
    # Reading: the entropy's subsets are M equal bins of the values.
    cells = _bins(values) + size * np.arange(sets)[:, None]
    counts = np.bincount(cells.ravel(), minlength=values.size).reshape(sets, size)
    entropy = math.log(size) - (counts * np.log(np.maximum(counts, 1))).sum(axis=1) / size
    result: Array = (0.5 + np.arctan(spread) / math.pi) * entropy / math.log(size)
    return result


def _bins(values: Array) -> Array:
    size = values.shape[1]
    if values.min() == WORST:
        # A failed particle joins the lowest bin, and does not stretch the range.
        failed = values == WORST
        lowest = np.where(failed, math.inf, values).min(axis=1, keepdims=True)
        values = np.where(failed, np.where(lowest < math.inf, lowest, 0.0), values)
    offsets = values - values.min(axis=1, keepdims=True)
    spans = offsets.max(axis=1, keepdims=True)
    spans[spans == 0] = 1.0
    bins: Array = np.minimum((offsets / spans * size).astype(np.int64), size - 1)
    return bins
