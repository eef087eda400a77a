"""A Gaussian process for one channel, fitted to some rows of the window."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dynopt.optimizers.auto.plant.readings.window import Window
from dynopt.optimizers.auto.plant.responses.response import Reflection, Response
from dynopt.optimizers.auto.plant.searching import kernel
from dynopt.optimizers.auto.plant.searching.kernel import Covariance, Design, Part
from dynopt.optimizers.auto.plant.searching.scale import Scale
from dynopt.plain import Array

_CONDITION_UNIT = 0.5
_AGE_UNIT = 30.0
"""In ticks."""
_STEPS = (0.05, 1.5)
"""The least and the greatest step of a hyperparameter, in widths of its prior."""
_REACH = 9.0
"""No hyperparameter goes further from its prior, in widths."""
_FARTHEST = 1e4


@dataclass(frozen=True, slots=True)
class Coordinates:
    """Those of a process: knobs and conditions, from a centre, in units of a usual distance."""

    centre: Array
    units: Array
    dimension: int

    @classmethod
    def around(cls, centre: Array, conditions: Array, points: Array, least: float) -> Self:
        distances = np.sqrt(((points - centre) ** 2).sum(axis=1))
        unit = max(float(np.sort(distances)[2 * len(distances) // 3]), least)
        units = np.repeat([unit, _CONDITION_UNIT], [len(centre), len(conditions)])
        return cls(np.concatenate([centre, conditions]), units, len(centre))

    def of(self, points: Array, conditions: Array) -> Array:
        if conditions.size:
            shape = (len(points), conditions.shape[-1])
            points = np.hstack([points, np.broadcast_to(conditions, shape)])
        return np.asarray(((points - self.centre) / self.units).clip(-_FARTHEST, _FARTHEST))

    def design(self, window: Window, rows: Array, response: Response, still: bool) -> Design:
        """`still` says that the plant is known not to drift."""
        reflection = response.reflect(window, rows)
        inputs = self.of(reflection.points, reflection.conditions)
        knobs = inputs[:, : self.dimension]
        parts = np.zeros((-Part.NOISE, len(rows), len(rows)))
        np.fill_diagonal(parts[Part.NOISE], 1)
        np.fill_diagonal(parts[Part.MISFIT], reflection.mixed((knobs**2).sum(axis=1) ** 1.5) ** 2)
        if not still:
            # Walks run back from the latest reading, so that the model's values are those of now.
            ages = np.minimum(window.ages(rows), 1e4) / _AGE_UNIT
            knobs = reflection.mixed(knobs)
            parts[Part.WALK] = later = np.minimum.outer(ages, ages)
            parts[Part.TREND] = both = np.outer(ages, ages)
            parts[Part.CURVE] = both / 10 + later * (3 * both - later * later)
            parts[Part.DRIFT] = parts[Part.WALK] * (knobs @ knobs.T)
        if response.lag:
            transients, start = self.unsettled(window, rows, response, reflection)
            # How a knob's move shows depends on where the plant stands.
            knobs = reflection.mixed(inputs[:, : self.dimension])
            parts[Part.TRANSIENT] = transients @ transients.T * (1 + 0.1 * knobs @ knobs.T)
            parts[Part.START] = start @ start.T
            parts[Part.CURVE] = unmodelled(window, rows, response, transients)
        return Design(inputs, reflection, parts)

    def unsettled(
        self, window: Window, rows: Array, response: Response, reflection: Reflection
    ) -> tuple[Array, Array]:
        """For each reading: the knobs' transients, and those of the state before the first."""
        gaps = np.minimum(window.seconds[rows[0] : rows[-1] + 1] / response.lag, 50)
        u = (gaps.cumsum() - gaps[0])[rows - rows[0], None]
        start = [np.exp(-u), u * np.exp(-u), np.exp(-2 * u)]
        if response.creep:
            # The knobs may have begun anywhere, which tilts the hill for a while.
            start.append(start[0] * self.of(reflection.points, reflection.conditions) / 2)
        return reflection.transients / self.units[0], np.hstack(start)


