"""The shapes of plants. Each has its top at the origin, and a relief of about 1."""

import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[Any]
ShapeName = Literal["bowl", "valley", "lopsided", "cone", "narrow", "hills", "bound"]


def _bowl(offset: Vector) -> float:
    return -float(offset @ offset)


def _valley(offset: Vector) -> float:
    across = offset[1:] - 1.5 * offset[:-1] ** 2
    return -float(0.3 * offset[0] ** 2 + 2 * across @ across)


def _lopsided(offset: Vector) -> float:
    """Gentle on one side and steep on the other, like most yields and efficiencies."""
    return -float((np.expm1(2 * offset) - 2 * offset).sum()) / 2


def _cone(offset: Vector) -> float:
    return -math.sqrt(offset @ offset)


def _gaussian(width: float) -> Callable[[Vector], float]:
    return lambda offset: math.expm1(-(offset @ offset) / (2 * width**2))


SHAPES: dict[ShapeName, Callable[[Vector], float]] = {
    "bowl": _bowl,
    "valley": _valley,
    "lopsided": _lopsided,
    "cone": _cone,
    "narrow": _gaussian(0.17),
    "hills": _gaussian(0.3),
    "bound": _bowl,
}
"""The value, at most 0, at an offset from the top. A plant adds the second hill and the bound."""


def stretch(dimension: int, condition: float, rng: np.random.Generator) -> Vector:
    """A random rotation, then a scaling that puts two random points of the cube about 1 apart."""
    rotation, _ = np.linalg.qr(rng.normal(size=(dimension, dimension)))
    curvatures = np.geomspace(1, condition, dimension)
    return np.asarray(np.sqrt(6 * curvatures / curvatures.sum())[:, None] * rotation)
