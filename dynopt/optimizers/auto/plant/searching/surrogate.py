"""The model of a search: a Gaussian process for each channel, on the readings near its centre."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dynopt.optimizers.auto.plant.limits import Limits
from dynopt.optimizers.auto.plant.qp import Walls
from dynopt.optimizers.auto.plant.readings.record import Record
from dynopt.optimizers.auto.plant.searching.process import Coordinates, Process
from dynopt.plain import Array

_MOST_ROWS, _NOISY_ROWS = 100, 40
_FIRST_ITERATIONS = 8
_RETHINK = 4
_MANY = 40
"""One more reading then changes the hyperparameters little."""
_ASPECT = 3.0
"""No axis of the trust region is longer or shorter than the usual one by more than this."""


def capacity(record: Record) -> int:
    """The readings that a process takes: those that fix a quadratic, and some more."""
    size = record.window.dimension
    if len(record.conditions) or not record.instant:
        return _MOST_ROWS
    least = 0 if record.diagnosis.exact else _NOISY_ROWS
    return min(max((size + 1) * (size + 2) // 2 + 3 * size + 6, least), _MOST_ROWS)


@dataclass(slots=True)
class Surrogate:
    processes: list[Process]
    rows: Array
    """The numbers of those that it was fitted to."""

    @classmethod
    def fit(
        cls, record: Record, rows: Array, centre: Array, radius: float, earlier: Self | None
    ) -> Self:
        """To the nearest of these good rows, which are places in the table."""
        window, count = record.window, capacity(record)
        if len(rows) > count and record.instant and not len(record.conditions):
            offsets = (window.points[rows] - centre) / (earlier.shape if earlier else 1)
            nearest = np.argsort((offsets[::-1] ** 2).sum(axis=1), kind="stable")[:count]
            rows = np.sort(rows[::-1][nearest])
        rows = rows[-count:]
        coordinates = Coordinates.around(centre, record.conditions, window.points[rows], radius / 4)
        processes, still = [], record.diagnosis.exact
        iterations = (1 if len(rows) > _MANY else 2) if earlier else _FIRST_ITERATIONS
        for channel, response in enumerate(record.responses):
            design = coordinates.design(window, rows, response, still)
            given = design, window.values[rows, channel], record.errors(rows, channel)
            bend = record.may_bend(channel, response)
            before = earlier.processes[channel] if earlier else None
            process = Process.fit(coordinates, *given, before, iterations, bend)
            if not (still or channel) and window.last % _RETHINK == 0:
                process = process.or_drifting(*given)
            if process.scale.bend and window.last % _RETHINK == _RETHINK // 2:
                process = process.or_quadratic(*given)
            processes.append(process)
        return cls(processes, rows + window.first)

    @property
    def value(self) -> Process:
        return self.processes[0]

    @property
    def noise(self) -> float:
        """Of the value, on its scale."""
        return self.value.noise

    @property
    def shape(self) -> Array:
        """The length of each axis of a trust region of radius 1."""
        size = self.value.coordinates.dimension
        logs = np.max([each.logs[:size] - each.logs[:size].mean() for each in self.processes], 0)
        return np.asarray(np.clip(np.exp(logs.mean() - logs), 1 / _ASPECT, _ASPECT))

    def outputs(self, points: Array, conditions: Array, limits: Limits) -> tuple[Array, Array]:
        """By point and bound: how far beyond it the output is expected, and the standard error."""
        excesses, errors = np.empty((2, len(points), len(limits.bounds)))
        for place, (channel, sign, bound) in enumerate(limits.bounds):
            process = self.processes[channel]
            means, errors[:, place] = process.predict(points, conditions)
            excesses[:, place] = sign * (means - process.scale.apply(np.array(sign * bound)))
        # Hyperparameters that rest on few readings make the errors too small.
        return excesses, errors * (1 + 2 * (points.shape[1] + 2) / len(self.rows))

    def breaks(self, point: Array, conditions: Array, limits: Limits, margin: float) -> bool:
        """Some bound may be broken, with so many standard errors added."""
        excesses, errors = self.outputs(point[None], conditions, limits)
        return bool((excesses + margin * errors > 0).any())

    def violations(
        self, points: Array, conditions: Array, limits: Limits, margin: float
    ) -> tuple[Array, ...]:
        """Keys to sort points by: the violation with the margin, and above it the one expected."""
        if not limits.bounds:
            return ()
        excesses, errors = self.outputs(points, conditions, limits)
        return tuple(np.maximum(excesses + each * errors, 0).sum(axis=1) for each in (margin, 0))

    def walls(
        self, centre: Array, near: Array, conditions: Array, limits: Limits
    ) -> tuple[Walls, Array]:
        """For a step from the centre: the constraints as at `near`, and their curvatures."""
        [excess], [errors] = self.outputs(near[None], conditions, limits)
        excess += limits.probe_margin * errors
        size = len(centre)
        normals, curvatures = np.empty((len(excess), size)), np.empty((len(excess), size, size))
        for place, (channel, sign, _) in enumerate(limits.bounds):
            slope, curvature = self.processes[channel].derivatives(near, conditions)
            normals[place], curvatures[place] = sign * slope, sign * curvature
        return Walls(normals, normals @ (near - centre) - excess), curvatures

    def surprise(self, record: Record) -> tuple[float, float]:
        """The newest value's error against the forecast, and its deviation, in the user's units."""
        window, process = record.window, self.value
        rows = self.rows[self.rows >= window.first] - window.first
        rows = np.append(rows, len(window.table) - 1)
        response, still = record.responses[0], record.diagnosis.exact
        design = process.coordinates.design(window, rows, response, still)
        values = window.values[rows, 0]
        error, deviation = process.forecast(design, values, record.errors(rows, 0))
        expected = process.scale.invert(float(process.scale.apply(values[-1:])[0]) - error)
        raw = float(values[-1]) - expected
        if not (error and raw):
            return 0.0, deviation / float(process.scale.slope(values[-1:])[0])
        return raw, deviation * abs(raw / error)