@dataclass(slots=True)
class Process:
    coordinates: Coordinates
    logs: Array
    """The hyperparameters; see `kernel`."""
    steps: Array
    """Of their search, signed as their latest gradient."""
    scale: Scale
    inputs: Array
    """Stretched."""
    weights: Array
    """Of the inputs, in the mean."""
    whitening: Array
    """Takes covariances with the inputs to those with independent unit errors."""
    level: float = 0.0
    variance: float = 1.0
    """The kernel's common factor."""
    evidence: float = 0.0
    """The log-probability of the raw readings and the hyperparameters."""
    known: float = 0.0
    """The usual standard error that was known beforehand, on the scale."""

    @classmethod
    def fit(
        cls,
        coordinates: Coordinates,
        design: Design,
        values: Array,
        errors: Array,
        earlier: Self | None,
        iterations: int,
        bend: bool = False,
    ) -> Self:
        """Take some steps of Rprop from the earlier hyperparameters; `bend` frees the scale."""
        means, widths = kernel.prior(len(coordinates.centre))
        logs, steps = (earlier.logs, earlier.steps) if earlier else (means, 0.5 * widths)
        scale = Scale.plain(values)
        if bend and earlier and earlier.scale.bend:
            origin = values.max() if earlier.scale.bend > 0 else values.min()
            scale = Scale(float(origin), scale.unit, earlier.scale.bend)
        variance = earlier.variance if earlier else 1.0
        scaled, stated = scale.apply(values), errors.any()
        for iteration in range(iterations + 1):
            covariance = Covariance(design, logs)
            matrix = covariance.matrix
            if stated:
                matrix = matrix + np.diag(
                    np.minimum(errors * scale.slope(values), 1e6) ** 2 / variance
                )
            root = _inverse_of_lower(np.linalg.cholesky(matrix))
            precision = root.T @ root
            if bend and iteration == 0:
                scale = Scale.likeliest(values, precision)
                scaled = scale.apply(values)
            level = float(scaled.mean())
            whitened = root @ (scaled - level)
            variance = max(float(whitened @ whitened) / max(len(values) - 1, 1), 1e-30)
            weights, strain = root.T @ whitened, (logs - means) / widths
            if iteration < iterations:
                gradient = covariance.gradient(np.outer(weights, weights) / variance - precision)
                gradient -= strain / np.sqrt(1 + strain**2) / widths
                logs, steps = _rprop(logs, steps, gradient)
        evidence = np.log(root.diagonal()).sum() - (len(values) - 1) / 2 * math.log(variance)
        evidence += np.log(scale.slope(values)).sum() - np.sqrt(1 + strain**2).sum()
        if (mix := design.reflection.weights) is not None:
            weights, root = weights @ mix, root @ mix
        known = float(np.median(errors * scale.slope(values))) if stated else 0.0
        fitted = covariance.inputs, weights, root, level, variance, float(evidence), known
        return cls(coordinates, logs, steps, scale, *fitted)

    def or_drifting(self, design: Design, values: Array, errors: Array) -> Self:
        """Or a fit that puts the scatter down to a moving level, which no gradient leads to."""
        if self.logs[Part.NOISE] < -6 and self.logs[Part.MATERN] < -2:
            return self
        logs = kernel.prior(len(self.coordinates.centre))[0].copy()
        logs[Part.CURVE] = 2.0
        ages, scaled = np.sqrt(design.disturbances[Part.TREND].diagonal()), self.scale.apply(values)
        ages -= ages.mean()
        rate = float(ages @ scaled) / (float(ages @ ages) + 1e-12)
        logs[Part.TREND] = math.log(1e-3 + rate**2 / (float((scaled - rate * ages).var()) + 1e-9))
        return self._or_from(logs, design, values, errors)

    def or_quadratic(self, design: Design, values: Array, errors: Array) -> Self:
        """Or nearly a quadratic on the plain scale, which no gradient leads to from a bent one."""
        logs = kernel.prior(len(self.coordinates.centre))[0].copy()
        logs[Part.BOWL : Part.MATERN] = 0.0
        logs[Part.MATERN :] -= 9.0
        return self._or_from(logs, design, values, errors)

    def _or_from(self, logs: Array, design: Design, values: Array, errors: Array) -> Self:
        """Or a fit that starts from these hyperparameters, if that is likelier."""
        _, widths = kernel.prior(len(self.coordinates.centre))
        start = replace(self, logs=logs, steps=0.5 * widths)
        other = self.fit(self.coordinates, design, values, errors, start, 2)
        return other if other.evidence > self.evidence else self

    @property
    def noise(self) -> float:
        """On the scale."""
        return math.sqrt(self.variance * math.exp(self.logs[Part.NOISE]) + self.known**2)

    @property
    def drifting(self) -> bool:
        """Time explains much of how the values differ."""
        return bool(self.logs[Part.WALK : Part.DRIFT].max() > -3)

    @property
    def stretches(self) -> Array:
        """The inverse length of each knob and condition, in the unit cube."""
        return np.asarray(np.exp(self.logs[: Part.LENGTH]) / self.coordinates.units)

    def predict(self, points: Array, conditions: Array) -> tuple[Array, Array]:
        """The settled values on the scale, and their standard errors."""
        inputs = kernel.stretched(self.coordinates.of(points, conditions), self.logs)
        links = kernel.between(inputs, self.inputs, self.logs)
        explained = ((links @ self.whitening.T) ** 2).sum(axis=1)
        variances = np.maximum(kernel.prior_variance(inputs, self.logs) - explained, 0)
        return self.level + links @ self.weights, np.sqrt(self.variance * variances)

    def derivatives(self, point: Array, conditions: Array) -> tuple[Array, Array]:
        """The slope and the curvature by the knobs, on the scale."""
        [at] = kernel.stretched(self.coordinates.of(point[None], conditions), self.logs)
        gradient, hessian = kernel.derivatives(at, self.inputs, self.weights, self.logs)
        size = len(point)
        stretches = self.stretches[:size]
        return gradient[:size] * stretches, hessian[:size, :size] * np.outer(stretches, stretches)

    def forecast(self, design: Design, values: Array, errors: Array) -> tuple[float, float]:
        """How far the last reading is from what the others predict, and the deviation expected."""
        matrix, scaled = self._matrix(design, values, errors), self.scale.apply(values) - self.level
        shares = np.linalg.solve(matrix[:-1, :-1], matrix[-1, :-1])
        variance = max(matrix[-1, -1] - shares @ matrix[-1, :-1], 1e-14 * matrix[-1, -1])
        return float(scaled[-1] - shares @ scaled[:-1]), math.sqrt(self.variance * variance)

    def innovations(self, design: Design, values: Array, errors: Array) -> Array:
        """How far each reading is from what those before it predict, in the user's units."""
        root = np.linalg.cholesky(self._matrix(design, values, errors))
        scaled = np.linalg.solve(root, self.scale.apply(values) - self.level) * root.diagonal()
        return np.asarray(scaled / self.scale.slope(values))

    def _matrix(self, design: Design, values: Array, errors: Array) -> Array:
        stated = np.minimum(errors * self.scale.slope(values), 1e6) ** 2 / self.variance
        return np.asarray(Covariance(design, self.logs).matrix + np.diag(stated))


