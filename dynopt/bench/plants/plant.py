"""A plant made of a shape, any of several motions, and a sensor."""

import math
import random

import numpy as np
from pydantic import Field

from dynopt.bench.plants.shapes import SHAPES, ShapeName, Vector, stretch
from dynopt.bench.problems.problem import Position, Problem
from dynopt.settings import Settings

_MARGIN = 0.15
"""The top stays this far from the walls."""
_ORBIT_RADIUS = 0.15
_HILLS_APART = 0.4
_BOUND_SLOPE = 0.5


class PlantSettings(Settings):
    """Lengths are shares of the range, and values are shares of the shape's relief."""

    shape: ShapeName = "bowl"
    """`hills` are two that trade places twice in a period; `bound` has its top on a wall."""
    dimension: int = Field(2, ge=1, le=1000)
    """The number of coordinates."""
    condition: float = Field(10, ge=1, le=1e6)
    """The greatest curvature over the least."""
    evaluations: int = Field(2000, ge=1, le=10**9)
    """The length of a run."""
    period: int = Field(1500, ge=2, le=10**9)
    """The evaluations in one cycle of the orbit, the level, the gain and the hills' heights."""
    orbit: bool = False
    """The top goes round a circle."""
    walk: float = Field(0, ge=0, le=1)
    """The standard deviation of each coordinate's random step at each evaluation."""
    jump_every: int | None = Field(None, ge=1, le=10**9)
    """The mean gap between jumps of the top, which come at random times."""
    jump: float = Field(0.15, ge=0, le=1)
    """The standard deviation of each coordinate's jump."""
    level: float = Field(0, ge=0, le=1e6)
    """The amplitude of a wave that is added to every value."""
    gain: float = Field(0, ge=0, lt=1)
    """The amplitude of a wave, about 1, by which every value is multiplied."""
    noise: float = Field(0, ge=0, le=1e6)
    """The standard deviation of the sensor's error."""
    relative_noise: float = Field(0, ge=0, le=1e6)
    """The same, for an error in proportion to the value, which is 1 at the top."""
    rounding: float = Field(0, ge=0, le=1e6)
    """The sensor's resolution."""
    outliers: float = Field(0, ge=0, le=1)
    """The share of readings with a further error, whose standard deviation is 1."""


class Plant(Problem[PlantSettings]):
    """On the unit cube, from a random start."""

    settings_type = PlantSettings

    def __init__(self, settings: PlantSettings, seed: int) -> None:
        super().__init__(settings, seed)
        size = settings.dimension
        self.bounds = [(0.0, 1.0)] * size
        self.length = settings.evaluations
        self.drifts = any(
            (
                settings.orbit,
                settings.walk,
                settings.level,
                settings.gain,
                settings.shape == "hills",
            )
        )
        self.noisy = any(
            (settings.noise, settings.relative_noise, settings.rounding, settings.outliers)
        )
        self._rng = rng = np.random.default_rng(seed)
        self._sensor = random.Random(f"sensor {seed}")
        self._shape = SHAPES[settings.shape]
        self.stretch = stretch(size, settings.condition, rng)
        self.start = rng.uniform(0.1, 0.9, size).tolist()
        self._path = rng.uniform(0.3, 0.7, size)
        self._phases = rng.uniform(0, math.tau, size)
        self._phase = rng.uniform(0, math.tau)
        # The second hill lies across the middle of the cube from the first.
        self._other = self._path + _HILLS_APART * np.sign(0.5 - self._path)
        self._ticks = 0
        self._place()

    def value(self, x: Position | Vector) -> float:
        point = np.asarray(x)
        height = 1 + self._shape(self.stretch @ (point - self.top))
        if self.settings.shape == "bound":
            height -= _BOUND_SLOPE * (1 - x[0])
        elif self.settings.shape == "hills":
            other = 1 + self._shape(self.stretch @ (point - self._other))
            height = max(height * (1 + self._lead), other * (1 - self._lead))
        return self._level + self._gain * height

    def sense(self, value: float) -> float:
        settings, error = self.settings, self._sensor.gauss
        value += error(0, math.hypot(settings.noise, settings.relative_noise * value))
        if self._sensor.random() < settings.outliers:
            value += error(0, 1)
        return round(value / settings.rounding) * settings.rounding if settings.rounding else value

    def next_gap(self) -> int:
        mean = self.settings.jump_every
        return self.length if mean is None else 1 + int(self._rng.exponential(mean))

    def change(self) -> None:
        self._path += self._rng.normal(0, self.settings.jump, len(self._path))
        self._place()

    def drift(self) -> None:
        self._ticks += 1
        if self.settings.walk:
            self._path += self._rng.normal(0, self.settings.walk, len(self._path))
        self._place()

    def _place(self) -> None:
        settings = self.settings
        turn = math.tau * self._ticks / settings.period
        span = 1 - 2 * _MARGIN
        self.top = 1 - _MARGIN - np.abs((self._path - _MARGIN) % (2 * span) - span)
        if settings.orbit:
            self.top += _ORBIT_RADIUS * np.cos(turn + self._phases)
        if settings.shape == "bound":
            self.top[0] = 1
        wave = math.sin(turn + self._phase)
        self._level, self._gain = settings.level * wave, 1 + settings.gain * wave
        self._lead = 0.3 * wave if settings.shape == "hills" else 0
        self.optimum = self._level + self._gain * (1 + abs(self._lead))
