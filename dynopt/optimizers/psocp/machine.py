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
from dynopt.optimizers.psocp.composites import group, ranked, swarm_diversity, triple_diversity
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
                return self._scatter()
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
                self._replace(state.scattered, x, f)
                return Phase.REFLECT
            case Phase.REFLECT:
                worst = state.triples[:, 2]
                better = (f > state.values[worst]).nonzero()[0]
                self._replace(worst[better], x.take(better, axis=0), f[better])
                return Phase.MOVE
            case _:
                state.positions, state.values = x, f
                self._remember(np.arange(len(f)), x, f)
                state.iteration += state.phase is Phase.MOVE
                return Phase.DETECT

    def checked(self, changed: bool) -> Phase:
        return Phase.REEVALUATE if changed else Phase.SCATTER

    def react(self) -> Phase:
        return Phase.REEVALUATE

    def _replace(self, who: Array, points: Array, values: Array) -> None:
        """Put some members of triples elsewhere, and rank the triples again."""
        state = self.state
        state.positions[who], state.values[who] = points, values
        state.triples = ranked(state.triples, state.values)
        self._remember(who, points, values)

    def _remember(self, who: Array, points: Array, values: Array) -> None:
        # Reading: only a new measurement makes a personal best. A value left from before a change
        # would fail the next check, and the change would be found twice.
        state = self.state
        better = (values > state.best_values[who]).nonzero()[0]
        if better.size:
            state.personal_bests[who[better]] = points.take(better, axis=0)
            state.best_values[who[better]] = values[better]

    def _regroup(self) -> Array:
        """Form and rank the triples, and set this iteration's R; return all distances."""
        state, settings = self.state, self.settings
        distances = pairwise_distances(state.positions)
        if not settings.fixed_triples and state.iteration % settings.regroup_every == 0:
            state.triples = group(distances, state.values, len(state.triples))
        state.triples = ranked(state.triples, state.values)
        state.reflection_step = settings.reflection_step
        if settings.reflection is not Reflection.FIXED:
            state.reflection_step *= 1 - swarm_diversity(float(distances.sum()) / 2, state.values)
        return distances

    def _small_triples(self, distances: Array) -> list[int]:
        state, settings = self.state, self.settings
        if settings.fixed_triples:
            return []
        best, middle, worst = state.triples.T
        to_best, to_middle = distances[worst, best], distances[worst, middle]
        sizes, threshold = np.maximum(to_best, to_middle), settings.scatter_threshold
        small: list[int] = (sizes < threshold).nonzero()[0].tolist()
        if not (small and settings.adaptive_threshold):
            return small
        size, total = sizes.tolist(), (to_best + to_middle + distances[best, middle]).tolist()
        values = state.values.take(state.triples).tolist()
        return [
            k for k in small if size[k] < threshold * (1 - triple_diversity(total[k], *values[k]))
        ]

    def _scatter(self) -> Batch:
        """Throw the two lesser members of each small triple to the far side of its best."""
        state, settings = self.state, self.settings
        if not (small := self._small_triples(self._regroup())):
            return Batch(())
        triples = state.triples.take(small, axis=0)
        state.scattered = triples[:, 1:].ravel()
        centres = state.positions.take(triples[:, 0].repeat(2), axis=0)
        stretch = settings.min_stretch + settings.stretch_range * state.rng.random(centres.shape)
        members = state.positions.take(state.scattered, axis=0)
        return _batch(_clip(centres + stretch * (centres - members)))

    def _reflect(self) -> Batch:
        """Mirror each worst member through a point between the other two."""
        state, settings = self.state, self.settings
        best, middle, worst = state.positions.take(state.triples.T, axis=0)
        pivot = best + state.rng.random((len(best), 1)) * (middle - best)
        gamma = state.rng.random(best.shape)
        if settings.reflection is not Reflection.RANDOM:
            # Reading: the velocity is the best member's.
            speeds = np.abs(state.velocities.take(state.triples[:, 0], axis=0))
            gamma *= np.exp(speeds / -settings.max_speed)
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
        state.velocities = v.take(pioneer, axis=0)
        return _clip(x + (bounded - x).take(pioneer, axis=0))


def _clip(points: Array) -> Array:
    clipped: Array = np.minimum(np.maximum(points, 0.0), 1.0)
    return clipped


def _batch(points: Array, purpose: Purpose = Purpose.SEARCH) -> Batch:
    return Batch(list(zip(*points.T.tolist(), strict=True)), purpose)
