"""Branke's Moving Peaks Benchmark (CEC 1999). It draws its random numbers in DEAP's order."""

import math
import random
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator, model_validator

from dynopt.bench.problems.peaks import MOST_NUMBERS, SAFELY_BELOW_ONE, PeaksProblem
from dynopt.bench.problems.problem import CHANGES_PER_CIRCLE, JumpSettings, Motion, mirrored
from dynopt.bench.problems.shapes import SHAPES
from dynopt.errors import unknown_name


class MpbSettings(JumpSettings):
    """The defaults are Scenario 2, with the literature's correlation of 0."""

    peaks: int = Field(10, ge=1, le=100_000)
    """The number of peaks."""
    shape: str = Field("cone", description=f"The peaks' shape: {', '.join(SHAPES)}.")
    motion: Motion = "random"
    """A peak moves at random, in a line (as with a correlation of 1), or round a circle."""
    correlation: float = Field(0, ge=0, le=1)
    """The weight of a peak's last move in its next (lambda)."""
    low: float = Field(0, ge=-1e6)
    """The lower bound of every coordinate."""
    high: float = Field(100, le=1e6)
    """The upper bound of every coordinate."""
    min_height: float = Field(30, ge=0)
    """The lowest height."""
    max_height: float = Field(70, le=1e9)
    """The greatest height."""
    start_height: float | None = 50
    """Every peak's first height; none draws them from the range."""
    height_severity: float = Field(7, ge=0, le=1e9)
    """The standard deviation of a height's step."""
    min_width: float = Field(1, ge=1e-9)
    """The least width."""
    max_width: float = Field(12, le=1e9)
    """The greatest width."""
    start_width: float | None = None
    """Every peak's first width; none draws them from the range."""
    width_severity: float = Field(1, ge=0, le=1e9)
    """The standard deviation of a width's step."""
    basis: float | None = Field(None, ge=-1e9, le=1e9)
    """A constant below which the landscape never falls."""
    wall: Literal["mirror", "reverse"] = "mirror"
    """A step that would leave the box is mirrored at the wall, or taken the other way."""
    clock: Literal["evaluations", "iterations"] = "evaluations"
    """What `change_every` counts."""
    iteration_length: int = Field(400, ge=1)
    """The evaluations that count as an iteration of an optimizer that announces none."""

    @field_validator("shape")
    @classmethod
    def _known_shape(cls, shape: str) -> str:
        if shape not in SHAPES:
            raise unknown_name("shape", shape, SHAPES, "")
        return shape

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.low >= self.high:
            raise ValueError("low must be below high")
        if self.correlation and self.motion != "random":
            raise ValueError("correlation is only for motion=random")
        if self.motion == "circular" and self.dimension < 2:
            raise ValueError("motion=circular needs at least 2 dimensions")
        for name in ("height", "width"):
            least, most, start = (getattr(self, f"{end}_{name}") for end in ("min", "max", "start"))
            if least > most:
                raise ValueError(f"min_{name} must not be above max_{name}")
            if start is not None and not least <= start <= most:
                raise ValueError(f"start_{name} must be none, or from min_{name} to max_{name}")
        if self.peaks * self.dimension ** (1 if SHAPES[self.shape].is_round else 2) > MOST_NUMBERS:
            raise ValueError(f"peaks and dimension make more than {MOST_NUMBERS:,} numbers")
        return self


