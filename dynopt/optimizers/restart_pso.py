"""Hu and Eberhart's restart PSO, configured as Sharifi et al. ran it."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import ClassVar

from dynopt.detection import Check
from dynopt.optimizers.contract import Point, Purpose
from dynopt.optimizers.parts.options import INERTIA, PULL, Count, Pull, Share, Step
from dynopt.optimizers.parts.particle import Particle, Spot, best_spot, personal_bests, revalue
from dynopt.optimizers.phased import Batch, PhasedOptimizer
from dynopt.plain import Random
from dynopt.settings import Settings

CITATION = (
    'X. Hu, R. C. Eberhart, "Adaptive particle swarm optimization: detection and response to '
    'dynamic systems", Congress on Evolutionary Computation, 1666-1670, 2002.'
)


class RestartPsoSettings(Settings):
    swarm_size: Count = 30
    """Particles."""
    restart_fraction: Share = 0.5
    """The share of the particles that is drawn afresh after a change."""
    inertia: Share = INERTIA
    """The share of its velocity that a particle keeps (w)."""
    pull: Pull = PULL
    """The pull towards the personal and the global best (c)."""
    max_speed: Step = 0.2
    """The velocity limit (v_max)."""


class Phase(StrEnum):
    START = "start"
    DETECT = "detect"
    REEVALUATE = "reevaluate"
    MOVE = "move"


@dataclass(slots=True)
class State:
    rng: Random
    particles: list[Particle]
    swarm_best: Spot = field(default_factory=Spot)
    sentinel: Spot = field(default_factory=Spot)
    turn: int = 0
    """The particle that moves."""
    phase: Phase = Phase.START


class RestartPso(PhasedOptimizer[RestartPsoSettings, State]):
    """Restart PSO: one swarm, a part of which is drawn afresh after each change."""

    citation = CITATION
    settings_type = RestartPsoSettings
    transitions: ClassVar = {
        Phase.START: [Phase.DETECT],
        Phase.DETECT: [Phase.MOVE, Phase.REEVALUATE],
        Phase.REEVALUATE: [Phase.MOVE],
        Phase.MOVE: [Phase.MOVE, Phase.DETECT],
    }

    def initial_state(self, seed: int) -> State:
        rng = Random(seed)
        return State(rng, [self._draw(rng) for _ in range(self.settings.swarm_size)])

    def propose(self) -> Batch | Check:
        state, settings = self.state, self.settings
        match state.phase:
            case Phase.MOVE:
                particle, pull = state.particles[state.turn], settings.pull
                particle.steer(state.rng, state.swarm_best.point, settings.inertia, pull, pull)
                return Batch((particle.advance(settings.max_speed),))
            case Phase.DETECT:
                return Check((state.sentinel.point,), (state.sentinel.value,))
            case Phase.REEVALUATE:
                return Batch(personal_bests(state.particles), Purpose.REEVALUATE)
            case Phase.START:
                return Batch(personal_bests(state.particles))

    def absorb(self, points: list[Point], values: list[float]) -> Phase:
        state = self.state
        if state.phase is Phase.MOVE:
            state.particles[state.turn].arrive(points[0], values[0])
            if values[0] > state.swarm_best.value:
                state.swarm_best = Spot(points[0], values[0])
            state.turn += 1
            return state.phase if state.turn < len(state.particles) else Phase.DETECT
        revalue(state.particles, points, values)
        state.swarm_best = best_spot(points, values)
        self._begin_loop()
        return Phase.DETECT if state.phase is Phase.START else Phase.MOVE

    def checked(self, changed: bool) -> Phase:
        if changed:
            return self.react()
        self._begin_loop()
        return Phase.MOVE

    def react(self) -> Phase:
        rng, particles = self.state.rng, self.state.particles
        # Reading: the particles to redraw are chosen at random, not from the worst.
        count = round(self.settings.restart_fraction * len(particles))
        for index in rng.sample(range(len(particles)), count):
            particles[index] = self._draw(rng)
        return Phase.REEVALUATE

    def _draw(self, rng: Random) -> Particle:
        return Particle.drawn(rng, self.domain.dimension, self.settings.max_speed)

    def _begin_loop(self) -> None:
        state = self.state
        # Reading: the sentinel is a copy, since the live best may be replaced after a change.
        state.sentinel = Spot(state.swarm_best.point, state.swarm_best.value)
        state.turn = 0
