"""The first evaluations of `auto`."""

import math
import random
from itertools import pairwise

import pytest

import dynopt
from tests.optimizers.auto.plants import (
    SPACE,
    Bowl,
    at_shares,
    bests,
    both_modes,
    bowl_of,
    changes,
    drive,
    seeds,
    session_of,
    shares,
)


@both_modes
@seeds(quick=2)
def test_a_noisy_bowl_is_climbed_in_twenty_readings(live, seed):
    session, plant = session_of(live, seed=seed), bowl_of(seed)
    drive(session, plant, 20)
    assert plant.true(shares(session.best().params)) > -0.015


def test_an_exact_valley_in_five_dimensions_is_solved_in_sixty():
    def loss(params):
        x = [value - 0.2 * place for place, value in enumerate(params.values())]
        return sum(x) ** 2 * 30 + sum((a - b) ** 2 for a, b in pairwise(x))

    session = dynopt.Session({f"x{j}": (-1, 1) for j in range(5)}, goal="minimize", seed=1)
    best = bests(session, loss, 60)[-1]
    assert best.value == loss(best.params) < 1e-6


@seeds(quick=2)
def test_when_live_it_stays_near_a_start_that_is_the_top(seed):
    plant = bowl_of(seed, noise=0.002)
    points, _ = drive(session_of(True, start=at_shares(*plant.top), seed=seed), plant, 60)
    assert max(math.dist(point, plant.top) for point in points) < 0.2


def test_it_keeps_to_step_limits_with_few_stops():
    space = {n: dynopt.Parameter(a, b, max_step=(b - a) / 20) for n, (a, b) in SPACE.items()}
    session, plant, purposes = session_of(True, space), Bowl(noise=0.002), []
    for _ in range(30):
        candidate = session.ask()
        purposes.append(candidate.purpose)
        session.tell(candidate.id, plant(candidate.params))
    assert purposes.count("transit") <= 3
    assert plant.miss(session) < 0.06


def test_every_worker_gets_a_point_of_its_own():
    session, plant = session_of(), Bowl(noise=0)
    for _ in range(6):
        batch = session.ask_many(6)
        assert len({tuple(each.params.values()) for each in batch}) >= 5
        session.tell_many([(each.id, plant(each.params)) for each in batch])
    assert plant.miss(session) < 0.01


@pytest.mark.parametrize("noise", [0, 0.002])
@pytest.mark.parametrize("when", [10, 20])
def test_an_early_change_is_noticed(noise, when):
    session, plant = session_of(), Bowl(noise=noise)
    drive(session, plant, when)
    plant.top, plant.level = (0.6, 0.4), -0.5
    assert changes(drive(session, plant, 60)[1]) == 1
    assert plant.miss(session) < 0.05


@pytest.mark.parametrize("wild", [1e6, -1e6])
@pytest.mark.parametrize("when", [0, 2, 5])
def test_a_wild_early_reading_is_neither_a_memory_nor_a_top(wild, when):
    session, plant = session_of(), Bowl(noise=0.002)
    events = drive(session, plant, when)[1] + drive(session, lambda params: wild, 1)[1]
    events += drive(session, plant, 35)[1]
    assert not {event.kind for event in events} & {"response_learned", "change_detected"}
    assert plant.miss(session) < 0.05


def test_one_knob_of_six_that_matters_is_found():
    session = dynopt.Session({f"x{j}": (0, 1) for j in range(6)}, goal="minimize", seed=1)
    assert bests(session, lambda params: (params["x1"] - 0.83) ** 2, 30)[-1].value < 1e-5


def history(plant, count, rng):
    points = [at_shares(rng.random(), rng.random()) for _ in range(count)]
    return [dynopt.Observation(point, plant(point), historical=True) for point in points]


def test_old_data_makes_a_warm_start():
    session, plant = session_of(True, start=None), Bowl()
    session.observe_many(history(plant, 40, random.Random(1)))
    points, _ = drive(session, plant, 5)
    assert min(map(plant.true, points)) > -0.1
    assert plant.miss(session) < 0.05


@pytest.mark.parametrize("noise", [0, 0.01])
def test_old_data_from_before_a_change_does_not_count(noise):
    session, plant, rng = session_of(), Bowl(noise=noise), random.Random(1)
    rows = history(plant, 500, rng)
    plant.top, plant.level = (0.7, 0.3), -0.2
    session.observe_many(rows + history(plant, 500, rng))
    assert plant.miss(session) < 0.06
    assert session.best().value == pytest.approx(-0.2, abs=0.02)


@both_modes
def test_one_reading_is_no_certainty(live):
    assert bests(session_of(live), Bowl(), 1)[0].uncertainty is None
