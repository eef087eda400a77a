"""Takes an optimizer through a simulation as a session would, and keeps every evaluation."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from dynopt.bench.plants.simulation import Sample, Simulation
from dynopt.events import EventKind
from dynopt.optimizers.contract import (
    WORST,
    Domain,
    Estimate,
    Notice,
    Optimizer,
    Point,
    Purpose,
    Reading,
    Row,
    Status,
)


@dataclass(slots=True)
class Evaluation:
    """One evaluation. Regrets and excesses are those of the settled truth."""

    point: Point
    reading: Reading
    notices: list[Notice]
    seconds: float
    """The optimizer's CPU time for the ask, the tell and its best."""
    tried: float
    """The regret of the point."""
    excesses: list[float]
    """How far each output lies outside its range there."""
    best: Estimate | None
    recommended: float
    """The regret of the best. With none, that of the last, or of the point if none came yet."""
    best_breaks: bool
    """There is a best, and it breaks a constraint."""
    truth: float
    """What the sensor would read on average at the best: what `best.value` estimates."""


@dataclass
class Runner:
    """A `blind` optimizer hears no conditions, and of the outputs only whether one was broken."""

    plant: Simulation
    make: Callable[[Domain], Optimizer[Any, Any]]
    blind: bool = False
    evaluations: list[Evaluation] = field(default_factory=list)

    def __post_init__(self) -> None:
        domain = self.plant.domain
        assert domain.start is not None
        self.optimizer = self.make(
            replace(domain, constraints=(), conditions=0) if self.blind else domain
        )
        self._point = domain.start
        self._row: Row | None = Row(0, domain.start, Purpose.SEARCH)
        self._recommended: Point | None = None

    def run(self, length: int | None = None) -> list[Evaluation]:
        """Go on until there are so many evaluations; by default, to the end of the plant's run."""
        while len(self.evaluations) < (length or self.plant.length):
            self.step()
        return self.evaluations

    def step(self) -> Evaluation:
        plant, optimizer = self.plant, self.optimizer
        if self.evaluations:
            plant.advance()
        began = time.thread_time()
        if optimizer.domain.conditions:
            optimizer.set_conditions(plant.conditions)
        row = self._row or optimizer.ask(1)[0]
        seconds = time.thread_time() - began

        point = self._point = self._toward(row.point)
        asked = bool(self.evaluations) and point == row.point
        reading = self._reading(row.key if asked else 0, plant.run_at(point))

        began = time.thread_time()
        notices = list(optimizer.tell(reading) if asked else optimizer.observe(reading))
        best = optimizer.best()
        seconds += time.thread_time() - began

        forgotten = any(notice.kind is EventKind.CHANGE_DETECTED for notice in notices)
        self._row = None if point == row.point or forgotten else row
        self._recommended = best.point if best else self._recommended or point
        here, there = plant.settled(point), plant.settled(self._recommended)
        evaluation = Evaluation(
            point,
            reading,
            notices,
            seconds,
            plant.regret(here),
            plant.excesses(here),
            best,
            plant.regret(there),
            best is not None and any(plant.excesses(there)),
            plant.shown(there[0]),
        )
        self.evaluations.append(evaluation)
        return evaluation

    def _toward(self, target: Point) -> Point:
        """The target, or the next stop on the straight way there if a step limit is in the way."""
        if not (limits := self.plant.domain.max_step):
            return target
        moves = [b - a for a, b in zip(self._point, target, strict=True)]
        steps = max(abs(move) / limit for move, limit in zip(moves, limits, strict=True))
        if steps <= 1:
            return target
        return tuple([a + move / steps for a, move in zip(self._point, moves, strict=True)])

    def _reading(self, key: int, sample: Sample) -> Reading:
        value, *outputs = sample.signals
        reading = Reading(key, sample.readback or self._point, value, at=sample.at)
        reading.sequence = len(self.evaluations) + 1
        if math.isnan(value):
            reading.value, reading.status = WORST, Status.FAILED
        elif not sample.feasible or any(self.plant.excesses(sample.signals)):
            reading.value, reading.status = WORST, Status.INFEASIBLE
            reading.measured = value if sample.feasible and not self.blind else None
        if not self.blind:
            reading.outputs = () if math.isnan(value) else tuple(outputs)
            reading.conditions = self.plant.conditions
        return reading
