"""The main loop that the whole family shares."""

import math
from abc import abstractmethod
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import ClassVar, TypeVar

from dynopt.detection import Check
from dynopt.optimizers.contract import WORST, Point, Purpose
from dynopt.optimizers.parts.geometry import normal_around
from dynopt.optimizers.parts.particle import Particle, Spot, best_index, best_spot
from dynopt.optimizers.phased import Batch, PhasedOptimizer
from dynopt.optimizers.psols.agent import Agent
from dynopt.optimizers.psols.settings import PsolsSettings, Search
from dynopt.plain import Random

CITATION = (
    "A. Sharifi, J. Kazemi Kordestani, M. Mahdaviani, M. R. Meybodi, "
    '"A novel hybrid adaptive collaborative approach based on particle swarm optimization and '
    'local search for dynamic optimization problems", Applied Soft Computing, 2015. '
    "doi:10.1016/j.asoc.2015.04.001"
)


@dataclass(frozen=True, slots=True)
class Plan:
    """All that tells the variants apart."""

    search: Search
    extra_search: Search | None = None
    sleep_step: float = 0.0


class Phase(StrEnum):
    START = "start"
    DETECT = "detect"
    RESTART = "restart"
    REEVALUATE = "reevaluate"
    MOVE = "move"
    SCATTER = "scatter"
    SEARCH = "search"
    EXTRA_SEARCH = "extra_search"


@dataclass(slots=True)
class State:
    rng: Random
    phase: Phase = Phase.START
    particles: list[Particle] = field(default_factory=list)
    swarm_best: Spot = field(default_factory=Spot)
    noise: list[float] = field(default_factory=list)
    """On the attractor, for each particle in this loop."""
    sentinel: Spot = field(default_factory=Spot)
    agents: list[Agent] = field(default_factory=list)
    turn: int = 0
    """The particle that moves, or the agent that searches."""


PsolsSettingsT = TypeVar("PsolsSettingsT", bound=PsolsSettings)


