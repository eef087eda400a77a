"""The best of `auto` holds, whatever the plant and its instruments do."""

import math
import random
import statistics

import pytest

import dynopt
from tests.optimizers.auto.plants import (
    SPACE,
    at_shares,
    bests,
    both_modes,
    bowl_of,
    bump,
    drive,
    regimes,
    seeds,
    session_of,
    shares,
)


def miss(best, plant):
    return math.dist(shares(best.params), plant.top)


@seeds()
def test_the_sun_coming_out_is_no_slope(seed):
    plant = bowl_of(seed, noise=0.002)
    gains = iter([1] * 200 + [1 + step / 5 for step in range(20)] + [5] * 80)

    def measure(params):
        return next(gains) * (1 + plant.true(shares(params))) + plant.rng.gauss(0, plant.noise)

    found = bests(session_of(True, start=at_shares(*plant.top), seed=seed), measure, 300)
    assert max(miss(best, plant) for best in found[200:]) < 0.05


@both_modes
@seeds()
def test_it_stays_on_this_side_of_a_cliff(live, seed):
    plant = bowl_of(seed)
    session = session_of(live, start=at_shares(0.5, 0.5), seed=seed)
    found = bests(session, lambda params: plant(params) - (shares(params)[0] < 0.32), 200)
    assert sum(shares(best.params)[0] < 0.32 for best in found) <= 2
    # When the edge is proven the best steps back from it for a round or two.
    assert statistics.median(miss(best, plant) for best in found[-40:]) < 0.1


@seeds(many=5)
def test_a_feasible_region_that_moves_is_found_again(seed):
    space = {n: dynopt.Parameter(a, b, max_step=(b - a) / 20) for n, (a, b) in SPACE.items()}
    session, plant = session_of(True, space, seed=seed), bowl_of(seed, noise=0.002)
    centre = [0.7, 0.3]

    def inside(params):
        return math.dist(shares(params), centre) < 0.08

    bests(session, plant, 100, feasible=inside)
    centre[0] += 0.05
    found = bests(session, plant, 250, feasible=inside)[100:]
    assert all(best.stale or inside(best.params) for best in found)
    assert sum(best.stale for best in found) < 15


@seeds()
def test_a_loss_over_six_decades(seed):
    plant, session = bowl_of(seed), session_of(start=at_shares(0.5, 0.5), seed=seed)

    def measure(params):
        decades = min(6, 14 * math.dist(shares(params), plant.top))
        return -(10**decades) * plant.rng.gauss(1, 0.03)

    assert 14 * miss(bests(session, measure, 300)[-1], plant) < 0.03


@both_modes
@pytest.mark.parametrize("errors", [[5.0] * 5, [-5.0] * 5, [3, -2, 4, 1, -6, 2]], ids=str)
def test_a_cluster_of_wild_readings_throws_nothing_off(live, errors):
    session, plant, left = session_of(live), bowl_of(1), list(errors)
    drive(session, plant, 120)
    for best in bests(session, lambda params: plant(params) + (left.pop(0) if left else 0), 40):
        assert miss(best, plant) < 0.06
        assert abs(best.value) < 0.05


def test_the_best_is_a_setpoint_that_makes_up_for_an_offset():
    session, plant = session_of(True), bowl_of(1, noise=0.002)

    def readback(params):
        return at_shares(*(min(share + 0.05, 1) for share in shares(params)))

    best = bests(session, lambda params: plant(readback(params)), 120, applied=readback)[-1]
    assert math.dist(shares(readback(best.params)), plant.top) < 0.02


def test_a_stated_uncertainty_weighs_a_reading():
    def error(stated):
        session, plant, rng = session_of(), bowl_of(1, noise=0), random.Random(1)
        misses = []
        for _ in range(150):
            candidate, size = session.ask(), rng.choice([0.001, 0.1])
            value = plant(candidate.params) + rng.gauss(0, size)
            session.tell(candidate.id, value, uncertainty=size if stated else None)
            misses.append(plant.miss(session))
        return sum(misses[50:])

    assert error(True) < error(False) / 2


@pytest.mark.slow
@both_modes
def test_the_uncertainty_is_honest(live):
    scores = []
    for seed in range(15):
        plant = bowl_of(seed)
        for best in bests(session_of(live, seed=seed), plant, 100)[19::40]:
            scores.append(abs(best.value - plant.true(shares(best.params))) / best.uncertainty)
    assert sum(score < 2 for score in scores) >= 0.85 * len(scores)
    assert sum(score < 0.5 for score in scores) <= 0.7 * len(scores)


@both_modes
def test_the_top_is_found_under_a_sensor_that_saturates(live):
    session, plant = session_of(live), bowl_of(1)
    _, events = drive(session, lambda params: min(plant(params), -0.08), 200)
    # The readings are all alike within 0.14 to 0.2 of the top.
    assert plant.miss(session) < 0.06
    assert session.best().value <= -0.08
    assert regimes(events)[-1] != "exact"


@seeds(many=4)
def test_a_value_that_is_computed_from_rounded_sensors(seed):
    session, rng = session_of(True, seed=seed), random.Random(seed)

    def measure(params):
        x, y = shares(params)
        sensors = [round(100 * each + rng.gauss(0, 0.15)) for each in (x - 0.3, y - 0.6)]
        return -sum(each**2 for each in sensors) - 0.37 * (x + y)

    drive(session, measure, 400)
    assert shares(session.best().params) == pytest.approx((0.3, 0.6), abs=0.012)


@seeds(many=4)
def test_a_narrow_peak_on_a_flat_floor_is_found_and_kept_when_live(seed):
    session, rng = session_of(True, seed=seed), random.Random(seed)
    top = (0.25, 0.75)
    points, _ = drive(session, lambda p: bump(shares(p), top, 0.1) + rng.gauss(0, 0.02), 250)
    assert sum(bump(point, top, 0.1) for point in points[-50:]) / 50 > 0.9
