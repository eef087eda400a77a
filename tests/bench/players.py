"""Small optimizers whose behaviour the harness's tests can predict."""

import random
from dataclasses import dataclass
from enum import StrEnum

from pydantic import Field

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
