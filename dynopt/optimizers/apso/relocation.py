"""APSO/VRS: after a change, each particle is thrown along its recent direction of travel."""

import math
from typing import ClassVar

from dynopt.optimizers.apso.machine import AdaptiveSwarm, Apso, ApsoSettings, Phase, Progress, State
from dynopt.optimizers.contract import WORST, Point, Purpose
from dynopt.optimizers.parts.geometry import clip
from dynopt.optimizers.parts.options import Share
from dynopt.optimizers.phased import Batch

CITATION = (
    'Z.-H. Zhan, J.-J. Li, J. Zhang, "Adaptive Particle Swarm Optimization with Variable '
    'Relocation for Dynamic Optimization Problems", IEEE Congress on Evolutionary Computation, '
    "2014."
)


class ApsoVrsSettings(ApsoSettings):
    history_weight: Share = 0.5
    """The weight of the past in a particle's mean move and mean gain (lambda)."""


def relocation_offset(progress: Progress, before: float, now: float, top: float) -> list[float]:
    """The move that, at the particle's mean slope, makes up for the change in its value."""
    if progress.gain == 0 or WORST in (before, now):
        return [0.0] * len(progress.move)
    # The radius is a value over gain / |move|, and the direction is move / |move|: |move| cancels.
    if now <= before:
        moves = (before - now) / progress.gain
    else:
        # Reading: the top is compared with the value from before the change, as printed.
        moves = min((top - before) / progress.gain, (now - before) / progress.gain)
    if not math.isfinite(moves):
        moves = 0.0
    return [max(-1.0, min(1.0, moves * step)) for step in progress.move]


class ApsoVrs(AdaptiveSwarm[ApsoVrsSettings]):
    """APSO/VRS: APSO that relocates its particles after a change, by their recent progress."""

    citation = CITATION
    settings_type = ApsoVrsSettings
    transitions: ClassVar = Apso.transitions | {
        Phase.REEVALUATE: [Phase.RELOCATE],
        Phase.RELOCATE: [Phase.MOVE, Phase.ELITIST],
    }

    def initial_state(self, seed: int) -> State:
        state = super().initial_state(seed)
        state.progress = self._no_progress()
        return state

    def propose_reaction(self) -> Batch:
        state = self.state
        if state.phase is Phase.RELOCATE:
            return Batch(state.targets)
        return Batch([particle.position for particle in state.particles], Purpose.REEVALUATE)

    def absorb_reaction(self, points: list[Point], values: list[float]) -> Phase:
        state = self.state
        if state.phase is Phase.REEVALUATE:
            state.targets = self._targets(points, values)
            return Phase.RELOCATE
        # Reading: the personal bests are forgotten, and the velocities kept.
        self.settle(points, values)
        state.progress, state.generation, state.targets = self._no_progress(), 0, []
        return self.begin_generation()

    def moved(self, point: Point, value: float) -> Phase:
        state = self.state
        particle, progress = state.particles[state.turn], state.progress[state.turn]
        if value > WORST and particle.value > WORST:
            # Reading: the old mean weighs lambda k, which gives the plain mean at lambda = 1.
            past, origin = self.settings.history_weight * state.generation, particle.position
            progress.move = [
                (point[j] - origin[j] + past * mean) / (1 + past)
                for j, mean in enumerate(progress.move)
            ]
            progress.gain = (value - particle.value + past * progress.gain) / (1 + past)
        return super().moved(point, value)

    def _targets(self, points: list[Point], values: list[float]) -> list[Point]:
        state, top, targets = self.state, max(values), []
        for i, particle in enumerate(state.particles):
            offset = relocation_offset(state.progress[i], particle.value, values[i], top)
            # Reading: one draw for the particle, not one for each coordinate.
            share = state.rng.random()
            targets.append(clip(x + share * offset[j] for j, x in enumerate(points[i])))
        return targets

    def _no_progress(self) -> list[Progress]:
        return [Progress([0.0] * self.domain.dimension) for _ in range(self.settings.swarm_size)]
