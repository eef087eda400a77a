"""GILSAs, the paper's ablation of PSO-NDS: agents that search alone, with no swarm.

The paper gives it only in outline, so this is a reconstruction.
"""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from itertools import combinations
from typing import ClassVar

from dynopt.detection import Check
from dynopt.optimizers.contract import WORST, Point, Purpose
from dynopt.optimizers.parts.geometry import uniform_point
from dynopt.optimizers.parts.options import check_population
from dynopt.optimizers.parts.particle import Spot, best_spot
from dynopt.optimizers.phased import Batch, PhasedOptimizer
from dynopt.optimizers.psols.agent import Agent
from dynopt.optimizers.psols.machine import CITATION
from dynopt.optimizers.psols.settings import GilsasSettings, PsolsSettings, Search
from dynopt.plain import Random


class Phase(StrEnum):
    START = "start"
    DETECT = "detect"
    REEVALUATE = "reevaluate"
    SEARCH = "search"
    RESTART = "restart"


@dataclass(slots=True)
class State:
    rng: Random
    agents: list[Agent]
    fresh: list[int]
    """The agents that have been drawn and not yet measured."""
    sentinel: Spot = field(default_factory=Spot)
    turn: int = 0
    """The agent that searches."""
    phase: Phase = Phase.START


class Gilsas(PhasedOptimizer[GilsasSettings, State]):
    """GILSAs, reconstructed: a fixed number of agents climb by directed search, with no swarm."""

    citation = CITATION
    settings_type = GilsasSettings
    transitions: ClassVar = {
        Phase.START: [Phase.DETECT],
        Phase.DETECT: [Phase.SEARCH, Phase.REEVALUATE],
        Phase.REEVALUATE: [Phase.SEARCH],
        Phase.SEARCH: [Phase.SEARCH, Phase.RESTART],
        Phase.RESTART: [Phase.DETECT],
    }

    @cached_property
    def _search(self) -> PsolsSettings:
        return PsolsSettings.parse(self.settings.model_dump(include={"nds_step", "nds_factor"}))

    def initial_state(self, seed: int) -> State:
        rng, count = Random(seed), self.settings.agents
        check_population(count, self.domain)
        return State(rng, [self._draw(rng) for _ in range(count)], list(range(count)))

    def propose(self) -> Batch | Check:
        state = self.state
        match state.phase:
            case Phase.SEARCH:
                return Batch((state.agents[state.turn].trial(Search.NDS, state.rng),))
            case Phase.DETECT:
                return Check((state.sentinel.point,), (state.sentinel.value,))
            case Phase.REEVALUATE:
                return Batch([agent.point for agent in state.agents], Purpose.REEVALUATE)
            case Phase.START | Phase.RESTART:
                return Batch([state.agents[index].point for index in state.fresh])

    def absorb(self, points: list[Point], values: list[float]) -> Phase:
        state = self.state
        if state.phase is Phase.SEARCH:
            state.turn += state.agents[state.turn].hear(
                Search.NDS, points[0], values[0], self._search
            )
            return state.phase if state.turn < len(state.agents) else self._exclude()
        # Reading: after a change every agent is measured again and rearmed, as in PSO-NDS.
        everyone = state.phase is Phase.REEVALUATE
        measured = state.agents if everyone else [state.agents[index] for index in state.fresh]
        for agent, point, value in zip(measured, points, values, strict=True):
            agent.point, agent.value = point, value
            agent.rearm(self._search)
        state.fresh = []
        if state.phase is not Phase.RESTART:
            self._begin_loop()
        return Phase.SEARCH if everyone else Phase.DETECT

    def checked(self, changed: bool) -> Phase:
        if changed:
            return self.react()
        self._begin_loop()
        return Phase.SEARCH

    def react(self) -> Phase:
        return Phase.REEVALUATE

    def _draw(self, rng: Random) -> Agent:
        return Agent.armed(uniform_point(rng, self.domain.dimension), WORST, rng, self._search)

    def _begin_loop(self) -> None:
        state = self.state
        # Reading: the sentinel is a copy of the best agent, which may itself move after a change.
        points, values = [a.point for a in state.agents], [a.value for a in state.agents]
        state.sentinel, state.turn = best_spot(points, values), 0

    def _exclude(self) -> Phase:
        state, agents, radius = self.state, self.state.agents, self.settings.exclusion_radius
        losers: set[int] = set()
        for (i, a), (j, b) in combinations(enumerate(agents), 2):
            if math.dist(a.point, b.point) < radius and i not in losers and j not in losers:
                losers.add(i if a.value < b.value else j)
        if self.settings.restart_losers:
            # An agent amid failed or infeasible points has nothing to climb, and would stay there.
            lost = {index for index, agent in enumerate(agents) if agent.value == WORST}
            state.fresh = sorted(losers | lost)
            for index in state.fresh:
                agents[index] = self._draw(state.rng)
        else:
            state.agents = [agent for index, agent in enumerate(agents) if index not in losers]
        return Phase.RESTART
