"""APSO: one generation, and the plain reaction to a change."""

from abc import abstractmethod
from dataclasses import dataclass, field
from enum import StrEnum
from typing import ClassVar, TypeVar

from pydantic import Field

from dynopt.detection import Check
from dynopt.optimizers.apso.adaptation import (
    Stage,
    evolutionary_factor,
    inertia,
    next_pulls,
    next_stage,
)
from dynopt.optimizers.contract import WORST, Point, Purpose
from dynopt.optimizers.parts.geometry import with_coordinate
from dynopt.optimizers.parts.options import Count, Share, Step
from dynopt.optimizers.parts.particle import Particle, Spot, best_index, personal_bests, revalue
from dynopt.optimizers.phased import Batch, PhasedOptimizer
from dynopt.plain import Random
from dynopt.settings import Settings

CITATION = (
    'Z.-H. Zhan, J. Zhang, Y. Li, H. S.-H. Chung, "Adaptive Particle Swarm Optimization", IEEE '
    "Transactions on Systems, Man, and Cybernetics, Part B, 39(6), 1362-1381, 2009."
)


class ApsoSettings(Settings):
    swarm_size: Count = 20
    """Particles (n)."""
    max_speed: Step = 0.2
    """The velocity limit (vmax)."""
    sentinels: Count = 3
    """Points in the archive that is checked in each generation."""
    elitist_stage: Stage | None = Stage.CONVERGENCE
    """The evolutionary state in which elitist learning runs; null for never. The 2009 paper has
    `convergence`, and the 2014 paper `jumping_out`, which tracks far worse."""
    first_elitist_step: Share = 1.0
    """The deviation of the elitist step at the start (sigma_max)."""
    last_elitist_step: Share = 0.1
    """That deviation from the horizon on (sigma_min)."""
    horizon: int = Field(500_000, ge=1, le=10**15)
    """The evaluations over which it falls: the paper's budget. The run goes on beyond it."""


class Phase(StrEnum):
    START = "start"
    DETECT = "detect"
    REEVALUATE = "reevaluate"
    RELOCATE = "relocate"
    ELITIST = "elitist"
    MOVE = "move"


@dataclass(slots=True)
class Progress:
    """A particle's mean move and mean gain since the last change. Only relocation keeps it."""

    move: list[float]
    gain: float = 0.0


@dataclass(slots=True)
class State:
    rng: Random
    particles: list[Particle]
    leader: int = 0
    archive: list[Spot] = field(default_factory=list)
    """Empty from a change until the end of that generation."""
    stage: Stage = Stage.EXPLORATION
    inertia: float = 0.9
    pulls: tuple[float, float] = (2.0, 2.0)
    turn: int = 0
    """The particle that moves."""
    evaluations: int = 0
    generation: int = 0
    """Since the last change (k)."""
    progress: list[Progress] = field(default_factory=list)
    targets: list[Point] = field(default_factory=list)
    """Where relocation sends the particles."""
    phase: Phase = Phase.START


ApsoSettingsT = TypeVar("ApsoSettingsT", bound=ApsoSettings)


