"""`auto` with measured constraints and conditions."""

import math
import random

import pytest

import dynopt
from tests.optimizers.auto.plants import (
    at_shares,
    bowl_of,
    changes,
    details,
    seeds,
    session_of,
    shares,
)

LIMIT = {"heat": (None, 40)}


def heat(point):
    """It is 40 where the first share is 0.45, which keeps the best from the bowl's top."""
    return 40 + 100 * (0.45 - point[0])


def run(session, plant, steps, noise=0.3, output=heat):
    points, found, events = [], [], []
    for _ in range(steps):
        candidate = session.ask()
        points.append(shares(candidate.params))
        outputs = {"heat": output(points[-1]) + plant.rng.gauss(0, noise)}
        events += session.tell(candidate.id, plant(candidate.params), outputs=outputs)
        found.append(session.best())
    return points, found, events


@seeds(many=5)
def test_it_rides_a_limit_from_inside(seed):
    session, plant = session_of(True, constraints=LIMIT, seed=seed), bowl_of(seed, noise=0.003)
    points, found, _ = run(session, plant, 200)
    assert sum(heat(point) > 40 for point in points) <= 3
    assert max(map(heat, points)) < 41
    assert sum(heat(shares(best.params)) > 40 for best in found if best) <= 2
    assert plant.true(shares(found[-1].params)) > plant.true((0.45, 0.55)) - 0.012
    assert found[-1].outputs["heat"] == pytest.approx(heat(shares(found[-1].params)), abs=0.4)
    assert session.status().binding == ["heat"]


def test_an_exact_limit_is_reached_from_an_infeasible_start():
    session = session_of(constraints=LIMIT, start=at_shares(0.1, 0.9))
    _, found, _ = run(session, bowl_of(1, noise=0), 60, noise=0)
    assert found[0] is None
    assert heat(shares(found[-1].params)) <= 40
    assert shares(found[-1].params) == pytest.approx([0.45, 0.55], abs=1e-3)


def test_with_no_feasible_point_it_says_so_and_offers_no_best():
    session = session_of(True, constraints=LIMIT)
    _, found, events = run(session, bowl_of(1), 120, output=lambda x: 45 + 20 * (x[0] - 0.5) ** 2)
    assert len(details(events, "no_feasible_point")) == 1
    assert found == [None] * 120


def follow(seed, matters, told):
    """A load jumps every 20 readings. Return the session, the later regrets and the events."""
    session = session_of(True, seed=seed, conditions={"load": (0, 100)} if told else None)
    plant, rng, regrets, events = bowl_of(seed, noise=0.005), random.Random(seed), [], []
    for step in range(300):
        if step % 20 == 0:
            load = rng.uniform(0, 100)
            if matters:
                plant.top, plant.level = (0.3 + 0.004 * load, 0.6 - 0.002 * load), load / 100
        candidate = session.ask(conditions={"load": load} if told else None)
        regrets.append(plant.level - plant.true(shares(candidate.params)))
        events += session.tell(candidate.id, plant(candidate.params))
    return session, sum(regrets[100:]), events


@seeds(many=4)
def test_it_moves_with_the_conditions_and_calls_that_no_change(seed):
    session, regret, events = follow(seed, matters=True, told=True)
    assert regret < follow(seed, matters=True, told=False)[1] / 4
    assert changes(events) == 0
    best = session.best({"load": 50})
    assert math.dist(shares(best.params), (0.5, 0.5)) < 0.04
    assert best.value == pytest.approx(0.5, abs=0.02)


@pytest.mark.slow
def test_a_condition_that_does_not_matter_costs_little():
    told, blind = (sum(follow(s, False, told)[1] for s in range(4)) for told in (True, False))
    assert told < 2 * blind


@seeds(many=4)
def test_an_exact_limit_is_still_kept_once_the_search_has_converged(seed):
    space = {"x": (-5, 5), "y": (-5, 5)}
    session = dynopt.Session(space, goal="minimize", constraints={"c": (None, 1)}, seed=seed + 1)
    for _ in range(120):
        candidate = session.ask()
        x, y = candidate.params["x"], candidate.params["y"]
        session.tell(candidate.id, (x - 2) ** 2 + y**2, outputs={"c": x})
    best = session.best()
    assert 0.99 < best.params["x"] <= 1
    assert best.outputs["c"] == pytest.approx(best.params["x"], abs=1e-3)
