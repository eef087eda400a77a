"""The covariance of the surrogate: a quadratic, a Matern 5/2 for the rest, and disturbances.

The hyperparameters are logarithms: the inverse length of each input, the Matern's length, and the
variance of each part against that of the linear one. The common factor is profiled out.
"""

import functools
import math
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Self

import numpy as np

from dynopt.optimizers.auto.plant.responses.response import Reflection
from dynopt.plain import Array

_LEVEL = 10.0
_JITTER = 1e-12
_GLIDE = 300.0


class Part(IntEnum):
    """Places in the hyperparameters, counted from the end. The inputs' lengths come before."""

    LENGTH = -13
    BOWL = -12
    """Curvature that is the same in all directions."""
    DIAGONAL = -11
    ROTATED = -10
    MATERN = -9
    NOISE = -8
    MISFIT = -7
    """Noise that grows with the distance, and so makes the model a local one."""
    WALK = -6
    """Of the level."""
    TREND = -5
    CURVE = -4
    """A walk of the trend; or with a lag, what the response leaves out."""
    DRIFT = -3
    """A walk of the slope."""
    TRANSIENT = -2
    """What each knob adds while it is not settled."""
    START = -1
    """What is left of the plant's state before the first reading."""


@functools.cache
def prior(inputs: int) -> tuple[Array, Array]:
    """The likeliest value of each hyperparameter, and the width of its heavy-tailed prior."""
    parts = {
        Part.LENGTH: (0.7, 0.7),
        Part.BOWL: (-1.0, 2.0),
        Part.DIAGONAL: (-2.0, 2.0),
        Part.ROTATED: (-2.0 - math.log(inputs), 2.0),
        Part.MATERN: (-2.0, 2.0),
        Part.NOISE: (-6.0, 3.0),
        Part.MISFIT: (-9.0, 3.0),
        Part.WALK: (-9.0, 3.0),
        Part.TREND: (-8.0, 3.0),
        Part.CURVE: (-7.0, 4.0),
        Part.DRIFT: (-8.0, 3.0),
        Part.TRANSIENT: (-1.5, 2.0),
        Part.START: (-2.0, 3.0),
    }
    means, widths = np.array([(0.0, 0.4)] * inputs + list(parts.values())).T
    return means, widths


@dataclass(frozen=True, slots=True)
class Design:
    """Where and when the readings were taken."""

    inputs: Array
    """From the centre, in units of a usual distance."""
    reflection: Reflection
    disturbances: Array
    """The covariance of the readings for each part from `NOISE` on."""

    def gliding(self) -> Self:
        """With a slope that moves smoothly. If it could only wander, that would pass for a lag."""
        parts = self.disturbances.copy()
        parts[Part.DRIFT] = _GLIDE * parts[Part.CURVE] * (self.inputs @ self.inputs.T)
        return replace(self, disturbances=parts)

    def mixed(self, covariance: Array) -> Array:
        weights = self.reflection.weights
        return covariance if weights is None else np.asarray(weights @ covariance @ weights.T)


def stretched(inputs: Array, logs: Array) -> Array:
    return np.asarray(inputs * np.exp(logs[: Part.LENGTH]))


def between(left: Array, right: Array, logs: Array) -> Array:
    """The covariance of the settled values at two sets of stretched inputs."""
    return _Pieces(left, right, logs).total()


def prior_variance(inputs: Array, logs: Array) -> Array:
    bowl, diagonal, rotated, matern = np.exp(logs[Part.BOWL : Part.NOISE])
    squares = inputs * inputs
    norms = squares.sum(axis=1)
    quadratic = (bowl + rotated) * norms**2 + diagonal * (squares * squares).sum(axis=1)
    return np.asarray(_LEVEL + norms + quadratic + matern)


