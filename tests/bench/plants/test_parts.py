import math

import numpy as np
import pytest

from dynopt.bench.plants import suites
from dynopt.bench.plants.conditions import Conditions, jumps, shifts, swings
from dynopt.bench.plants.instruments import Bursts, Counts, DroppedShots, IdleKnobs, Offset
from dynopt.bench.plants.limits import Cliff, Limit, Start
from dynopt.bench.plants.memory import (
    Analyser,
    Backlash,
    Clock,
    Creep,
    DeadTime,
    Kick,
    Lag,
    LateKnobs,
)
from dynopt.bench.plants.stack import stacked

STACKS = suites.ODD | suites.MEMORY | suites.CONSTRAINED | suites.CONDITIONED | suites.IRRELEVANT
STACKS = {name: make for name, make in STACKS.items() if not name.startswith("otto")}
HERE, THERE = (0.2, 0.3), (0.6, 0.5)


def readings(plant, points):
    samples = []
    for point in points:
        samples.append(plant.run_at(point))
        plant.advance()
    return samples


def step_response(*parts, length=6):
    """The share of a step that each reading after it shows."""
    plant = stacked(*parts)(1)
    [old], [new] = plant.settled(HERE), plant.settled(THERE)
    samples = readings(plant, [HERE] + [THERE] * length)[1:]
    return [(sample.signals[0] - old) / (new - old) for sample in samples]


FADE = np.exp(-np.arange(1, 7) / 2)


@pytest.mark.parametrize(
    ("parts", "shares"),
    [
        ([], [1] * 6),
        ([DeadTime(2)], [0, 0, 1, 1, 1, 1]),
        ([DeadTime(1.25)], [0, 0.75, 1, 1, 1, 1]),
        ([Lag(2)], 1 - FADE),
        ([Lag(2), DeadTime(1)], [0, *(1 - FADE[:-1])]),
        ([Kick(2, share=-1)], 1 - 2 * FADE),
        ([Kick(2, share=2.5)], 1 + 1.5 * FADE),
    ],
)
def test_the_response_to_a_step(parts, shares):
    assert step_response(*parts) == pytest.approx(shares)


def test_a_lag_runs_on_the_plants_own_time():
    plant = stacked(Lag(2), Clock(10, spread=0.8))(1)
    [old], [new] = plant.settled(HERE), plant.settled(THERE)
    samples = readings(plant, [HERE] + [THERE] * 8)
    assert np.ptp(np.diff([sample.at for sample in samples])) > 5
    for sample in samples:
        assert sample.signals[0] == pytest.approx(new + (old - new) * math.exp(-sample.at / 20))


def test_creep_and_backlash_act_on_the_knobs():
    plant = stacked(Creep((1, 2)))(1)
    knobs = 0.6 - 0.4 * math.exp(-1), 0.5 - 0.2 * math.exp(-0.5)
    assert readings(plant, [HERE, THERE])[1].signals == pytest.approx(plant.settled(knobs))

    plant = stacked(Backlash(0.1), dimension=1)(1)
    samples = readings(plant, [(0.2,), (0.5,), (0.42,), (0.3,)])
    for sample, knob in zip(samples, (0.2, 0.45, 0.45, 0.35), strict=True):
        assert sample.signals == pytest.approx(plant.settled((knob,)))


def test_late_knobs_and_an_analyser_show_earlier_setpoints():
    for part, shown in [
        (LateKnobs((0, 2)), [HERE, (0.6, 0.3), (0.6, 0.3), THERE]),
        (Analyser(3), [HERE, HERE, HERE, THERE]),
    ]:
        plant = stacked(part)(1)
        samples = readings(plant, [HERE, THERE, THERE, THERE])
        assert [sample.signals for sample in samples] == [plant.settled(x) for x in shown]


def test_counts_dropped_shots_and_bursts_have_their_statistics():
    def values(part):
        plant = stacked(part)(1)
        return np.array([s.signals[0] for s in readings(plant, [plant.plant.top] * 2000)])

    counts = values(Counts(60))
    assert (counts.mean(), counts.var()) == pytest.approx((61, 61), rel=0.1)
    assert np.mean(values(DroppedShots(0.1)) == 0) == pytest.approx(0.1, abs=0.02)
    wild = values(Bursts(every=50, longest=4)) != 1
    assert 0.03 < wild.mean() < 0.09
    assert not (wild[1:-1] & ~wild[:-2] & ~wild[2:]).any()


def test_an_offset_shows_in_the_readback_and_idle_knobs_in_nothing():
    sample = stacked(Offset(0.04))(1).run_at(HERE)
    assert abs(np.subtract(sample.readback, HERE)) == pytest.approx([0.04, 0.04])
    assert sample.signals == stacked()(1).settled(sample.readback)

    plant, middle = stacked(IdleKnobs(5))(1), np.full(7, 0.5)
    assert sum(plant.settled(x) != plant.settled(middle) for x in middle + np.eye(7) / 4) == 2


@pytest.mark.parametrize("inside", [True, False])
def test_the_start_lies_on_the_side_that_was_asked_for(inside):
    for seed in range(10):
        plant = stacked(Limit(curvature=2), Limit(scale=-3), Start(inside), dimension=3)(seed)
        assert any(plant.excesses(plant.settled(plant.domain.start))) != inside


def test_a_cliff_that_trips_is_told_as_infeasible():
    plant = stacked(Cliff(trips=True), Start())(1)
    top, start = plant.plant.top, np.array(plant.domain.start)
    inside, beyond = (plant.run_at(top + share * (start - top)) for share in (0.01, -0.01))
    assert (inside.feasible, beyond.feasible) == (True, False)
    assert inside.signals[0] - beyond.signals[0] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("course", [jumps, shifts, swings])
def test_conditions_move_the_top_across_their_range(course):
    plant, seen = stacked(Conditions([course], irrelevant=[jumps]))(1), {}
    for _ in range(500):
        plant.advance()
        regret = plant.regret(plant.settled(plant.plant.top))
        assert seen.setdefault(plant.conditions[0], regret) == regret
    assert 0 <= min(seen) < 0.25 < 0.75 < max(seen) <= 1
    assert max(seen.values()) > 0.01


@pytest.mark.parametrize("name", STACKS)
def test_the_stated_optimum_is_reached_within_the_cube_and_never_passed(name):
    """A random search that shrinks must close in on a regret of 0, from above."""
    plant, rng = STACKS[name](2), np.random.default_rng(0)
    for _ in range(70):
        plant.advance()
    size, top = plant.domain.dimension, plant.plant.top
    if name == "proportional" and plant.plant.value(top) < plant.optimum:
        top = plant.plant._other
    best = top if len(top) == size else np.full(size, 0.5)
    least = plant.regret(plant.settled(best))
    for spread in np.geomspace(0.2, 0.001, 500):
        point = np.clip(best + rng.normal(0, spread, size), 0, 1)
        if (regret := plant.regret(plant.settled(point))) < least:
            best, least = point, regret
    assert -1e-12 < least < 0.003
