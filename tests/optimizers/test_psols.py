import math
import random

import pytest

from dynopt.optimizers.contract import Purpose
from dynopt.optimizers.psols.agent import Agent
from dynopt.optimizers.psols.machine import Phase
from dynopt.optimizers.psols.settings import PsolsSettings, Search
from tests.optimizers.driving import Case, Peak, run, step

SETTINGS = PsolsSettings(nds_step=0.125, nds_factor=0.5)


def call(agent, search, plant):
    """The points that one call of a search tries."""
    rng, trials = random.Random(1), []
    while True:
        trials.append(point := agent.trial(search, rng))
        if agent.hear(search, point, plant(point), SETTINGS):
            return trials


def armed(value):
    agent = Agent((0.5, 0.5), value, [1.0, 1.0])
    agent.rearm(SETTINGS)
    return agent


def test_the_directed_search_flips_exhausts_and_shrinks():
    def plant(point):
        return -abs(point[0] - 0.375) - abs(point[1] - 0.5)

    agent = armed(-0.125)
    first = [(0.625, 0.5), (0.375, 0.5), (0.375, 0.625), (0.375, 0.375)]
    assert call(agent, Search.NDS, plant) == first
    # The first sign stays flipped, and the second coordinate is exhausted.
    assert call(agent, Search.NDS, plant) == [(0.25, 0.5), (0.5, 0.5)]
    assert (agent.point, agent.nds_step, agent.open_axes) == ((0.375, 0.5), 0.0625, [0, 1])


def test_one_success_in_five_keeps_the_evolution_step():
    agent = armed(0.0)
    call(agent, Search.ES, lambda point: 1.0)
    assert agent.es_step == pytest.approx(1.5 * SETTINGS.es_step)
    for _ in range(4):
        call(agent, Search.ES, lambda point: 1.0)
    assert agent.es_step == pytest.approx(SETTINGS.es_step)
    call(agent, Search.RW, lambda point: 2.0)
    assert agent.es_step == pytest.approx(SETTINGS.es_step)


def phases(optimizer, plant, steps):
    seen = []
    for _ in range(steps):
        seen.append(optimizer.state.phase)
        step(optimizer, plant)
    return seen


def test_an_agent_on_its_top_sleeps_until_a_change_but_keeps_its_extra_search():
    optimizer, peak = Case("chpso").make(2, detection="exact"), Peak(2)
    run(optimizer, peak, 1000)
    asleep = phases(optimizer, peak, 100)
    assert Phase.SEARCH not in asleep
    assert Phase.EXTRA_SEARCH in asleep
    peak.move()
    assert Phase.SEARCH in phases(optimizer, peak, 30)


def test_after_a_change_the_swarm_scatters_and_then_the_agents_are_measured_again():
    optimizer, peak = Case("pso-es").make(2), Peak(2)
    run(optimizer, peak, 500)
    agents = [agent.point for agent in optimizer.state.agents]
    optimizer.signal_change()
    rows = [row for row, _ in run(optimizer, peak, 3 + len(agents))]
    assert agents
    assert [row.point for row in rows[3:] if row.purpose is Purpose.REEVALUATE] == agents


def test_agents_are_capped_where_every_scout_finds_new_ground():
    options = {"max_agents": 4, "agent_radius": 0, "convergence_radius": 100}
    optimizer = Case("hpso", options).make(10)
    run(optimizer, lambda point: 0.0, 500)
    assert len(optimizer.state.agents) == 4


@pytest.mark.parametrize(("restart", "left"), [(True, 5), (False, 1)])
def test_gilsas_keeps_one_agent_on_a_hill_and_restarts_or_deletes_the_others(restart, left):
    optimizer, peak = Case("gilsas", {"agents": 5, "restart_losers": restart}).make(2), Peak(2)
    run(optimizer, peak, 4000)
    distances = sorted(math.dist(agent.point, peak.centre) for agent in optimizer.state.agents)
    assert len(distances) == left
    assert distances[0] < 1e-6
    assert all(distance > 0.19 for distance in distances[1:])
