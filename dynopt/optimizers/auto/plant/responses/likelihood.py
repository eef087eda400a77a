"""Which response makes some readings likeliest, under a Gaussian process?

That judge fits any hill and any drift, so neither is taken for a memory.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from dynopt.optimizers.auto.plant.readings.record import Record
from dynopt.optimizers.auto.plant.responses.response import Response
from dynopt.optimizers.auto.plant.searching import kernel
from dynopt.optimizers.auto.plant.searching.kernel import Part
from dynopt.optimizers.auto.plant.searching.process import Coordinates, Process, unmodelled
from dynopt.optimizers.contract import Point
from dynopt.plain import Array

_PARAMETER = 2.0
"""The log-likelihood that each of a response's parameters must gain."""
_NOISES, _CURVES = (1e-6, 3e-4, 1e-2, 0.3), (0.3, 30.0)
"""The variances that the quick score tries: of the noise, and of a level that moves smoothly."""
_UNEVEN = 3
_TRIES = 22
_ITERATIONS = 6
_LEAST_BACKLASH = 5e-4
_LONGEST_LAG = 150.0
"""In readings."""


class Likelihood:
    def __init__(self, record: Record, rows: Array, channel: int) -> None:
        window = record.window
        self._record, self._rows, self._bend = record, rows, not channel
        self._values, self._errors = window.values[rows, channel], record.errors(rows, channel)
        points = window.points[rows]
        centre = np.median(points, axis=0)
        self._coordinates = Coordinates.around(centre, record.conditions, points, 1e-9)
        self._evidences: dict[Response, float] = {}
        self._scores: dict[Response, float] = {}
        # A wrong response makes the hill seem rough, so candidates are first tried on a smooth one.
        self._logs = kernel.prior(len(self._coordinates.centre))[0].copy()
        self._logs[Part.MATERN] = -4
        design = self._coordinates.design(window, rows, Response(), still=False)
        parts = design.disturbances
        white = parts[Part.NOISE] + 0.3 * (parts[Part.WALK] + parts[Part.DRIFT]) + parts[Part.TREND]
        noises = [size * white for size in _NOISES]
        noises += [size * 1e-5 * parts[Part.NOISE] for size in _CURVES]
        self._curve = parts[Part.CURVE]
        # The last row of the factor of such a matrix holds the whitened values.
        self._bordered = np.full((len(noises), len(rows) + 1, len(rows) + 1), 1e30)
        self._bordered[:, :-1, :-1] = noises
        values = (self._values - self._values.mean()) / (np.ptp(self._values) or 1)
        # The first readings show a large transient if they differ more than the rest do.
        early, late = np.ptp(values[:3]), np.ptp(values[3:])
        self._start = float(np.clip((early / (late + 1e-9)) ** 2, 0.02, 1e4))
        self._bordered[:, -1, :-1] = self._bordered[:, :-1, -1] = values

    @property
    def spare(self) -> int:
        return len(self._rows) - 2 * self._coordinates.dimension

    @property
    def interval(self) -> float:
        return self._record.clock.usual

    @property
    def relief(self) -> float:
        return float(self._values.std())

    def evidence(self, response: Response) -> float:
        """With the hyperparameters and the scale fitted to it."""
        if response not in self._evidences:
            design = self._coordinates.design(self._record.window, self._rows, response, False)
            bend = self._bend and (response.creep or not response.lag)
            given = self._coordinates, design, self._values, self._errors
            first = Process.fit(*given, None, _ITERATIONS // 2)
            first = first.or_drifting(design, self._values, self._errors)
            fit = Process.fit(*given, first, _ITERATIONS // 2, bend)
            self._evidences[response] = max(first.evidence, fit.evidence) - _complexity(response)
        return self._evidences[response]

    def likeliest(self, current: Response, turn: int) -> Response:
        """By a quick score: the best of a grid, and then of its neighbours."""
        interval, size = self.interval, self._coordinates.dimension
        unit = (float(self._coordinates.units[0]) / size**0.5,) * size
        best = current
        if best.instant or turn % 2:
            grid = list(_grid(interval, unit, len(self._rows)))
            if current.lag:
                # Small changes never lead from a lagging sensor to creeping knobs, nor back.
                grid = [each for each in grid if each.creep != current.creep or not each.lag]
                best = replace(current, creep=not current.creep)
            best = max([best, *grid], key=self._score)
        end, stride = len(self._scores) + _TRIES, 1.0 if best != current else 0.5 ** (turn % 3)
        while not best.instant and len(self._scores) < end and stride > 0.03:
            start = best
            for change in _changes(
                start, stride, interval, unit, (turn + len(self._scores)) % size
            ):
                if len(self._scores) < end:
                    best = max(best, _tidy(replace(best, **change), interval), key=self._score)
            stride *= 1.0 if best != start else 0.4
        return best

    def _score(self, response: Response) -> float:
        """With the hyperparameters fixed, but for the size of the noise."""
        if response not in self._scores:
            window, coordinates = self._record.window, self._coordinates
            seen = response.reflect(window, self._rows)
            inputs = coordinates.of(seen.points, seen.conditions)
            signal = seen.mixed(seen.mixed(kernel.between(inputs, inputs, self._logs)).T)
            curve = self._curve
            if response.lag:
                transients, start = coordinates.unsettled(window, self._rows, response, seen)
                signal += 0.3 * transients @ transients.T + self._start * start @ start.T
                curve = unmodelled(window, self._rows, response, transients)
            signal.flat[:: len(signal) + 1] *= 1 + 1e-10
            matrices = self._bordered.copy()
            matrices[:, :-1, :-1] += signal
            matrices[len(_NOISES) :, :-1, :-1] += np.array(_CURVES)[:, None, None] * curve
            roots = np.linalg.cholesky(matrices)
            misfits = np.log((roots[:, -1, :-1] ** 2).sum(axis=1) + 1e-300)
            volumes = np.log(roots.diagonal(axis1=1, axis2=2)[:, :-1]).sum(axis=1)
            score = float((-(len(signal) - 1) / 2 * misfits - volumes).max())
            self._scores[response] = score - _complexity(response)
        return self._scores[response]


def _complexity(response: Response) -> float:
    parts = (response.dead_time, response.lag, response.direct, response.rebound)
    count = sum(map(bool, parts)) + len(set(response.backlash)) + response.delay**0.5
    return float(_PARAMETER * (count + _UNEVEN * response.uneven))


def _grid(interval: float, units: Point, rows: int) -> Iterator[Response]:
    yield Response()
    for delay in range(1, min(rows // 4, 8) + 1):
        yield Response(delay=delay)
    for lag in (0.6, 2.5, 10.0):
        yield from (Response(lag=lag * interval, creep=creep) for creep in (False, True))
    yield from (Response(delay=delay, lag=2.5 * interval) for delay in (1, 3) if rows > 4 * delay)
    yield from (Response(lag=lag * interval, uneven=True, creep=lag > 2) for lag in (1.0, 4.0))
    yield Response(lag=1.5 * interval, backlash=_times(units, 0.3))
    yield from (Response(lag=lag * interval, direct=-0.3 * lag) for lag in (2.0, 4.0))
    yield Response(lag=2 * interval, rebound=2.5)
    yield from (Response(backlash=_times(units, share)) for share in (0.05, 0.2, 0.6))


def _changes(
    response: Response, stride: float, interval: float, units: Point, knob: int
) -> Iterator[dict[str, Any]]:
    """To one parameter at a time, up and down."""
    lag, backlash = response.lag, response.backlash
    if stride > 0.5:
        yield {"uneven": not response.uneven} if lag else {"lag": interval}
        for share in [0] if backlash else [0.1, 0.4]:
            yield {"backlash": _times(units, share)}
        yield from ({"delay": max(response.delay + sign, 0)} for sign in (1, -1))
        yield {"delay": 0, "dead_time": response.delay * interval + response.dead_time}
        yield {"direct": 0.0, "rebound": 0.0}
    for step in (stride, -stride):
        if lag:
            yield {"lag": lag * 1.7**step}
            yield {"direct": response.direct + 0.3 * step}
            yield {"rebound": response.rebound + 0.8 * step}
        if backlash:
            yield {"backlash": _times(backlash, 1.7**step)}
            own = (backlash[knob] or max(backlash) / 3) * 2.5**step
            yield {"backlash": (*backlash[:knob], own, *backlash[knob + 1 :])}
        if response.dynamic:
            yield {"dead_time": max(response.dead_time + 0.6 * step * interval, 0.0)}


def _times(widths: Point, factor: float) -> Point:
    scaled = tuple(width * factor for width in widths)
    return scaled if max(scaled) >= _LEAST_BACKLASH else ()


def _tidy(response: Response, interval: float) -> Response:
    if response.lag < 0.2 * interval:
        return replace(response, lag=0.0, creep=False, uneven=False, direct=0.0, rebound=0.0)
    return replace(response, lag=min(response.lag, _LONGEST_LAG * interval))
