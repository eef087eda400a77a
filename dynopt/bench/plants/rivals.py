"""What engineers run on plants today. Each must be tuned to its plant, so each has a grid."""

from abc import abstractmethod
from collections.abc import Generator, Sequence
from typing import Any, TypeVar

import numpy as np
from pydantic import Field

from dynopt.bench.plants.shapes import Vector
from dynopt.extras import needs_extra
from dynopt.optimizers.contract import Estimate, Notice, Optimizer, Purpose, Reading, Row, Status
from dynopt.settings import Settings

Search = Generator[Vector, float, None]


class RivalSettings(Settings):
    patience: int = Field(1, ge=1, le=1000)
    """It holds each point for so many readings, and uses the last."""
    relief: float = Field(1, gt=0)
    """It divides the values by this."""
    penalties: tuple[float, ...] = ()
    """What it takes off the value for a unit by which each output breaks its constraint."""


SettingsT = TypeVar("SettingsT", bound=RivalSettings)


class Rival(Optimizer[SettingsT, Search]):
    """A serial loop for benchmarks alone: it cannot be saved, and ignores signals."""

    recommendation: Vector
    reading: Reading
    """The last, for a method that needs more of it than the value."""

    @abstractmethod
    def search(self, seed: int) -> Search:
        """Yield each point, receive its value, and keep `recommendation` up to date."""

    def initial_state(self, seed: int) -> Search:
        self.recommendation = np.array(self.domain.start or [0.5] * self.domain.dimension)
        search = self.search(seed)
        self._next, self._key, self._value = next(search), 0, 0.0
        self._out, self._held = False, 0
        return search

    def ask(self, count: int) -> list[Row]:
        if self._out or not count:
            return []
        self._key, self._out = self._key + 1, True
        return [Row(self._key, tuple(self._next.tolist()), Purpose.SEARCH)]

    def tell(self, reading: Reading) -> Sequence[Notice]:
        self._out, self._held, self.reading = False, self._held + 1, reading
        if self._held >= self.settings.patience and reading.status is not Status.FAILED:
            self._value, self._held = self._merit(reading), 0
            self._next = self.state.send(self._value / self.settings.relief)
        return ()

    def _merit(self, reading: Reading) -> float:
        if reading.status is Status.INFEASIBLE and reading.measured is None:
            return 0.0  # a plant that has tripped yields nothing
        merit = reading.value if reading.measured is None else reading.measured
        limits = zip(
            self.settings.penalties, reading.outputs, self.domain.constraints, strict=False
        )
        for penalty, output, (low, high) in limits:
            merit -= penalty * max(low - output, output - high, 0)
        return merit

    def signal_change(self) -> Sequence[Notice]:
        return ()

    def observe(self, reading: Reading) -> Sequence[Notice]:
        return ()

    def best(self) -> Estimate:
        return Estimate(tuple(self.recommendation.tolist()), self._value)


class SeekingSettings(RivalSettings):
    amplitude: float = Field(0.04, gt=0, le=0.5)
    """The distance of a probe from the estimate, as a share of the range."""
    gain: float = Field(0.03, gt=0)
    """The step for a slope of 1 over the range."""


class ExtremumSeeking(Rival[SeekingSettings]):
    """Probe each coordinate in turn on both sides, and step along the slope."""

    settings_type = SeekingSettings

    def search(self, seed: int) -> Search:
        x, amplitude = self.recommendation, self.settings.amplitude
        # A limit on the rate, as a real controller has, keeps an outlier from throwing it far.
        limit = max(amplitude, 0.05)
        while True:
            for axis in range(len(x)):
                above, below = x.copy(), x.copy()
                above[axis], below[axis] = min(x[axis] + amplitude, 1), max(x[axis] - amplitude, 0)
                slope = ((yield above) - (yield below)) / (above[axis] - below[axis])
                step = min(max(self.settings.gain * slope, -limit), limit)
                x[axis] = min(max(x[axis] + step, 0), 1)


class ClimberSettings(RivalSettings):
    step: float = Field(0.02, gt=0, le=0.5)
    """As a share of the range."""


class HillClimber(Rival[ClimberSettings]):
    """Step along each coordinate in turn for as long as that pays, and else try the other way."""

    settings_type = ClimberSettings

    def search(self, seed: int) -> Search:
        steps = np.eye(self.domain.dimension) * self.settings.step
        while True:
            value = yield self.recommendation
            for step in steps:
                for _ in range(2):
                    moved = False
                    while (
                        tried := (yield (x := np.clip(self.recommendation + step, 0, 1)))
                    ) > value:
                        self.recommendation, value, moved = x, tried, True
                    if moved:
                        break
                    step *= -1


class CmaSettings(RivalSettings):
    floor: float = Field(0, ge=0, le=0.5)
    """The least root-mean-square step, as a share of the range."""


class Cma(Rival[CmaSettings]):
    """CMA-ES from the `cmaes` package, which recommends its mean. It restarts there on collapse."""

    settings_type = CmaSettings

    def search(self, seed: int) -> Search:
        with needs_extra("rivals"):
            from cmaes import CMA

        size = self.domain.dimension
        # The package needs two coordinates, so a lone one gets an idle partner.
        mean = np.resize(self.recommendation, max(size, 2))
        while True:
            bounds = np.tile([0.0, 1.0], (len(mean), 1))
            cma = CMA(mean, 0.15, bounds, n_max_resampling=10, seed=seed % 2**32)
            while not cma.should_stop():
                points = [cma.ask() for _ in range(cma.population_size)]
                losses = []
                for point in points:
                    losses.append(-(yield point[:size]))
                cma.tell(list(zip(points, losses, strict=True)))
                # The package has no public way to read or set the step.
                spread = np.sqrt(np.mean(np.diag(cma._C)[:size]))
                cma._sigma = max(cma._sigma, self.settings.floor / spread)
                mean = np.clip(cma.mean, 0, 1)
                self.recommendation = mean[:size]


class Tpe(Rival[RivalSettings]):
    """Optuna's default sampler, which recommends its best trial."""

    settings_type = RivalSettings

    def search(self, seed: int) -> Search:
        with needs_extra("rivals"):
            import optuna

        optuna.logging.set_verbosity(optuna.logging.WARNING)
        sampler = optuna.samplers.TPESampler(seed=seed % 2**32)
        study = optuna.create_study(direction="maximize", sampler=sampler)
        record = -np.inf
        while True:
            trial = study.ask()
            x = np.array([trial.suggest_float(f"x{j}", 0, 1) for j in range(self.domain.dimension)])
            value = yield x
            study.tell(trial, value)
            if value > record:
                record, self.recommendation = value, x


GRID: list[tuple[type[Optimizer[Any, Any]], dict[str, float]]] = [
    *(
        (ExtremumSeeking, {"amplitude": amplitude, "gain": gain})
        for amplitude in (0.01, 0.025, 0.06, 0.15, 0.35)
        for gain in (0.003, 0.01, 0.03, 0.1, 0.3)
    ),
    *((Cma, {"floor": floor}) for floor in (0, 0.01, 0.03, 0.1)),
    *((HillClimber, {"step": step}) for step in (0.02, 0.05, 0.1)),
]
"""The rivals that run on every plant. `Tpe` is too slow for that."""
