"""A sensor that rounds or saturates repeats exactly, although its readings are not exact."""

import numpy as np

from dynopt.optimizers.auto.coarse import on_lattice
from dynopt.optimizers.auto.plant.readings.window import Window
from dynopt.plain import Array

_READINGS = 40
_HISTORY = 400
_PLATEAU = 0.003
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
    if len(levels) > _LEVELS + 1 and on_lattice(levels - levels[0], gap):
        return gap
    return _flicker(window, channel)


def _flicker(window: Window, channel: int) -> float:
    """A value that is computed from rounded readings lies on no lattice, but it sticks and jumps.

    Return its least jump, if some repeats in a row were equal and others were not.
    """
    rows = window.good(window.last - _HISTORY)
    values, points = window.values[rows, channel], window.points[rows]
    repeats = (points[1:] == points[:-1]).all(axis=1) & (np.diff(rows) == 1)
    # A saturated sensor sticks too.
    repeats &= (values[1:] > values.min()) & (values[1:] < values.max())
    jumps = np.abs(np.diff(values))[repeats]
    moved = jumps[jumps > 0]
    return float(moved.min()) if len(moved) >= 2 and len(jumps) - len(moved) >= 2 else 0.0


def find_ceiling(window: Window, known: float | None) -> float | None:
    """The highest value, if points all over a plateau gave it, and lower values are all unlike."""
    rows = window.good(window.last - _HISTORY)
    values, points = window.values[rows, 0], window.points[rows]
    if not len(rows) or (known is not None and values.max() < known):
        return known
    top = values == values.max()
    # A knob with no effect gives equal values too, so the plateau must extend along every knob.
    if top.sum() < 3 or np.ptp(points[top], axis=0).min() < _PLATEAU:
        return None
    levels, places = np.unique(values[~top]), np.unique(points[~top], axis=0)
    if len(levels) < max(3, _DISTINCT * len(places)) or coarse_step(window):
        return None
    return float(values.max())


def coarse_step(window: Window) -> float | None:
    """The step of the value's sensor, if the latest readings span few; None if they cannot tell."""
    levels, _ = _latest(window, 0)
    if len(levels) < _LEVELS:
        return None
    counts = np.arange(1, _COARSE)[:, None] * ((levels - levels[0]) / np.ptp(levels))
    whole = (np.abs(counts - counts.round()) < 1e-6).all(axis=1)
    whole &= (np.diff(counts.round()) > 0).all(axis=1)
    return float(np.ptp(levels) / (1 + whole.argmax())) if whole.any() else 0.0
