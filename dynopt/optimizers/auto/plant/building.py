"""A local model from a top and the window, and a top from a search or a model.

The end of a search, a new response, a withdrawal and an amendment all come down to this.
"""

import math
from dataclasses import replace

import numpy as np

from dynopt.optimizers.auto.plant.block import Block
from dynopt.optimizers.auto.plant.kalman import Bank
from dynopt.optimizers.auto.plant.limits import Limits
from dynopt.optimizers.auto.plant.model import LocalModel
from dynopt.optimizers.auto.plant.noise import Noise
from dynopt.optimizers.auto.plant.record import Record
from dynopt.optimizers.auto.plant.response import TIME_SCALES
from dynopt.optimizers.auto.plant.rounding import find_quantum
from dynopt.optimizers.auto.plant.schedule import Schedule, sizes
from dynopt.optimizers.auto.plant.search import Search
from dynopt.optimizers.auto.plant.terms import terms_of
from dynopt.optimizers.auto.plant.top import Top
from dynopt.plain import Array

_SKEW = 0.05
"""What a new model expects of the skew and the bulge, as a share of the curvature."""
_SLOPE_DOUBT = 0.3
_SIGNAL = 1.2
"""The loss of the first probes, in standard deviations of the noise, for one knob."""
_SWAY = 0.2
"""How far the conditions are expected to move the top from their middle to their end."""
_UNEXPLAINED = 0.03
_SAMPLES = 12
_OFF_SCHEDULE, _LEAP = 3.0, 8.0
"""In the frame: how far a summit must be for a new schedule, and how far that goes at once."""
_STRETCH = 40
"""The filters trade state after so many rows, as they do when the frame moves."""
_REPLAY = 3e6
"""The rows that are learnt again, times their cost. It keeps a rebuild to some 40 ms."""


def condition_samples(record: Record) -> Array:
    """Some of the conditions that have been seen, spread over all of them."""
    seen = record.window.conditions[record.window.good(record.since)]
    chosen = [record.conditions]
    gaps = ((seen - record.conditions) ** 2).sum(axis=1)
    while len(chosen) < _SAMPLES * len(record.conditions) ** 0.5 and gaps.any():
        chosen.append(seen[gaps.argmax()])
        gaps = np.minimum(gaps, ((seen - chosen[-1]) ** 2).sum(axis=1))
    return np.array(chosen)


def top_of_search(search: Search, record: Record, limits: Limits) -> Top:
    window, point, surrogate = record.window, search.centre, search.surrogate
    schedule = Schedule.flat(record.conditions, len(point))
    if surrogate is None:
        return _rough_top(search, record, schedule, limits)
    if len(record.conditions):
        samples = condition_samples(record)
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
    samples = condition_samples(record)
    situations = [model.situation(conditions, limits) for conditions in samples]
    tops = np.empty((len(samples), limits.dimension))
    for block in model.blocks:
        for place, situation in enumerate(situations):
            tops[place, block.span] = block.place(block.summit(situation, _LEAP, 0.0)[0], situation)
    schedule = Schedule.through(record.conditions, samples, tops - tops[0])
    shifts = schedule.features(samples) @ (schedule.gains - top.schedule.gains)
    far = max(np.linalg.norm(shifts[:, b.span], axis=1).max() / b.radius for b in model.blocks)
    return replace(top, schedule=schedule) if far > _OFF_SCHEDULE else None


