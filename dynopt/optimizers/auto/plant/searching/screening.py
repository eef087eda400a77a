"""The readings that a search keeps from its surrogate, since they would bend it out of shape."""

import numpy as np

from dynopt.optimizers.auto.plant.edges import GROSS, over_a_cliff, stand_alone
from dynopt.optimizers.auto.plant.readings.window import Label, Window
from dynopt.plain import Array


def mark_gross(window: Window, good: Array, earlier: list[int]) -> list[int]:
    """A reading far below all others is left out, until others come near it. Return those rows."""
    places = [row - window.first for row in earlier if window.holds(row)]
    rows = np.union1d(good, [row for row in places if window.labels[row] == Label.DROP]).astype(int)
    values = window.values[rows, 0]
    gross = stand_alone(values, GROSS) & (values < (np.median(values) if len(rows) else 0))
    window.labels[rows] = np.where(gross, Label.DROP, Label.GOOD)
    return list((rows[gross] + window.first).tolist())


def mark_cliffs(window: Window, good: Array, centre: Array) -> None:
    if len(good) > len(centre) + 3:
        distances = ((window.points[good] - centre) ** 2).sum(axis=1)
        rows = good[np.argsort(distances)[: 6 * len(centre) + 6]]
        window.labels[rows[over_a_cliff(window.points[rows], window.values[rows, 0])]] = Label.DROP