class Mpb(PeaksProblem[MpbSettings]):
    """Peaks whose centres, heights and widths all take a random step at each change."""

    settings_type = MpbSettings

    def __init__(self, settings: MpbSettings, seed: int) -> None:
        super().__init__(settings, seed)
        s, peaks = settings, range(settings.peaks)
        self.bounds = [(s.low, s.high)] * s.dimension
        self.iteration_length = s.iteration_length if s.clock == "iterations" else None
        self._rng = random.Random(seed)
        self._shape = SHAPES[s.shape]
        self.centres = [tuple(self._rng.uniform(*box) for box in self.bounds) for _ in peaks]
        self.heights = [self._first(s.start_height, s.min_height, s.max_height) for _ in peaks]
        self.widths = [self._first(s.start_width, s.min_width, s.max_width) for _ in peaks]
        self._moves = [self._direction() for _ in peaks]
        self._changes = 0
        # The planes have a generator of their own, so that all motions meet the same heights.
        circles = random.Random(f"circles {seed}")
        self._planes = [_plane(circles, s.dimension) for _ in peaks if s.motion == "circular"]
        self._axes: NDArray[Any] | None = None
        if not self._shape.is_round:
            rng = np.random.default_rng(seed)
            self._axes = np.array([self._shape.axes(s.dimension, rng) for _ in peaks])
        self._build()

    def change(self) -> None:
        s, gauss = self.settings, self._rng.gauss
        for k in range(s.peaks):
            self._move(k)
            height = self.heights[k] + gauss(0, 1) * s.height_severity
            self.heights[k] = mirrored(height, s.min_height, s.max_height)
            width = self.widths[k] + gauss(0, 1) * s.width_severity
            self.widths[k] = mirrored(width, s.min_width, s.max_width)
        self._changes += 1
        self._build()

    def ceilings(self, xs: NDArray[Any]) -> NDArray[Any]:
        centres, heights, widths = self._arrays
        offsets = np.ascontiguousarray(xs.T) - centres  # peak, coordinate, point
        if self._axes is None:
            distances = np.sqrt(np.einsum("kdn,kdn->kn", offsets, offsets))
        else:
            distances = np.linalg.norm(self._axes @ offsets, self._shape.norm, axis=1)
        values: NDArray[Any] = self._shape.profile(heights, widths, distances * SAFELY_BELOW_ONE)
        if self.settings.basis is not None:
            values = np.vstack([values, np.full(len(xs), self.settings.basis)])
        return values

    def _first(self, start: float | None, low: float, high: float) -> float:
        return self._rng.uniform(low, high) if start is None else start

    def _direction(self) -> list[float]:
        return [self._rng.random() - 0.5 for _ in self.bounds]

    def _heading(self, k: int) -> list[float]:
        """The direction of a peak's next move."""
        s = self.settings
        fresh = _of_length(self._direction(), s.shift)
        if self._planes:
            turn = math.tau * self._changes / CHANGES_PER_CIRCLE
            return [math.cos(turn) * u + math.sin(turn) * v for u, v in self._planes[k]]
        kept = 1 if s.motion == "linear" else s.correlation
        pairs = zip(fresh, self._moves[k], strict=True)
        return [(1 - kept) * new + kept * old for new, old in pairs]

    def _move(self, k: int) -> None:
        s = self.settings
        move = self._moves[k] = _of_length(self._heading(k), s.shift)
        centre = list(self.centres[k])
        for j, step in enumerate(move):
            if not s.low <= centre[j] + step <= s.high:
                move[j] = -step
                if self._planes:
                    u, v = self._planes[k][j]
                    self._planes[k][j] = -u, -v
            centre[j] += step if s.wall == "mirror" else move[j]
        self.centres[k] = tuple(mirrored(c, s.low, s.high) for c in centre)

    def _build(self) -> None:
        heights, basis = self.heights, self.settings.basis
        parts = zip(heights, self.widths, self.centres, strict=True)
        if self._axes is None:
            peaks = [self._shape.round_peak(*part) for part in parts]
        else:
            turned = zip(parts, self._axes, strict=True)
            peaks = [self._shape.turned_peak(*part, axes) for part, axes in turned]
        parts_of_ceilings = self.centres, np.divide(heights, SAFELY_BELOW_ONE), self.widths
        self._arrays = [np.array(part)[..., None] for part in parts_of_ceilings]
        if basis is not None:
            heights, peaks = [*heights, basis], [*peaks, lambda x, floor: basis]
        self.set_peaks(heights, peaks, few=80 if self._axes is None else 30)


def _of_length(vector: list[float], length: float) -> list[float]:
    size = math.hypot(*vector)
    return [part * length / size for part in vector] if size else vector


def _plane(rng: random.Random, dimension: int) -> list[tuple[float, float]]:
    """Two random unit vectors at right angles, coordinate by coordinate."""
    u, v = (_of_length([rng.gauss(0, 1) for _ in range(dimension)], 1) for _ in range(2))
    along = sum(a * b for a, b in zip(u, v, strict=True))
    v = _of_length([b - along * a for a, b in zip(u, v, strict=True)], 1)
    return list(zip(u, v, strict=True))