def build(top: Top, record: Record, limits: Limits) -> LocalModel:
    """Start from a vague prior about the top, and learn the latest readings again."""
    window = record.window
    noises = [Noise.about(*each) for each in zip(top.noises, top.scatters, strict=True)]
    size = len(top.axes[0]) + 1
    count = size * (size + 8) // 2 + size * len(top.schedule.gains)
    cost = window.channels * (count**2 + 7000)
    rows = window.good(record.since)[-max(int(_REPLAY / cost), 2 * size) :]
    if len(top.axes) > 1:
        rows = rows[-8:]
    blocks = [_block(top, place, rows, record, limits) for place in range(len(top.axes))]
    model = LocalModel(blocks, noises, top.schedule, 0, [_UNEXPLAINED] * len(noises))
    for channel, noise in enumerate(noises):
        noise.quantum = find_quantum(window, channel, 0.0 if channel else record.quantum)
        noise.resolve(top.levels[channel], 0.0 if channel else blocks[0].loss)
    situation, zero = model.situation(record.conditions, limits), np.zeros(size - 1)
    for first in range(0, len(rows), _STRETCH):
        if first:
            blocks[0].move(zero, np.eye(size - 1), situation)
        model.learn_rows(record, rows[first : first + _STRETCH])
    blocks[0].survey(situation)
    return model


def _block(top: Top, place: int, rows: Array, record: Record, limits: Limits) -> Block:
    window, first = record.window, limits.spans[place][0]
    axes = limits.fitted(top.axes[place], first)
    size, time = len(axes), float(window.times[rows[0]]) if len(rows) else record.clock.now
    curvatures = axes.T @ top.curvatures[place] @ axes
    radius = math.sqrt(np.vdot(axes, axes) / size)
    distances = np.sqrt(((window.points[rows] - top.point) ** 2).sum(axis=1)) / radius
    banks, bends = [], []
    for channel, response in enumerate(record.responses):
        level, least = top.levels[channel], 3 * math.sqrt(top.scatters[channel])
        # The values seen, as they would be one probe's length away, give the size of the terms.
        gaps = np.abs(window.values[rows, channel] - level) / np.maximum(distances, 1)
        spread = max(float(np.quantile(gaps, 0.8)) if len(rows) else 0, least, 1e-130)
        known = curvatures[channel]
        bends.append(max(math.sqrt(np.vdot(known, known) / size), 0.08 * spread))
        layout = size, len(top.schedule.gains), TIME_SCALES * size * response.uneven
        prior = _prior(layout, len(record.conditions), level, spread, known, bends[-1], radius)
        if limits.bounds:
            # On a limit the slopes are steep and matter most, and the readings near are few.
            (mean, covariance), slope = prior, top.slopes[channel, first : first + size] @ axes
            own = terms_of(*layout).slope
            mean[own] = slope
            doubt = max(_SLOPE_DOUBT * math.hypot(*slope), bends[-1], 0.1 * spread)
            covariance[own, own] = doubt**2 * np.eye(size)
        banks.append(Bank.of(layout, *prior, time))
    origin, zero = top.point[first : first + size].copy(), np.zeros(size)
    biases = [np.zeros(bank.terms.count) for bank in banks]
    newton, inverse = np.eye(size) / bends[0], np.linalg.inv(axes)
    block = Block(first, origin, axes, inverse, banks, newton, zero, biases)
    block.loss, block.moved_at = bends[0] / 2, time
    return block


def _prior(
    layout: tuple[int, int, int],
    conditions: int,
    level: float,
    spread: float,
    curvature: Array,
    bend: float,
    radius: float,
) -> tuple[Array, Array]:
    """Most of the doubt about the curvature is common to all directions."""
    terms = terms_of(*layout)
    mean = np.zeros(terms.count)
    mean[0], mean[terms.places] = level, curvature
    deviations = np.full(terms.count, 2 * max(spread, bend))
    deviations[0] *= 5
    deviations[terms.curvature] = 0.7 * bend / math.sqrt(terms.dimension)
    deviations[terms.rates] = 0.01 * spread
    deviations[terms.skew] = deviations[terms.bulge] = _SKEW * bend
    sway = max(_SWAY / radius, 1)
    deviations[terms.conditional] = sizes(conditions)[:, None] * bend * sway
    deviations[terms.conditional[:, 0]] = sizes(conditions) * (bend * sway + 10 * spread) * sway
    deviations[terms.transients] = spread / radius
    covariance = np.diag(deviations**2)
    covariance[np.ix_(terms.places.diagonal(), terms.places.diagonal())] += bend**2
    return mean, covariance
