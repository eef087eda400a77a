"""Blackwell and Branke's multi-swarm with quantum samples, mQSO 10(5+5q)."""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from itertools import combinations
from typing import ClassVar

from pydantic import Field

from dynopt.detection import Check
from dynopt.optimizers.contract import Point, Purpose
from dynopt.optimizers.parts.geometry import clip, quantum_sample, uniform_point
from dynopt.optimizers.parts.options import Length, Pull, Share, check_population
from dynopt.optimizers.parts.particle import Particle, Spot, best_spot, personal_bests, revalue
from dynopt.optimizers.phased import Batch, PhasedOptimizer
from dynopt.plain import Random
from dynopt.settings import Settings

CITATION = (
    'T. Blackwell, J. Branke, "Multiswarms, exclusion, and anti-convergence in dynamic '
    'environments", IEEE Transactions on Evolutionary Computation, 10(4), 459-472, 2006.'
)


class MqsoSettings(Settings):
    swarms: int = Field(10, ge=1, le=200)
    """Swarms (M). Each holds one hill."""
    particles: int = Field(5, ge=1, le=100)
    """Ordinary particles in a swarm (N)."""
    quantum: int = Field(5, ge=0, le=100)
    """Samples about a swarm's attractor in each loop (Q)."""
    constriction: Share = 0.729843788
    """Scales the whole velocity update (chi)."""
    pull: Pull = 2.05
    """The pull towards the personal best and the attractor (c)."""
    start_speed: Share = 0.5
    """The range of the first velocities (v_init)."""
    cloud_radius: Length = 0.01
    """The radius of the quantum samples (r_cloud)."""
    exclusion_radius: Length | None = None
    """Of two swarms this near, the worse restarts (r_excl). Unset, it is 1 / (2 M^(1/D))."""
    anti_convergence: bool = True
    """Restart the worst swarm once all have converged. It helps when hills outnumber swarms."""
    convergence_size: Length | None = None
    """A swarm narrower than this has converged (r_conv). Unset, it is the exclusion radius."""
    lock_step: bool = False
    """Step all swarms together, so that M workers can measure at once. Not the published order:
    all swarms then react to a change that any of them finds."""


class Phase(StrEnum):
    START = "start"
    DETECT = "detect"
    REEVALUATE = "reevaluate"
    RESTART = "restart"
    MOVE = "move"
    SAMPLE = "sample"


@dataclass(slots=True)
class Swarm:
    particles: list[Particle] = field(default_factory=list)
    attractor: Spot = field(default_factory=Spot)
    flagged: bool = True
    """For a restart."""


@dataclass(slots=True)
class State:
    rng: Random
    swarms: list[Swarm]
    active: list[int]
    """The swarms whose turn it is: one, or all at the start, after a signal and in lock-step."""
    next_swarm: int
    step: int = 0
    """The particle that moves, or the sample that is drawn."""
    phase: Phase = Phase.START


