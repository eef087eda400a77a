"""A top from a search or from a model."""

import math
from dataclasses import replace

import numpy as np

from dynopt.optimizers.auto.plant.limits import Limits
from dynopt.optimizers.auto.plant.readings.record import Record
from dynopt.optimizers.auto.plant.searching.search import Search
from dynopt.optimizers.auto.plant.tracking.model import LocalModel
from dynopt.optimizers.auto.plant.tracking.schedule import Schedule
from dynopt.optimizers.auto.plant.tracking.top import Top
from dynopt.plain import Array

_SIGNAL = 1.2
"""The loss of the first probes, in standard deviations of the noise, for one knob."""
_SAMPLES = 12
_OFF_SCHEDULE, _LEAP = 3.0, 8.0
"""In the frame: how far a summit must be for a new schedule, and how far that goes at once."""


def top_of_search(search: Search, record: Record, limits: Limits) -> Top:
    window, point, surrogate = record.window, search.centre, search.surrogate
    schedule = Schedule.flat(record.conditions, len(point))
    if surrogate is None:
        return _rough_top(search, record, schedule, limits)
    if len(record.conditions):
        samples = _condition_samples(record)
        tops = np.array([search.top_under(record, each, limits) for each in samples])
        schedule = Schedule.through(record.conditions, samples, tops - tops[0])
    levels, noises, units = [], [], []
    for process in surrogate.processes:
        levels.append(process.scale.invert(process.predict(point[None], record.conditions)[0][0]))
        units.append(1 / float(process.scale.slope(np.array(levels[-1]))))
        noises.append((units[-1] * process.noise) ** 2)
    if record.noise is not None:
        # A short search takes a moving level for noise.
        noises[0] = min(noises[0], max(4 * record.noise**2, noises[0] / 100))
    derivatives = [each.derivatives(point, record.conditions) for each in surrogate.processes]
    slopes = np.array([unit * slope for unit, (slope, _) in zip(units, derivatives, strict=True)])
    curvatures = np.array([unit * each for unit, (_, each) in zip(units, derivatives, strict=True)])
    bends, turn = np.linalg.eigh(-curvatures[0])
    widest = max(1.5 * search.radius / math.sqrt(len(point)), 1.5 * search.step)
    narrowest = min(search.radius, widest) / 4 if limits.live else search.step / 2
    if not record.diagnosis.exact:
        narrowest = max(narrowest, search.step / 8)
    if search.edge(record, limits):
        widest = narrowest = min(widest, max(search.radius, search.step) / 2)
    loss = _SIGNAL * math.sqrt(noises[0] * len(point))
    lengths = np.sqrt(2 * loss / np.maximum(np.abs(bends), 1e-200))
    shape = turn * np.clip(lengths, narrowest, widest) ** 2 @ turn.T
    spans = [slice(*span) for span in limits.spans]
    return Top(
        window.last,
        point,
        schedule,
        [np.linalg.cholesky(shape[span, span]) for span in spans],
        slopes,
        [curvatures[:, span, span] for span in spans],
        levels,
        [0.0 if record.diagnosis.exact else noise for noise in noises],
        noises,
    )


def top_of_model(model: LocalModel, record: Record, limits: Limits) -> Top:
    situation, block = model.situation(record.conditions, limits), model.block
    schedule = Schedule(np.array(record.conditions), model.schedule.gains)
    channels = range(len(model.noises))
    return Top(
        record.window.last,
        model.summit(situation),
        schedule,
        [each.axes for each in model.blocks],
        np.hstack(
            [[b.slope(c, situation.features) @ b.inverse for c in channels] for b in model.blocks]
        ),
        [b.inverse.T @ [b.curvature(c) for c in channels] @ b.inverse for b in model.blocks],
        [block.predict(channel, block.step, situation.features)[0] for channel in channels],
        [noise.variance for noise in model.noises],
        [noise.scatter for noise in model.noises],
    )


def rescheduled(top: Top, model: LocalModel, record: Record, limits: Limits) -> Top | None:
    """The top with a schedule through the model's summits, if those lie well off the old one."""
    if not len(record.conditions):
        return None
    samples = _condition_samples(record)
    situations = [model.situation(conditions, limits) for conditions in samples]
    tops = np.empty((len(samples), limits.dimension))
    for block in model.blocks:
        for place, situation in enumerate(situations):
            tops[place, block.span] = block.place(block.summit(situation, _LEAP, 0.0)[0], situation)
    schedule = Schedule.through(record.conditions, samples, tops - tops[0])
    shifts = schedule.features(samples) @ (schedule.gains - top.schedule.gains)
    far = max(np.linalg.norm(shifts[:, b.span], axis=1).max() / b.radius for b in model.blocks)
    return replace(top, schedule=schedule) if far > _OFF_SCHEDULE else None


def _condition_samples(record: Record) -> Array:
    """Some of the conditions that have been seen, spread over all of them."""
    seen = record.window.conditions[record.window.good(record.since)]
    chosen = [record.conditions]
    gaps = ((seen - record.conditions) ** 2).sum(axis=1)
    while len(chosen) < _SAMPLES * len(record.conditions) ** 0.5 and gaps.any():
        chosen.append(seen[gaps.argmax()])
        gaps = np.minimum(gaps, ((seen - chosen[-1]) ** 2).sum(axis=1))
    return np.array(chosen)


def _rough_top(search: Search, record: Record, schedule: Schedule, limits: Limits) -> Top:
    """From a few steps along the axes, and a repeat."""
    values = record.window.values[search.good(record)]
    spreads = values.std(axis=0)
    radius = min(search.step * math.sqrt(limits.dimension / 10), 0.3)
    bends = np.zeros((len(spreads), 1, 1))
    bends[0] = spreads[0] / search.step**2
    units = [np.eye(last - first) for first, last in limits.spans]
    noises = ((0.3 * spreads) ** 2).tolist()
    return Top(
        record.window.last,
        search.centre,
        schedule,
        [radius * unit for unit in units],
        np.zeros((len(spreads), limits.dimension)),
        [-bends * unit for unit in units],
        np.median(values, axis=0).tolist(),
        noises,
        noises,
    )