class AdaptiveSwarm(PhasedOptimizer[ApsoSettingsT, State]):
    """All but the reaction, whose phases a subclass handles."""

    def initial_state(self, seed: int) -> State:
        rng, settings, dimension = Random(seed), self.settings, self.domain.dimension
        size, speed = settings.swarm_size, settings.max_speed
        return State(rng, [Particle.drawn(rng, dimension, speed) for _ in range(size)])

    def propose(self) -> Batch | Check:
        state = self.state
        leader = state.particles[state.leader].personal_best
        match state.phase:
            case Phase.MOVE:
                particle, (own_pull, pull) = state.particles[state.turn], state.pulls
                particle.steer(state.rng, leader, state.inertia, own_pull, pull)
                return Batch((particle.advance(self.settings.max_speed),))
            case Phase.DETECT:
                state.evaluations += len(state.archive)
                return Check([s.point for s in state.archive], [s.value for s in state.archive])
            case Phase.ELITIST:
                return Batch((self._perturb(leader),))
            case Phase.START:
                return Batch(personal_bests(state.particles))
            case _:
                return self.propose_reaction()

    def absorb(self, points: list[Point], values: list[float]) -> Phase:
        state = self.state
        state.evaluations += len(points)
        match state.phase:
            case Phase.MOVE:
                return self.moved(points[0], values[0])
            case Phase.ELITIST:
                self._learn(points[0], values[0])
                return Phase.MOVE
            case Phase.START:
                self.settle(points, values)
                return self._end_generation()
            case _:
                return self.absorb_reaction(points, values)

    def checked(self, changed: bool) -> Phase:
        return self.react() if changed else self.begin_generation()

    def react(self) -> Phase:
        self.state.archive = []
        return Phase.REEVALUATE

    @abstractmethod
    def propose_reaction(self) -> Batch: ...

    @abstractmethod
    def absorb_reaction(self, points: list[Point], values: list[float]) -> Phase: ...

    def settle(self, points: list[Point], values: list[float]) -> None:
        """Put the particles on these points, with no memory of others."""
        state = self.state
        for particle, point, value in zip(state.particles, points, values, strict=True):
            particle.settle(point, value)
        state.leader = best_index(values)

    def begin_generation(self) -> Phase:
        state = self.state
        factor = evolutionary_factor([p.position for p in state.particles], state.leader)
        state.stage = next_stage(factor, state.stage)
        state.inertia = inertia(factor)
        state.pulls = next_pulls(state.rng, state.stage, state.pulls)
        state.turn = 0
        return Phase.ELITIST if state.stage is self.settings.elitist_stage else Phase.MOVE

    def moved(self, point: Point, value: float) -> Phase:
        state = self.state
        # Reading: the leader is renewed after each particle, not once in a generation.
        if value > state.particles[state.leader].best_value:
            state.leader = state.turn
        state.particles[state.turn].arrive(point, value)
        state.turn += 1
        if state.turn < len(state.particles):
            return state.phase
        state.generation += 1
        return self._end_generation()

    def _end_generation(self) -> Phase:
        state = self.state
        # Reading: the archive is renewed only after a change; a fresh one could hide the next.
        if not state.archive:
            ranking = sorted(state.particles, key=lambda particle: -particle.best_value)
            best = ranking[: self.settings.sentinels]
            state.archive = [
                Spot(p.personal_best, p.best_value) for p in best if p.best_value > WORST
            ]
        return Phase.DETECT

    def _perturb(self, leader: Point) -> Point:
        state, settings = self.state, self.settings
        first, last = settings.first_elitist_step, settings.last_elitist_step
        deviation = first + (last - first) * min(1.0, state.evaluations / settings.horizon)
        axis = state.rng.randrange(len(leader))
        return with_coordinate(leader, axis, state.rng.gauss(leader[axis], deviation))

    def _learn(self, point: Point, value: float) -> None:
        """The elitist trial replaces the leader's best, or else the worst particle."""
        particles = self.state.particles
        leader = particles[self.state.leader]
        if value > leader.best_value:
            leader.personal_best, leader.best_value = point, value
        else:
            particles[best_index([-particle.value for particle in particles])].arrive(point, value)


class Apso(AdaptiveSwarm[ApsoSettings]):
    """APSO: one small swarm that tunes its coefficients from its own shape."""

    citation = CITATION
    settings_type = ApsoSettings
    transitions: ClassVar = {
        Phase.START: [Phase.DETECT],
        Phase.DETECT: [Phase.MOVE, Phase.ELITIST, Phase.REEVALUATE],
        Phase.REEVALUATE: [Phase.MOVE, Phase.ELITIST],
        Phase.ELITIST: [Phase.MOVE],
        Phase.MOVE: [Phase.MOVE, Phase.DETECT],
    }

    def propose_reaction(self) -> Batch:
        # Reading: the paper gives plain APSO no reaction; it re-evaluates its personal bests.
        return Batch(personal_bests(self.state.particles), Purpose.REEVALUATE)

    def absorb_reaction(self, points: list[Point], values: list[float]) -> Phase:
        revalue(self.state.particles, points, values)
        self.state.leader = best_index(values)
        return self.begin_generation()
