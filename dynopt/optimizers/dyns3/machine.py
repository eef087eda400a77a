"""All but the climb: the restarts, the archive, the detection and the reaction."""

import math
from abc import abstractmethod
from dataclasses import dataclass, field
from enum import StrEnum
from typing import ClassVar, TypeVar

from dynopt.detection import Check
from dynopt.optimizers.contract import WORST, Estimate, Point, Purpose
from dynopt.optimizers.dyns3.settings import ArchiveSearchSettings
from dynopt.optimizers.parts.geometry import uniform_point, with_coordinate
from dynopt.optimizers.parts.particle import Spot, best_spot
from dynopt.optimizers.phased import Batch, PhasedOptimizer
from dynopt.plain import Random

CITATION = (
    'M. Mavrovouniotis, F. Neri, S. Yang, "An adaptive local search algorithm for real-valued '
    'dynamic optimization", IEEE Congress on Evolutionary Computation, 2015.'
)


class Phase(StrEnum):
    START = "start"
    RESTART = "restart"
    SWEEP = "sweep"
    DETECT = "detect"
    REEVALUATE = "reevaluate"
    CROSSOVER = "crossover"


@dataclass(slots=True)
class State:
    rng: Random
    archive: list[Spot]
    """With no archive, one fixed point that serves for detection."""
    climber: Spot
    record: Spot
    """The best that the climber has held since the last change."""
    steps: list[float] = field(default_factory=list)
    axis: int = 0
    sweeps: int = 0
    phase: Phase = Phase.START
    gained: bool = False
    """This sweep has found a better point. DynS3 has no use for it, nor for `turned`."""
    turned: bool = False
    """The first trial on this coordinate was worse, and the other way is being tried."""


ArchiveSettingsT = TypeVar("ArchiveSettingsT", bound=ArchiveSearchSettings)


class ArchiveSearch(PhasedOptimizer[ArchiveSettingsT, State]):
    citation = CITATION
    transitions: ClassVar = {
        Phase.START: [Phase.RESTART],
        Phase.RESTART: [Phase.SWEEP],
        Phase.SWEEP: [Phase.SWEEP, Phase.DETECT, Phase.RESTART],
        Phase.DETECT: [Phase.SWEEP, Phase.RESTART, Phase.REEVALUATE],
        Phase.REEVALUATE: [Phase.CROSSOVER, Phase.SWEEP],
        Phase.CROSSOVER: [Phase.SWEEP],
    }

    @abstractmethod
    def moves(self, step: float) -> tuple[float, ...]:
        """The moves to try next along the present coordinate, whose step is given."""

    @abstractmethod
    def tried(self, points: list[Point], values: list[float]) -> Phase:
        """Take in those trials, and call `next_axis` when the coordinate is done."""

    def initial_state(self, seed: int) -> State:
        rng = Random(seed)
        slots = self.settings.archive_size if self.settings.archive else 1
        archive = [Spot(uniform_point(rng, self.domain.dimension)) for _ in range(slots)]
        return State(rng, archive, Spot(archive[0].point), Spot(archive[0].point))

    def propose(self) -> Batch | Check:
        state = self.state
        match state.phase:
            case Phase.SWEEP:
                point, axis = state.climber.point, state.axis
                moves = self.moves(state.steps[axis])
                return Batch([with_coordinate(point, axis, point[axis] + move) for move in moves])
            case Phase.DETECT:
                # The first slot, unless its measurement failed and so proves nothing.
                for slot in state.archive:
                    if slot.value > WORST:
                        return Check((slot.point,), (slot.value,))
                return Check((state.record.point,), (state.record.value,))
            case Phase.RESTART:
                return Batch((uniform_point(state.rng, self.domain.dimension),))
            case Phase.CROSSOVER:
                return Batch((self._cross(state.climber.point),))
            case Phase.REEVALUATE:
                memory = state.archive if self.settings.archive else [*state.archive, state.record]
                return Batch([spot.point for spot in memory], Purpose.REEVALUATE)
            case Phase.START:
                return Batch([slot.point for slot in state.archive])

    def absorb(self, points: list[Point], values: list[float]) -> Phase:
        state = self.state
        match state.phase:
            case Phase.SWEEP:
                return self.tried(points, values)
            case Phase.RESTART:
                return self._climb(Spot(points[0], values[0]))
            case Phase.CROSSOVER:
                # Reading: the better of child and parent, as in the listing and not the prose.
                better = values[0] >= state.climber.value
                return self._resume(Spot(points[0], values[0]) if better else state.climber)
            case _:
                state.archive = list(map(Spot, points[: len(state.archive)], values))
                if state.phase is Phase.START:
                    return Phase.RESTART
                archived = self.settings.archive
                self._resume(best_spot(points, values) if archived else Spot(points[1], values[1]))
                return Phase.CROSSOVER if self.settings.crossover else Phase.SWEEP

    def checked(self, changed: bool) -> Phase:
        return self.react() if changed else self._go_on()

    def react(self) -> Phase:
        # Reading: the record is filed by the old values, before anything is measured again.
        self._file(self.state.record)
        return Phase.REEVALUATE

    def next_axis(self) -> Phase:
        state, climber = self.state, self.state.climber
        state.axis = (state.axis + 1) % len(state.steps)
        if state.axis:
            return state.phase
        state.sweeps += 1
        if climber.value > state.record.value:
            state.record = Spot(climber.point, climber.value)
        return Phase.DETECT if self.settings.detect else self._go_on()

    def _go_on(self) -> Phase:
        state, settings = self.state, self.settings
        if max(map(abs, state.steps)) <= settings.collapsed_step:
            state.steps = [settings.first_step] * len(state.steps)
        # Reading: the budget of 50 "trials" counts sweeps.
        if state.sweeps < settings.sweeps:
            return Phase.SWEEP
        self._file(state.climber)
        if not settings.detect and state.climber.value > WORST:
            self.replace_best(Estimate(state.climber.point, state.climber.value))
        return Phase.RESTART

    def _climb(self, start: Spot) -> Phase:
        state = self.state
        state.climber, state.axis, state.sweeps = start, 0, 0
        state.gained = state.turned = False
        state.steps = [self.settings.first_step] * self.domain.dimension
        return Phase.SWEEP

    def _resume(self, start: Spot) -> Phase:
        self.state.record = Spot(start.point, start.value)
        return self._climb(start)

    def _file(self, spot: Spot) -> None:
        if not self.settings.archive:
            return
        # Reading: the nearest slot, as in the prose; the listing picks the farthest.
        slot = min(self.state.archive, key=lambda slot: math.dist(slot.point, spot.point))
        if spot.value > slot.value:
            slot.point, slot.value = spot.point, spot.value

    def _cross(self, parent: Point) -> Point:
        rng = self.state.rng
        child = list(uniform_point(rng, len(parent)))
        axis = rng.randrange(len(parent))
        child[axis] = parent[axis]
        # As printed, the first repeat copies the same coordinate again.
        while rng.random() <= self.settings.crossover_rate:
            child[axis] = parent[axis]
            axis = (axis + 1) % len(parent)
        return tuple(child)