def unmodelled(window: Window, rows: Array, response: Response, transients: Array) -> Array:
    """The covariance of what a lag leaves out. It fades with the lag, so a long hold outlasts it.

    It stands in for a level that moves smoothly, which would explain away every slow effect.
    """
    gaps = np.minimum(window.seconds[rows[0] : rows[-1] + 1] / response.lag, 50)
    u = gaps.cumsum()[rows - rows[0]]
    apart = np.minimum(np.abs(u[:, None] - u), 100)
    # Where knobs have transients of their own, most is left out while those are large.
    sizes = np.sqrt((transients**2).sum(axis=1) + 1e-3) if response.uneven else np.ones(len(u))
    return np.asarray(0.02 * np.outer(sizes, sizes) * (1 + apart) * np.exp(-apart))


def _inverse_of_lower(lower: Array) -> Array:
    """By halves, since NumPy's own inverse does not know that the matrix is triangular."""
    half = len(lower) // 2
    if half < 16:
        return np.linalg.inv(lower)
    inverse = np.zeros_like(lower)
    inverse[:half, :half] = first = _inverse_of_lower(lower[:half, :half])
    inverse[half:, half:] = second = _inverse_of_lower(lower[half:, half:])
    inverse[half:, :half] = -second @ (lower[half:, :half] @ first)
    return inverse


def _rprop(logs: Array, steps: Array, gradient: Array) -> tuple[Array, Array]:
    """A step grows while its gradient keeps its sign, and is halved when that turns."""
    means, widths = kernel.prior(len(logs) + Part.LENGTH)
    sizes = np.abs(steps) * np.where(steps * gradient > 0, 1.3, 0.5)
    steps = np.copysign(sizes.clip(_STEPS[0] * widths, _STEPS[1] * widths), gradient)
    return (logs + steps).clip(means - _REACH * widths, means + _REACH * widths), steps