def derivatives(at: Array, inputs: Array, weights: Array, logs: Array) -> tuple[Array, Array]:
    """The gradient and the Hessian of `between(at, inputs) @ weights`."""
    bowl, diagonal, rotated, matern = np.exp(logs[Part.BOWL : Part.NOISE])
    squares, offsets = inputs * inputs, at - inputs
    hessian = 2 * rotated * (inputs.T * weights) @ inputs
    hessian += 2 * np.diag(weights @ (diagonal * squares + bowl * squares.sum(axis=1)[:, None]))
    gradient = weights @ inputs + hessian @ at
    rate = 5 * math.exp(-2 * logs[Part.LENGTH])
    s = np.sqrt(rate * (offsets * offsets).sum(axis=1))
    decay = matern * rate / 3 * weights * np.exp(-s)
    hessian += rate * (offsets.T * decay) @ offsets - (decay @ (1 + s)) * np.eye(len(at))
    return gradient - (decay * (1 + s)) @ offsets, hessian


class Covariance:
    """Of the readings of a design."""

    def __init__(self, design: Design, logs: Array) -> None:
        self._design, self._logs = design, logs
        self.inputs = stretched(design.inputs, logs)
        self._pieces = _Pieces(self.inputs, self.inputs, logs)
        self._variances = np.exp(logs[Part.NOISE :])
        size = design.disturbances.shape[1]
        disturbed = self._variances @ design.disturbances.reshape(-1, size * size)
        self.matrix = design.mixed(self._pieces.total()) + disturbed.reshape(size, size)
        self.matrix.flat[:: size + 1] *= 1 + _JITTER * size

    def gradient(self, pull: Array) -> Array:
        """Of the sum of `pull * matrix` over 2, by each hyperparameter."""
        design, pieces, inputs = self._design, self._pieces, self.inputs
        size, weights = len(pull), design.reflection.weights
        disturbances = design.disturbances.reshape(-1, size * size) @ pull.ravel()
        if weights is not None:
            pull = weights.T @ pull @ weights
        bowl, diagonal, rotated, matern = pieces.variances
        squares = inputs * inputs
        norms = squares.sum(axis=1)
        pulled_squares = pull @ squares
        by_bowl = bowl * norms @ pulled_squares
        by_diagonal = diagonal * (squares * pulled_squares).sum(axis=0)
        by_rotated = rotated * (inputs * ((pull * pieces.inner) @ inputs)).sum(axis=0)
        near = pull * (1 + pieces.s) * pieces.decay
        apart = near.sum(axis=1) @ squares - (inputs * (near @ inputs)).sum(axis=0)
        by_matern = matern * pieces.rate / 3 * apart
        by_linear = (inputs * (pull @ inputs)).sum(axis=0)
        lengths = by_linear + 2 * (by_bowl + by_diagonal + by_rotated) - by_matern
        parts = [by_bowl.sum(), by_diagonal.sum(), by_rotated.sum()]
        parts.append(matern * np.vdot(pull, pieces.matern))
        halves = np.concatenate([parts, self._variances * disturbances]) / 2
        return np.concatenate([lengths, [by_matern.sum()], halves])


class _Pieces:
    def __init__(self, left: Array, right: Array, logs: Array) -> None:
        self.variances = np.exp(logs[Part.BOWL : Part.NOISE])
        self.inner = left @ right.T
        self.squares = left * left, right * right
        self.norms = self.squares[0].sum(axis=1)[:, None], self.squares[1].sum(axis=1)
        self.rate = 5 * math.exp(-2 * logs[Part.LENGTH])
        far = self.rate * np.maximum(self.norms[0] + self.norms[1] - 2 * self.inner, 0)
        self.s = np.sqrt(far)
        self.decay = np.exp(-np.minimum(self.s, 200))
        self.matern = (1 + self.s + far / 3) * self.decay

    def total(self) -> Array:
        bowl, diagonal, rotated, matern = self.variances
        curved = (diagonal * self.squares[0] + bowl * self.norms[0]) @ self.squares[1].T
        total = self.inner * (1 + rotated * self.inner) + curved + matern * self.matern + _LEVEL
        return np.asarray(total)
