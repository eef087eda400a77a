"""PSO-CP. The triples do not interact within a step, so every step is one batch."""

from dataclasses import dataclass, field
from enum import StrEnum
from itertools import chain
from typing import ClassVar

import numpy as np

from dynopt.detection import Check
from dynopt.optimizers.contract import WORST, Point, Purpose
from dynopt.optimizers.parts.distances import pairwise_distances
from dynopt.optimizers.phased import Batch, PhasedOptimizer
from dynopt.optimizers.psocp.composites import diversity, group, ranked
from dynopt.optimizers.psocp.settings import PsoCpSettings, Reflection
from dynopt.plain import Array, Generator

CITATION = (
    'L. Liu, S. Yang, D. Wang, "Particle Swarm Optimization With Composite Particles in Dynamic '
    'Environments", IEEE Transactions on Systems, Man, and Cybernetics, Part B, 40(6), '
    "1634-1648, 2010."
)


class Phase(StrEnum):
    START = "start"
    DETECT = "detect"
    REEVALUATE = "reevaluate"
    SCATTER = "scatter"
    REFLECT = "reflect"
    MOVE = "move"


@dataclass(slots=True)
class State:
    """A row for each particle. The global best is the best of the personal bests."""

    rng: Generator
    positions: Array
    values: Array
    velocities: Array
    personal_bests: Array
    best_values: Array
    triples: Array
    """Particle numbers: best, middle, worst."""
    scattered: Array = field(default_factory=lambda: np.zeros(0, np.int64))
    reflection_step: float = 0.0
    iteration: int = 0
    phase: Phase = Phase.START