class Mqso(PhasedOptimizer[MqsoSettings, State]):
    """mQSO: swarms keep each other off their hills, and sample a cloud to catch a moved top."""

    citation = CITATION
    settings_type = MqsoSettings
    transitions: ClassVar = {
        Phase.START: [Phase.DETECT],
        Phase.DETECT: [Phase.MOVE, Phase.RESTART, Phase.REEVALUATE],
        Phase.REEVALUATE: [Phase.MOVE],
        Phase.RESTART: [Phase.DETECT, Phase.MOVE],
        Phase.MOVE: [Phase.MOVE, Phase.SAMPLE, Phase.DETECT],
        Phase.SAMPLE: [Phase.SAMPLE, Phase.DETECT],
    }

    def initial_state(self, seed: int) -> State:
        count = self.settings.swarms
        check_population(count * (self.settings.particles + self.settings.quantum), self.domain)
        return State(Random(seed), [Swarm() for _ in range(count)], list(range(count)), count)

    def propose(self) -> Batch | Check:
        state, settings = self.state, self.settings
        swarms = [state.swarms[index] for index in state.active]
        match state.phase:
            case Phase.MOVE:
                return Batch([self._move(swarm) for swarm in swarms])
            case Phase.SAMPLE:
                # Reading: uniform in the ball's volume, and with no personal best.
                rng, radius = state.rng, settings.cloud_radius
                return Batch([clip(quantum_sample(rng, s.attractor.point, radius)) for s in swarms])
            case Phase.DETECT:
                # Reading: each swarm detects, and reacts, for itself.
                points = [swarm.attractor.point for swarm in swarms]
                return Check(points, [swarm.attractor.value for swarm in swarms], state.active[0])
            case Phase.REEVALUATE:
                memories = [[*personal_bests(s.particles), s.attractor.point] for s in swarms]
                return Batch([point for memory in memories for point in memory], Purpose.REEVALUATE)
            case Phase.START | Phase.RESTART:
                return Batch([x for swarm in swarms if swarm.flagged for x in self._redraw(swarm)])

    def absorb(self, points: list[Point], values: list[float]) -> Phase:
        state, settings = self.state, self.settings
        phase = state.phase
        moving = phase is Phase.MOVE
        if not moving and phase is not Phase.SAMPLE:
            return self._renewed(points, values)
        for place, index in enumerate(state.active):
            swarm, value = state.swarms[index], values[place]
            if moving:
                swarm.particles[state.step].arrive(points[place], value)
            if value > swarm.attractor.value:
                swarm.attractor = Spot(points[place], value)
        state.step += 1
        if state.step == settings.particles + settings.quantum:
            return self._next_turn()
        return Phase.SAMPLE if state.step == settings.particles else phase

    def checked(self, changed: bool) -> Phase:
        state = self.state
        if changed:
            return Phase.REEVALUATE
        return Phase.RESTART if any(state.swarms[i].flagged for i in state.active) else Phase.MOVE

    def react(self) -> Phase:
        state = self.state
        state.active, state.next_swarm = list(range(len(state.swarms))), len(state.swarms)
        state.step = 0
        return Phase.REEVALUATE

    def _move(self, swarm: Swarm) -> Point:
        chi = self.settings.constriction
        pull, particle = chi * self.settings.pull, swarm.particles[self.state.step]
        particle.steer(self.state.rng, swarm.attractor.point, chi, pull, pull)
        return particle.advance()

    def _redraw(self, swarm: Swarm) -> list[Point]:
        rng, settings, dimension = self.state.rng, self.settings, self.domain.dimension
        swarm.particles = [
            Particle.drawn(rng, dimension, settings.start_speed) for _ in range(settings.particles)
        ]
        swarm.attractor = Spot(swarm.particles[0].position)
        samples = [uniform_point(rng, dimension) for _ in range(settings.quantum)]
        return personal_bests(swarm.particles) + samples

    def _renewed(self, points: list[Point], values: list[float]) -> Phase:
        """Take in a restart or a re-evaluation: for each swarm its particles, then other points."""
        state, count = self.state, self.settings.particles
        restarted = state.phase is not Phase.REEVALUATE
        renewed = [i for i in state.active if state.swarms[i].flagged or not restarted]
        size = len(points) // len(renewed)
        for place, index in enumerate(renewed):
            swarm, share = state.swarms[index], slice(place * size, (place + 1) * size)
            revalue(swarm.particles, points[share][:count], values[share][:count])
            swarm.attractor, swarm.flagged = best_spot(points[share], values[share]), False
            if restarted:
                for particle in swarm.particles:
                    particle.position = particle.personal_best
                state.active.remove(index)
        return Phase.MOVE if state.active else self._next_turn()

    def _next_turn(self) -> Phase:
        state = self.state
        if state.next_swarm == len(state.swarms):
            self._flag_swarms()
            state.next_swarm = 0
        end = len(state.swarms) if self.settings.lock_step else state.next_swarm + 1
        state.active, state.next_swarm, state.step = list(range(state.next_swarm, end)), end, 0
        return Phase.DETECT

    def _flag_swarms(self) -> None:
        """Anti-convergence, then exclusion."""
        settings, swarms = self.settings, self.state.swarms
        radius = settings.exclusion_radius
        if radius is None:
            radius = 0.5 / len(swarms) ** (1 / self.domain.dimension)
        size = radius if settings.convergence_size is None else settings.convergence_size
        if settings.anti_convergence and all(_width(swarm) < size for swarm in swarms):
            min(swarms, key=_height).flagged = True
        for a, b in combinations(swarms, 2):
            near = math.dist(a.attractor.point, b.attractor.point) < radius
            if near and not (a.flagged or b.flagged):
                min(a, b, key=_height).flagged = True


def _height(swarm: Swarm) -> float:
    return swarm.attractor.value


def _width(swarm: Swarm) -> float:
    axes = zip(*[particle.position for particle in swarm.particles], strict=True)
    return float(max(max(axis) - min(axis) for axis in axes))
