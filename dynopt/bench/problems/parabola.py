"""The moving parabola: one smooth hill that goes straight, at random or round a circle."""

import math
import random
from typing import Self

from pydantic import Field, model_validator

from dynopt.bench.problems.problem import (
    CHANGES_PER_CIRCLE,
    JumpProblem,
    JumpSettings,
    Motion,
    Position,
    mirrored,
)

_LOW, _HIGH = -50.0, 50.0


class ParabolaSettings(JumpSettings):
    motion: Motion = "linear"
    """A fixed step (linear), a normal step (random), or one round a circle (circular)."""
    shift: float = Field(1, ge=0, le=1e6)
    """The step of each coordinate, or of each pair of them round the circle."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.motion == "circular" and self.shift > 10:
            raise ValueError("a circle with a shift above 10 does not fit in the box")
        return self


class Parabola(JumpProblem[ParabolaSettings]):
    """Minus the squared distance from a centre, which bounces off the walls."""

    settings_type = ParabolaSettings
    optimum = 0.0

    def __init__(self, settings: ParabolaSettings, seed: int) -> None:
        super().__init__(settings, seed)
        self.bounds = [(_LOW, _HIGH)] * settings.dimension
        self._rng = random.Random(seed)
        self._changes = 0
        # The path before it is folded into the box. A circle starts where all of it fits.
        self._radius = settings.shift / (2 * math.sin(math.pi / CHANGES_PER_CIRCLE))
        margin = self._radius if settings.motion == "circular" else 0
        self._path = [self._rng.uniform(_LOW + margin, _HIGH - margin) for _ in self.bounds]
        self._place()

    def value(self, x: Position) -> float:
        return -(math.dist(x, self.centre) ** 2)

    def change(self) -> None:
        self._changes += 1
        shift = self.settings.shift
        if self.settings.motion == "linear":
            self._path = [c + shift for c in self._path]
        elif self.settings.motion == "random":
            self._path = [c + self._rng.gauss(0, shift) for c in self._path]
        self._place()

    def _place(self) -> None:
        path = self._path
        if self.settings.motion == "circular":
            turn = math.tau * self._changes / CHANGES_PER_CIRCLE
            offsets = self._radius * math.cos(turn), self._radius * math.sin(turn)
            path = [c + offsets[j % 2] for j, c in enumerate(path)]
        self.centre = tuple(mirrored(c, _LOW, _HIGH) for c in path)
