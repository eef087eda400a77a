"""A sensor that rounds repeats exactly, although its readings are not exact."""

import numpy as np

from dynopt.optimizers.auto.coarse import on_lattice
from dynopt.optimizers.auto.plant.readings.window import Window
from dynopt.plain import Array

_READINGS = 40
_DISTINCT = 0.8
_LEVELS = 5
"""Fewer different values than this lie on some lattice by chance."""
_COARSE = 200
"""A sensor with fewer steps than this across the values hides the top of any hill."""


def _latest(window: Window, channel: int) -> tuple[Array, bool]:
    """The different values, rising, and whether different points mostly gave different ones."""
    rows = window.good(window.last - _READINGS)
    levels = np.unique(window.values[rows, channel])
    points = {point.tobytes() for point in window.points[rows]}
    return levels, len(levels) > _DISTINCT * len(points)


def find_quantum(window: Window, channel: int, known: float) -> float:
    """The step of the sensor; 0 if it is too fine to show."""
    levels, distinct = _latest(window, channel)
    if len(levels) < 2:
        return known
    gap = float(np.diff(levels).min())
    if not distinct:
        return min(gap, known or gap) if len(levels) < 4 else gap
    return gap if len(levels) > _LEVELS + 1 and on_lattice(levels - levels[0], gap) else 0.0


def coarse_step(window: Window) -> float | None:
    """The step of the value's sensor, if the latest readings span few; None if they cannot tell."""
    levels, _ = _latest(window, 0)
    if len(levels) < _LEVELS:
        return None
    counts = np.arange(1, _COARSE)[:, None] * ((levels - levels[0]) / np.ptp(levels))
    whole = (np.abs(counts - counts.round()) < 1e-6).all(axis=1)
    whole &= (np.diff(counts.round()) > 0).all(axis=1)
    return float(np.ptp(levels) / (1 + whole.argmax())) if whole.any() else 0.0
