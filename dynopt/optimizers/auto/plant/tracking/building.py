"""A local model from a top and the window.

The end of a search, a new response, a withdrawal and an amendment all come down to this.
"""

import math

import numpy as np

from dynopt.optimizers.auto.plant.limits import Limits
from dynopt.optimizers.auto.plant.readings.record import Record
from dynopt.optimizers.auto.plant.responses.response import TIME_SCALES
from dynopt.optimizers.auto.plant.tracking.block import Block
from dynopt.optimizers.auto.plant.tracking.kalman import Bank
from dynopt.optimizers.auto.plant.tracking.model import LocalModel
from dynopt.optimizers.auto.plant.tracking.noise import Noise
from dynopt.optimizers.auto.plant.tracking.schedule import sizes
from dynopt.optimizers.auto.plant.tracking.terms import terms_of
from dynopt.optimizers.auto.plant.tracking.top import Top
from dynopt.plain import Array

_SKEW = 0.05
"""What a new model expects of the skew and the bulge, as a share of the curvature."""
_SLOPE_DOUBT = 0.3
_SWAY = 0.2
"""How far the conditions are expected to move the top from their middle to their end."""
_UNEXPLAINED = 0.03
_START = 4.0
"""In time constants."""
_STRETCH = 40
"""The filters trade state after so many rows, as they do when the frame moves."""
_REPLAY = 2.5e6
"""The rows that are learnt again, times their cost. It keeps a rebuild to some 30 ms."""


def build(top: Top, record: Record, limits: Limits) -> LocalModel:
    """Start from a vague prior about the top, and learn the latest readings again."""
    window = record.window
    noises = [Noise.about(*each) for each in zip(top.noises, top.scatters, strict=True)]
    size = len(top.axes[0]) + 1
    count = size * (size + 8) // 2 + size * len(top.schedule.gains)
    cost = window.channels * (count**2 + 7000)
    rows = window.good(record.since)[-max(int(_REPLAY / cost), 2 * size) :]
    # The first readings still show the state before them, for which this model has no terms.
    unsettled = int((rows + window.first < _START * record.lag).sum())
    rows = rows[max(min(unsettled, len(rows) - 4 * size), 0) :]
    if len(top.axes) > 1:
        rows = rows[-8:]
    blocks = [_block(top, place, rows, record, limits) for place in range(len(top.axes))]
    model = LocalModel(blocks, noises, top.schedule, 0, [_UNEXPLAINED] * len(noises))
    for channel, noise in enumerate(noises):
        noise.quantum = record.resolution(channel, 0.0 if channel else record.quantum)
        slope = float(np.abs(top.slopes[channel, blocks[0].span] @ blocks[0].axes).max())
        noise.resolve(top.levels[channel], slope if channel else max(slope, blocks[0].loss))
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
