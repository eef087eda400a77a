"""Sub-swarms that take turns to improve their own coordinates of one shared context."""

from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from operator import add
from typing import ClassVar

from dynopt.detection import Check
from dynopt.events import EventKind
from dynopt.optimizers.contract import WORST, Estimate, Point, Purpose
from dynopt.optimizers.cooperative.layout import blocks, repulsion, von_neumann
from dynopt.optimizers.cooperative.settings import Bounds, CooperativeSettings, Refresh
from dynopt.optimizers.parts.geometry import clip, quantum_sample
from dynopt.optimizers.parts.options import check_population
from dynopt.optimizers.parts.particle import Particle, best_index, personal_bests, revalue
from dynopt.optimizers.phased import Batch, PhasedOptimizer
from dynopt.plain import Random

CITATION = (
    'N. J. Unger, B. M. Ombuki-Berman, A. P. Engelbrecht, "Cooperative Particle Swarm '
    'Optimization in Dynamic Environments", IEEE Symposium on Swarm Intelligence, 2013.'
)

# Only unstable coefficients carry a particle this far, and they would soon overflow.
_LOST = 1e9


class Phase(StrEnum):
    START = "start"
    DETECT = "detect"
    REFRESH = "refresh"
    MOVE = "move"


@dataclass(slots=True)
class SubSwarm:
    start: int
    end: int
    particles: list[Particle]
    """Reading: the quantum ones come first, then the charged, then the neutral."""
    leader: int = 0


@dataclass(slots=True)
class State:
    rng: Random
    swarms: list[SubSwarm]
    context: Point
    active: int = 0
    """The sub-swarm whose turn it is."""
    turn: int = 0
    """The particle that moves."""
    accelerations: list[list[float]] = field(default_factory=list)
    """Of its charged particles."""
    idle: bool = False
    """Every move of this turn has been outside the box."""
    phase: Phase = Phase.START


class Cooperative(PhasedOptimizer[CooperativeSettings, State]):
    citation = CITATION
    transitions: ClassVar = {
        Phase.START: [Phase.START, Phase.REFRESH, Phase.DETECT],
        Phase.REFRESH: [Phase.MOVE],
        Phase.MOVE: [Phase.MOVE, Phase.REFRESH, Phase.DETECT],
        Phase.DETECT: [Phase.MOVE, Phase.REFRESH],
    }

    @cached_property
    def _neighbours(self) -> list[tuple[int, ...]]:
        return von_neumann(len(self.state.swarms[0].particles))

    def initial_state(self, seed: int) -> State:
        rng, settings = Random(seed), self.settings
        size = settings.quantum + settings.charged + settings.neutral
        check_population(size, self.domain)
        swarms = [
            SubSwarm(start, end, [Particle.drawn(rng, end - start, 0.0) for _ in range(size)])
            for start, end in blocks(self.domain.dimension, settings.sub_swarms)
        ]
        return State(rng, swarms, tuple(x for s in swarms for x in s.particles[0].position))

    def propose(self) -> Batch | Check:
        state = self.state
        swarm = state.swarms[state.active]
        before, after = state.context[: swarm.start], state.context[swarm.end :]
        if state.phase is Phase.MOVE:
            block = self._move(swarm)
            return Batch((before + block + after,) if block else ())
        if state.phase is Phase.DETECT:
            return Check([state.context], [swarm.particles[swarm.leader].best_value])
        # Reading: "re-initialising" the personal bests means measuring them again.
        points = [before + block + after for block in personal_bests(swarm.particles)]
        return Batch(points, Purpose.SEARCH if state.phase is Phase.START else Purpose.REEVALUATE)

    def absorb(self, points: list[Point], values: list[float]) -> Phase:
        state = self.state
        swarm = state.swarms[state.active]
        particles = swarm.particles
        if state.phase is not Phase.MOVE:
            revalue(particles, [point[swarm.start : swarm.end] for point in points], values)
            swarm.leader = best_index(values)
            return self._end_turn() if state.phase is Phase.START else self._begin_moves()
        if points:
            # Reading: asynchronous. The next particle already sees this result.
            if values[0] > particles[swarm.leader].best_value:
                swarm.leader = state.turn
            particles[state.turn].arrive(points[0][swarm.start : swarm.end], values[0])
            state.idle = False
        state.turn += 1
        return state.phase if state.turn < len(particles) else self._end_turn()

    def checked(self, changed: bool) -> Phase:
        return Phase.REFRESH if changed else self._begin_moves()

    def react(self) -> Phase:
        return Phase.REFRESH

    def _begin_moves(self) -> Phase:
        state, settings = self.state, self.settings
        state.turn, state.idle = 0, True
        if settings.charged:
            # Reading: all charged particles of the sub-swarm repel, not only the neighbours.
            charged = state.swarms[state.active].particles[settings.quantum : -settings.neutral]
            state.accelerations = repulsion(
                [particle.position for particle in charged],
                settings.charge,
                settings.core_radius,
                settings.perception_radius,
            )
        return Phase.MOVE

    def _move(self, swarm: SubSwarm) -> Point | None:
        """The particle's next position; None if that is outside the box."""
        state, settings = self.state, self.settings
        particle, clipping = swarm.particles[state.turn], settings.bounds is Bounds.CLIP
        if state.turn < settings.quantum:
            # Reading: the cloud is centred on the leader, and uniform in volume.
            centre = swarm.particles[swarm.leader].personal_best
            sample = quantum_sample(state.rng, centre, settings.cloud_radius)
            target = clip(sample) if clipping else tuple(sample)
        else:
            self._steer(particle, swarm.particles)
            if clipping:
                return particle.advance()
            target = tuple(map(add, particle.position, particle.velocity))
        if min(target) >= 0.0 and max(target) <= 1.0:
            return target
        # Reading: outside the box a particle flies on, and is not measured.
        particle.position = target
        if max(map(abs, target)) > _LOST:
            particle.position, particle.velocity = particle.personal_best, [0.0] * len(target)
        return None

    def _steer(self, particle: Particle, particles: list[Particle]) -> None:
        state, settings = self.state, self.settings
        guide = particle
        for index in self._neighbours[state.turn]:
            if particles[index].best_value > guide.best_value:
                guide = particles[index]
        pull = settings.pull
        particle.steer(state.rng, guide.personal_best, settings.inertia, pull, pull)
        if (place := state.turn - settings.quantum) < settings.charged:
            particle.velocity = list(map(add, particle.velocity, state.accelerations[place]))

    def _end_turn(self) -> Phase:
        state = self.state
        swarm = state.swarms[state.active]
        leader, context = swarm.particles[swarm.leader], state.context
        # Reading: the context always takes the leader, better or not.
        if leader.best_value > WORST:
            state.context = context[: swarm.start] + leader.personal_best + context[swarm.end :]
            self.replace_best(Estimate(state.context, leader.best_value))
        state.active = (state.active + 1) % len(state.swarms)
        if state.active:
            return Phase.START if state.phase is Phase.START else Phase.REFRESH
        self.announce(EventKind.ITERATION_FINISHED)
        # A check may cost nothing, so after an idle turn only a refresh is sure to ask for a point.
        checking = self.settings.refresh is Refresh.ON_CHANGE and not state.idle
        return Phase.DETECT if checking else Phase.REFRESH
