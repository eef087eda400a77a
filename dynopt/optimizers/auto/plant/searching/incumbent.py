"""Which of the points that a search knows is its best."""

import math

import numpy as np

from dynopt.optimizers.auto.plant.limits import BEST_MARGIN, Limits
from dynopt.optimizers.auto.plant.readings.record import Record
from dynopt.optimizers.auto.plant.searching.surrogate import Surrogate
from dynopt.plain import Array

_CAUTION = 0.5
"""The standard errors that are taken off a point's value before it can be the centre."""


def by_readings(record: Record, rows: Array, limits: Limits) -> Array:
    """Taking them at their word: the highest of those that break the constraints least."""
    values = record.window.values[rows]
    units = np.array([np.ptp(values[:, channel]) or 1 for channel, _, _ in limits.bounds])
    violations = np.maximum(-limits.slack(values) / units, 0).sum(axis=1)
    return np.array(record.window.points[rows[np.lexsort((-values[:, 0], violations))[0]]])


def by_surrogate(surrogate: Surrogate, record: Record, limits: Limits) -> Array:
    """Of the points that its readings have shown."""
    window, response = record.window, record.responses[0]
    rows = surrogate.rows - window.first
    points = window.points[rows]
    if record.instant:
        # Beside a cliff the surrogate is too smooth, so a point's own reading must back it.
        ceilings = surrogate.value.scale.apply(window.values[rows, 0]) + 2 * surrogate.noise
        return safest_best(surrogate, points, record.conditions, limits, ceilings)
    shown = response.reflect(window, rows).points
    points = np.vstack([points, shown]) if response.creep else shown
    return safest_best(surrogate, points, record.conditions, limits)


def safest_best(
    surrogate: Surrogate,
    points: Array,
    conditions: Array,
    limits: Limits,
    ceilings: Array | float = math.inf,
) -> Array:
    means, errors = surrogate.value.predict(points, conditions)
    violations = surrogate.violations(points, conditions, limits, BEST_MARGIN)
    merits = np.minimum(means - _CAUTION * errors, ceilings)
    return np.array(points[np.lexsort((-merits, *violations))[0]])