class Psols(PhasedOptimizer[PsolsSettingsT, State]):
    citation = CITATION
    transitions: ClassVar = {
        Phase.START: [Phase.DETECT],
        Phase.DETECT: [Phase.MOVE, Phase.RESTART],
        Phase.RESTART: [Phase.REEVALUATE],
        Phase.REEVALUATE: [Phase.MOVE],
        Phase.MOVE: [Phase.MOVE, Phase.SCATTER, Phase.SEARCH, Phase.DETECT],
        Phase.SCATTER: [Phase.SEARCH, Phase.DETECT],
        Phase.SEARCH: [Phase.SEARCH, Phase.DETECT],
    }

    @abstractmethod
    def make_plan(self) -> Plan: ...

    @cached_property
    def _plan(self) -> Plan:
        return self.make_plan()

    @cached_property
    def _searches(self) -> dict[Phase, Search | None]:
        return {Phase.SEARCH: self._plan.search, Phase.EXTRA_SEARCH: self._plan.extra_search}

    def initial_state(self, seed: int) -> State:
        return State(Random(seed))

    def propose(self) -> Batch | Check:
        state = self.state
        if search := self._searches.get(state.phase):
            return Batch((state.agents[state.turn].trial(search, state.rng),))
        match state.phase:
            case Phase.MOVE:
                return Batch((self._move(),))
            case Phase.DETECT:
                return Check((state.sentinel.point,), (state.sentinel.value,))
            case Phase.REEVALUATE:
                return Batch([agent.point for agent in state.agents], Purpose.REEVALUATE)
            case _:
                return self._scatter()

    def absorb(self, points: list[Point], values: list[float]) -> Phase:
        state = self.state
        if search := self._searches.get(state.phase):
            if not state.agents[state.turn].hear(search, points[0], values[0], self.settings):
                return state.phase
            return self._next_agent(state.turn + 1) if state.phase is Phase.SEARCH else Phase.DETECT
        match state.phase:
            case Phase.MOVE:
                return self._moved(points[0], values[0])
            case Phase.REEVALUATE:
                for agent, point, value in zip(state.agents, points, values, strict=True):
                    agent.point, agent.value = point, value
                    agent.rearm(self.settings)
                return self._begin_loop()
            case _:
                return self._scattered(points, values)

    def checked(self, changed: bool) -> Phase:
        return self.react() if changed else self._begin_loop()

    def react(self) -> Phase:
        self.state.sentinel = Spot()
        return Phase.RESTART

    def _scatter(self) -> Batch:
        state, settings = self.state, self.settings
        state.particles = [
            Particle.drawn(state.rng, self.domain.dimension, settings.max_speed)
            for _ in range(settings.swarm_size)
        ]
        return Batch([particle.position for particle in state.particles])

    def _scattered(self, points: list[Point], values: list[float]) -> Phase:
        state = self.state
        for particle, point in zip(state.particles, points, strict=True):
            particle.position = point
        state.swarm_best = best_spot(points, values)
        if state.phase is Phase.START:
            state.sentinel = best_spot(points, values)
            return Phase.DETECT
        return Phase.REEVALUATE if state.phase is Phase.RESTART else self._next_agent(0)

    def _begin_loop(self) -> Phase:
        state = self.state
        best = state.swarm_best
        # Reading: the sentinel is a copy, since the live best may be replaced after a change.
        if best.value > WORST:
            state.sentinel = Spot(best.point, best.value)
        distances = [math.dist(particle.position, best.point) for particle in state.particles]
        total = sum(distances) or 1.0
        state.noise = [self.settings.jitter * (1 - distance / total) for distance in distances]
        state.turn = 0
        return Phase.MOVE

    def _move(self) -> Point:
        state, settings = self.state, self.settings
        particle = state.particles[state.turn]
        attractor = normal_around(state.rng, state.swarm_best.point, state.noise[state.turn])
        # The scouts have no personal best to be pulled to.
        particle.steer(state.rng, attractor, settings.inertia, 0.0, settings.pull)
        return particle.advance(settings.max_speed)

    def _moved(self, point: Point, value: float) -> Phase:
        state = self.state
        state.particles[state.turn].position = point
        if value > state.swarm_best.value:
            state.swarm_best = Spot(point, value)
        state.turn += 1
        if state.turn < len(state.particles):
            return Phase.MOVE
        centre, radius = state.swarm_best.point, self.settings.convergence_radius
        for particle in state.particles:
            if math.dist(particle.position, centre) > radius:
                return self._next_agent(0)
        self._hand_over()
        return Phase.SCATTER

    def _hand_over(self) -> None:
        state, settings = self.state, self.settings
        found, agents = state.swarm_best, state.agents
        near = [a for a in agents if math.dist(a.point, found.point) <= settings.agent_radius]
        if near:
            # Reading: the swarm's best is thrown away, even where it beats the resident.
            del near[best_index([agent.value for agent in near])]
            doomed = {id(agent) for agent in near}
            state.agents = [agent for agent in agents if id(agent) not in doomed]
        elif found.value > WORST:
            agents.append(Agent.armed(found.point, found.value, state.rng, settings))
            if len(agents) > settings.max_agents:
                del agents[best_index([-agent.value for agent in agents])]

    def _next_agent(self, first: int) -> Phase:
        """Give the turn to the next agent that is awake, and after the last to the best."""
        state, plan = self.state, self._plan
        agents = state.agents
        for turn in range(first, len(agents)):
            if agents[turn].step(plan.search) >= plan.sleep_step:
                state.turn = turn
                return Phase.SEARCH
        if plan.extra_search is None or not agents:
            return Phase.DETECT
        # Reading: the best agent gets its extra search even while it hibernates.
        state.turn = best_index([agent.value for agent in agents])
        return Phase.EXTRA_SEARCH
