"""`auto` on plants that answer late."""

import math
import random

import pytest

import dynopt
from tests.optimizers.auto.plants import (
    SPACE,
    at_shares,
    both_modes,
    bowl_of,
    changes,
    details,
    drive,
    seeds,
    session_of,
    shares,
)

START = (0.5, 0.5)


def late(plant, readings=1):
    line = [at_shares(*START)] * readings
    return lambda params: line.append(params) or plant(line.pop(0))


def lagging(plant, share=0.1, direct=0.0):
    """The noise is the sensor's own, so it does not lag."""
    shown = [plant.true(START)]

    def measure(params, share=share):
        settled = plant.true(shares(params))
        shown[0] += share * (settled - shown[0])
        return shown[0] + direct * (settled - shown[0]) + plant.rng.gauss(0, plant.noise)

    return measure


def creeping(plant, share=0.25):
    knobs = list(START)

    def measure(params):
        knobs[:] = [x + share * (to - x) for x, to in zip(knobs, shares(params), strict=True)]
        return plant(at_shares(*knobs))

    return measure


def loose(plant, play=0.03):
    knobs = list(START)

    def measure(params):
        pairs = zip(knobs, shares(params), strict=True)
        knobs[:] = [min(max(x, to - play), to + play) for x, to in pairs]
        return plant(at_shares(*knobs))

    return measure


def opened(live, seed=1, **settings):
    return session_of(live, start=at_shares(*START), seed=seed, **settings)


@seeds(many=12)
def test_a_reading_one_step_late(seed):
    session, plant = opened(True, seed), bowl_of(seed, noise=0.002)
    _, events = drive(session, late(plant), 150)
    assert plant.miss(session) < 0.03
    assert details(events, "response_learned")[-1] == "The plant has a dead time of 1 reading."


@seeds(many=6)
def test_a_slow_sensor(seed):
    session, plant = opened(True, seed), bowl_of(seed, noise=0.002)
    _, events = drive(session, lagging(plant), 300)
    assert plant.miss(session) < 0.05
    assert "time constant" in details(events, "response_learned")[-1]


@both_modes
@pytest.mark.parametrize(
    ("memory", "words"),
    [
        (lambda plant: late(plant, 3), "dead time of 3"),
        pytest.param(creeping, "knobs that creep", marks=pytest.mark.slow),
        (loose, "backlash"),
        pytest.param(lambda plant: lagging(plant, 0.3, -1), "wrong way", marks=pytest.mark.slow),
    ],
    ids=["dead time", "creep", "backlash", "inverse"],
)
def test_the_best_is_the_settled_one_and_a_memory_is_no_change(live, memory, words):
    session, plant = opened(live), bowl_of(1, noise=0.002)
    _, events = drive(session, memory(plant), 200)
    assert words in details(events, "response_learned")[-1]
    assert plant.miss(session) < 0.04
    assert session.best().value == pytest.approx(0, abs=0.006)
    assert changes(events) == 0
    assert session.status().settling_readings is not None


@pytest.mark.slow
def test_a_lag_in_seconds_is_learnt_from_irregular_readings_within_step_limits():
    space = {n: dynopt.Parameter(a, b, max_step=(b - a) / 10) for n, (a, b) in SPACE.items()}
    session, plant = opened(True, space=space), bowl_of(1, noise=0.002)
    measure, rng, now, events = lagging(plant), random.Random(2), 0.0, []
    for _ in range(250):
        candidate, gap = session.ask(), rng.uniform(5, 55)
        now += gap
        events += session.tell(
            candidate.id, measure(candidate.params, -math.expm1(-gap / 90)), at=now
        )
    seconds = details(events, "response_learned")[-1].split("time constant of ")[1].split(" s")[0]
    assert 55 < float(seconds) < 140
    assert plant.miss(session) < 0.04


@pytest.mark.slow
def test_a_plant_that_is_too_slow_gets_no_certainty():
    session, plant = opened(False), bowl_of(1, noise=1e-5)
    _, events = drive(session, lagging(plant, 0.003), 400)
    assert "too slow to follow" in details(events, "response_learned")[-1]
    assert session.best().uncertainty is None


@both_modes
@seeds(many=6)
def test_no_memory_is_claimed_where_there_is_none(live, seed):
    session, plant = opened(live, seed), bowl_of(seed)

    def measure(params):
        plant.level += 0.002
        return plant(params)

    assert details(drive(session, measure, 150)[1], "response_learned") == []


@seeds(many=4)
def test_each_knob_creeps_at_its_own_pace(seed):
    session, plant, knobs = opened(False, seed), bowl_of(seed, noise=0.0005), list(START)

    def measure(params):
        pairs = zip(knobs, shares(params), (0.8, 0.1), strict=True)
        knobs[:] = [x + share * (to - x) for x, to, share in pairs]
        return plant(at_shares(*knobs))

    _, events = drive(session, measure, 120)
    assert "each settle in their own way" in details(events, "response_learned")[-1]
    assert session.status().settling_readings > 15
    assert plant.miss(session) < 0.02


@seeds(many=4)
def test_only_one_knob_is_late(seed):
    session, plant, line = opened(False, seed), bowl_of(seed, noise=0.002), [START[0]] * 3

    def measure(params):
        x, y = shares(params)
        line.append(x)
        return plant(at_shares(line.pop(0), y))

    drive(session, measure, 200)
    assert 2 <= session.status().settling_readings <= 5
    assert plant.miss(session) < 0.04