class PsoCp(PhasedOptimizer[PsoCpSettings, State]):
    """PSO-CP: one swarm, cut into triples that scatter, reflect and move as rigid bodies."""

    citation = CITATION
    settings_type = PsoCpSettings
    transitions: ClassVar = {
        Phase.START: [Phase.DETECT],
        Phase.DETECT: [Phase.SCATTER, Phase.REEVALUATE],
        Phase.REEVALUATE: [Phase.SCATTER],
        Phase.SCATTER: [Phase.REFLECT],
        Phase.REFLECT: [Phase.MOVE],
        Phase.MOVE: [Phase.DETECT],
    }

    def initial_state(self, seed: int) -> State:
        settings, rng = self.settings, np.random.default_rng(seed)
        size, dimension = settings.swarm_size, self.domain.dimension
        positions = rng.random((size, dimension))
        triples = np.arange((size - 1) // 3 * 3).reshape(-1, 3)
        if settings.fixed_triples:
            offsets = rng.standard_normal((len(triples), 2, dimension))
            offsets *= settings.triple_size / np.linalg.norm(offsets, axis=2, keepdims=True)
            positions[triples[:, 1:]] = _clip(positions[triples[:, :1]] + offsets)
        velocities = rng.uniform(-settings.max_speed, settings.max_speed, positions.shape)
        values = np.full(size, WORST)
        return State(rng, positions, values, velocities, positions.copy(), values.copy(), triples)

    def propose(self) -> Batch | Check:
        state = self.state
        match state.phase:
            case Phase.DETECT:
                leader = state.best_values.argmax()
                point = tuple(state.personal_bests[leader].tolist())
                return Check([point], [float(state.best_values[leader])])
            case Phase.SCATTER:
                return _batch(self._scatter())
            case Phase.REFLECT:
                return Batch(()) if self.settings.reflection is Reflection.NONE else self._reflect()
            case Phase.MOVE:
                return _batch(self._move())
            case Phase.REEVALUATE:
                return _batch(state.personal_bests, Purpose.REEVALUATE)
            case Phase.START:
                return _batch(state.positions)

    def absorb(self, points: list[Point], values: list[float]) -> Phase:
        state = self.state
        if not points:
            return Phase.REFLECT if state.phase is Phase.SCATTER else Phase.MOVE
        x = np.fromiter(chain.from_iterable(points), float).reshape(len(points), -1)
        f = np.array(values, float)
        match state.phase:
            case Phase.REEVALUATE:
                state.personal_bests, state.best_values = x, f
                return Phase.SCATTER
            case Phase.SCATTER:
                self._arrive(state.scattered, x, f)
                state.triples = ranked(state.triples, state.values)
                return Phase.REFLECT
            case Phase.REFLECT:
                worst = state.triples[:, 2]
                better = f > state.values[worst]
                self._arrive(worst[better], x[better], f[better])
                state.triples = ranked(state.triples, state.values)
                return Phase.MOVE
            case _:
                self._arrive(np.arange(len(f)), x, f)
                state.iteration += state.phase is Phase.MOVE
                return Phase.DETECT

    def checked(self, changed: bool) -> Phase:
        return Phase.REEVALUATE if changed else Phase.SCATTER

    def react(self) -> Phase:
        return Phase.REEVALUATE

    def _arrive(self, who: Array, points: Array, values: Array) -> None:
        state = self.state
        state.positions[who], state.values[who] = points, values
        # Reading: only a new measurement makes a personal best. A value left from before a change
        # would fail the next check, and the change would be found twice.
        better = values > state.best_values[who]
        improved = who[better]
        state.personal_bests[improved], state.best_values[improved] = points[better], values[better]

    def _regroup(self) -> Array:
        """Form and rank the triples, and set this iteration's R; return all distances."""
        state, settings = self.state, self.settings
        distances = pairwise_distances(state.positions)
        if not settings.fixed_triples and state.iteration % settings.regroup_every == 0:
            state.triples = group(distances, state.values, len(state.triples))
        state.triples = ranked(state.triples, state.values)
        state.reflection_step = settings.reflection_step
        if settings.reflection is not Reflection.FIXED:
            swarm = diversity(np.array([distances.sum() / 2]), state.values[None])
            state.reflection_step *= 1 - float(swarm[0])
        return distances

    def _scatter(self) -> Array:
        """Throw the two lesser members of each small triple to the far side of its best."""
        state, settings = self.state, self.settings
        distances = self._regroup()
        best, middle, worst = state.triples.T
        to_best, to_middle = distances[worst, best], distances[worst, middle]
        threshold: float | Array = 0.0 if settings.fixed_triples else settings.scatter_threshold
        if settings.adaptive_threshold:
            sums = to_best + to_middle + distances[best, middle]
            threshold = threshold * (1 - diversity(sums, state.values[state.triples]))
        small = state.triples[np.maximum(to_best, to_middle) < threshold]
        state.scattered = small[:, 1:].ravel()
        centres = state.positions[small[:, 0].repeat(2)]
        stretch = settings.min_stretch + settings.stretch_range * state.rng.random(centres.shape)
        return _clip(centres + stretch * (centres - state.positions[state.scattered]))

    def _reflect(self) -> Batch:
        """Mirror each worst member through a point between the other two."""
        state, settings = self.state, self.settings
        best, middle, worst = state.positions[state.triples.T]
        pivot = best + state.rng.random((len(best), 1)) * (middle - best)
        gamma = state.rng.random(best.shape)
        if settings.reflection is not Reflection.RANDOM:
            # Reading: the velocity is the best member's.
            gamma *= np.exp(np.abs(state.velocities[state.triples[:, 0]]) / -settings.max_speed)
        return _batch(_clip(pivot + state.reflection_step * gamma * (pivot - worst)))

    def _move(self) -> Array:
        """Fly the pioneers and the independent particles, and carry the others along."""
        state, settings = self.state, self.settings
        x, p = state.positions, state.personal_bests
        own, social = settings.pull * state.rng.random((2, *x.shape))
        leader = p[state.best_values.argmax()]
        # Reading: constriction. As printed, with chi as an inertia, the swarm is unstable.
        v = settings.constriction * (state.velocities + own * (p - x) + social * (leader - x))
        v = np.minimum(np.maximum(v, -settings.max_speed), settings.max_speed)
        free = x + v
        bounded = _clip(free)
        v[bounded != free] = 0.0
        pioneer = np.arange(len(x))
        pioneer[state.triples] = state.triples[:, :1]
        # Reading: the members take the pioneer's velocity as well as its displacement.
        state.velocities = v[pioneer]
        return _clip(x + (bounded - x)[pioneer])


def _clip(points: Array) -> Array:
    clipped: Array = np.minimum(np.maximum(points, 0.0), 1.0)
    return clipped


def _batch(points: Array, purpose: Purpose = Purpose.SEARCH) -> Batch:
    return Batch(list(zip(*points.T.tolist(), strict=True)), purpose)
