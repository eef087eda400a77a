"""Small optimizers and problems whose behaviour the tests of the harness can predict."""

import math
import os
import random
from contextlib import nullcontext
from dataclasses import dataclass
from enum import StrEnum

from pydantic import Field

from dynopt import Session
from dynopt.bench import Problem
from dynopt.detection import Check
from dynopt.events import EventKind
from dynopt.optimizers.phased import Batch, PhasedOptimizer
from dynopt.plain import Random
from dynopt.settings import Settings


class Phase(StrEnum):
    SAMPLE = "sample"
    CHECK = "check"


class CloudSettings(Settings):
    size: int = Field(30, ge=1)
    radius: float = Field(0.05, gt=0)
    announces: bool = True
    crash_on_seed: int | None = None


@dataclass
class CloudState:
    rng: Random
    centre: tuple[float, ...]
    phase: Phase = Phase.SAMPLE


class Cloud(PhasedOptimizer):
    """Samples a batch around the best point, then repeats that point alone."""

    settings_type = CloudSettings

    def initial_state(self, seed):
        if seed == self.settings.crash_on_seed:
            raise RuntimeError("an unlucky seed")
        return CloudState(random.Random(seed), (0.5,) * self.domain.dimension)

    def propose(self):
        if self.state.phase is Phase.CHECK:
            return Check([self.best().point], [self.best().value])
        return Batch([self._near() for _ in range(self.settings.size)])

    def absorb(self, points, values):
        self.state.centre = self.best().point
        if self.settings.announces:
            self.announce(EventKind.ITERATION_FINISHED)
        return Phase.CHECK

    def checked(self, changed):
        return Phase.SAMPLE

    def react(self):
        return Phase.SAMPLE

    def _near(self):
        gauss, radius = self.state.rng.gauss, self.settings.radius
        return tuple(min(max(gauss(u, radius), 0.0), 1.0) for u in self.state.centre)


class Dying(Cloud):
    """Ends its process on seed 2, as a fault in compiled code would."""

    def initial_state(self, seed):
        if seed == 2:
            os._exit(9)
        return super().initial_state(seed)


class Drifting(Problem):
    """A noisy bowl in an uneven box, which moves with every evaluation and has a start."""

    bounds = ((-0.1, 0.3), (1e3, 7e3))
    length = 300
    optimum = 0.0
    start = (0.07, 1234.5)
    drifts = noisy = True

    def __init__(self, settings, seed):
        super().__init__(settings, seed)
        self.rng = random.Random(seed)
        self.centre = 0.0

    def value(self, x):
        return self.optimum - (x[0] - self.centre) ** 2 - (x[1] / 1e4 - 0.3) ** 2

    def sense(self, value):
        return math.nan if self.rng.random() < 0.02 else self.rng.gauss(value, 1e-3)

    def drift(self):
        self.centre += 1e-3
        self.optimum += 1e-3


def open_local(space, **arguments):
    return nullcontext(Session(space, **arguments))


CLOUD = "tests.bench.samples:Cloud"
SHORT = "mpb:environments=3,change_every=200"
