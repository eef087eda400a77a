"""Recommendation: which point can we stand behind, and with what uncertainty?"""

import math

import numpy as np

from dynopt.optimizers.auto.plant.edges import beside_drops
from dynopt.optimizers.auto.plant.limits import Limits
from dynopt.optimizers.auto.plant.readings.record import Record
from dynopt.optimizers.auto.plant.readings.window import Label
from dynopt.optimizers.auto.plant.searching.search import Search
from dynopt.optimizers.auto.plant.tracking.tracker import Tracker
from dynopt.optimizers.contract import Estimate
from dynopt.plain import Array

_LEAST_MARGIN = 1.5
"""No point is offered that keeps fewer standard errors than this inside a constraint."""
_SEARCH_DOUBT, _YOUNG_DOUBT = 1.4, 14.0
"""A surrogate has chosen its hyperparameters and its best by the same few readings."""


def of_search(search: Search, record: Record, conditions: Array, limits: Limits) -> Estimate | None:
    """A point that was measured, unless the conditions or the plant's memory make that moot."""
    window, surrogate, point = record.window, search.surrogate, search.centre
    if surrogate is None or search.literal(record):
        row = search.centre_row(record)
        if row is None:
            return None
        values = window.values[row - window.first]
        if not limits.kept(values):
            return None
        stated = float(window.errors[row - window.first]) or None
        return Estimate(tuple(point.tolist()), float(values[0]), stated, tuple(values[1:].tolist()))
    if len(conditions) and not np.array_equal(conditions, search.conditions):
        point = search.top_under(record, conditions, limits)
    if surrogate.breaks(point, conditions, limits, _LEAST_MARGIN):
        return None
    values, errors = [], []
    for process in surrogate.processes:
        [mean], [error] = process.predict(point[None], conditions)
        values.append(process.scale.invert(float(mean)))
        errors.append(error / float(process.scale.slope(np.array(values[-1]))))
    doubt = _SEARCH_DOUBT + _YOUNG_DOUBT / len(surrogate.rows)
    uncertainty = doubt * float(errors[0]) if record.diagnosis.regime else None
    return Estimate(limits.cube.place(point.tolist()), values[0], uncertainty, tuple(values[1:]))


def of_tracker(
    tracker: Tracker, record: Record, conditions: Array, limits: Limits
) -> Estimate | None:
    """The model's summit; but the latest measured one beside an edge, and just after a change."""
    model, block, window = tracker.model, tracker.model.block, record.window
    situation = model.situation(conditions, limits)
    z = block.summit(situation, block.trust)[0] if len(conditions) else block.step
    point = model.summit(situation, z)
    wary = block.edge or max(window.labels[-2:].tolist(), default=0) >= Label.DROP
    wary = wary or beside_drops(window, record.edges_since, point, block.radius)
    if wary or not (tracker.rounds or tracker.heard > 2 or len(conditions) or limits.bounds):
        row = tracker.measured(record)
        if row is not None:
            point = window.point(row)
            z = block.locate(point, situation.offset)
        elif block.edge:
            return None
    if limits.bounds and block.breaks(z, situation, _LEAST_MARGIN):
        return None
    predictions = [block.predict(each, z, situation.features) for each in range(window.channels)]
    (value, variance), outputs = predictions[0], tuple(each[0] for each in predictions[1:])
    # The top of an estimate is higher than the truth there, by as much as it may be missed.
    optimism = 0.0 if block.forces.any() else min(block.risk, math.sqrt(variance))
    uncertainty = math.sqrt(variance + optimism**2 + model.noises[0].misfit)
    return Estimate(limits.cube.place(point.tolist()), value - optimism, uncertainty, outputs)
