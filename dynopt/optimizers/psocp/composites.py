"""How triples are formed and ranked, and the diversity that adapts their moves.

Div = (1/2 + arctan(A) / pi) H / ln M for M particles. Readings: A is the sum of the distances over
M - 1, as printed, though the text calls it an average; H is taken over M equal bins of the values.
"""

import math

import numpy as np

from dynopt.optimizers.contract import WORST
from dynopt.plain import Array

# The arctangent takes a length, so it must be on the scale of the paper's box.
_PAPER_RANGE = 100.0
_TWO_IN_ONE_BIN = 1 - 2 * math.log(2) / (3 * math.log(3))


def group(distances: Array, values: Array, count: int) -> Array:
    """Worst first: each triple is the worst free particle and its two nearest free ones."""
    taken, row = np.zeros((2, len(values)))
    # Single numbers are read and written three times faster through a memoryview.
    is_taken, in_row = taken.data.cast("B").cast("d"), row.data.cast("B").cast("d")
    add, argmin, far = np.add, row.argmin, math.inf
    members: list[int] = []
    for worst in values.argsort(kind="stable").tolist():
        if is_taken[worst]:
            continue
        is_taken[worst] = far
        add(distances[worst], taken, row)
        nearest = int(argmin())
        in_row[nearest] = far
        second = int(argmin())
        is_taken[nearest] = is_taken[second] = far
        members += worst, nearest, second
        if len(members) == 3 * count:
            break
    return np.array(members).reshape(count, 3)


def ranked(triples: Array, values: Array) -> Array:
    """Each triple as best, middle, worst."""
    order = (-values.take(triples)).argsort(axis=1, kind="stable")
    order += np.arange(0, triples.size, 3)[:, None]
    return triples.take(order)


def swarm_diversity(distance_sum: float, values: Array) -> float:
    size, high, low = len(values), float(values.max()), float(values.min())
    if low == WORST < high:
        # A failed particle joins the lowest bin, and does not stretch the range.
        low = float(values[values > WORST].min())
        values = np.maximum(values, low)
    if low == high:
        return 0.0
    bins = np.minimum((values - low) / (high - low) * size, size - 1).astype(np.int64)
    crowding = sum([n * math.log(n) for n in np.bincount(bins).tolist() if n > 1])
    return _spread(distance_sum / (size - 1)) * (1 - crowding / (size * math.log(size)))


def triple_diversity(distance_sum: float, best: float, middle: float, worst: float) -> float:
    """The same for three ranked values, whose entropy turns on the middle one's bin alone."""
    if worst == WORST:
        worst = best if middle == WORST else middle
    if best == worst:
        return 0.0
    apart = 1 <= (middle - worst) / (best - worst) * 3 < 2
    return _spread(distance_sum / 2) * (1.0 if apart else _TWO_IN_ONE_BIN)


def _spread(distance: float) -> float:
    return 0.5 + math.atan(_PAPER_RANGE * distance) / math.pi
