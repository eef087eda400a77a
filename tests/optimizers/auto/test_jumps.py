"""What `auto` promises on systems that repeat exactly and change in jumps."""

import functools
import math
import random
from collections import deque

import pytest

from dynopt import Session
from dynopt.bench import make_problem, run_once
from dynopt.optimizers.auto.jumps import memory
from dynopt.optimizers.contract import Detection, Domain, Purpose, Reading
from dynopt.optimizers.registry import make_optimizer
from tests.optimizers.driving import Peak, run, step


def auto(dimension, seed=1):
    return make_optimizer("auto", Domain(dimension), {}, seed, Detection.ADAPTIVE)


def kinds(steps):
    return [notice.kind for _, notices in steps for notice in notices]


def hills(optimizer):
    return optimizer._engine.hills()


class Hills:
    """Three cones in the unit cube, of which the first is the highest."""

    def __init__(self):
        self.centres = [(0.2, 0.3, 0.7), (0.8, 0.7, 0.2), (0.7, 0.2, 0.8)]
        self.heights = [10.0, 9.0, 8.0]

    def __call__(self, point):
        cones = zip(self.heights, self.centres, strict=True)
        return max(height - 20 * math.dist(point, centre) for height, centre in cones)


def _rippled(y):
    return [u * math.exp(0.4 * math.sin(9 * math.log(abs(u)))) if u else 0 for u in y]


def _valley(y):
    return (y[0] + y[1]) ** 2 + 900 * (y[0] - y[1]) ** 2 + 30 * y[2] ** 2


LOSSES = {
    "quartic": lambda y: sum(u * u for u in y) ** 2,
    "logarithmic": lambda y: math.log1p(300 * math.hypot(*y)),
    "narrow valley": _valley,
    "curved valley": lambda y: y[0] ** 2 + 50 * (y[1] - 2 * y[0] ** 2) ** 2 + y[2] ** 2,
    "lopsided": lambda y: sum(10 * u if u > 0 else -u for u in y),
    "star": lambda y: sum(abs(u) ** 0.5 for u in y),
    "rippled": lambda y: math.hypot(*_rippled(y)),
    "terraced": lambda y: math.floor(2000 * math.hypot(*y)),
    "on flat ground": lambda y: min(math.hypot(*y), 0.2),
}


@pytest.mark.parametrize("shape", LOSSES)
def test_it_follows_a_peak_of_any_shape(shape):
    optimizer, peak = auto(3), Peak(3)

    def plant(point):
        offset = [x - centre for x, centre in zip(point, peak.centre, strict=True)]
        return peak.height - LOSSES[shape](offset)

    for _ in range(4):
        run(optimizer, plant, 2000)
        assert math.dist(optimizer.best().point, peak.centre) < 0.003
        peak.move(0.02)


@functools.cache
def own_error(problem, scale=1.0, offset=0.0, box=((0, 100),) * 3, goal="maximize", seed=1):
    """The offline error on one moving peak, as a session in other units meets it."""
    landscape = make_problem(problem, seed=seed)
    (low, high), names = landscape.bounds[0], ["x", "y", "z"]
    session = Session(dict(zip(names, box, strict=True)), goal=goal, seed=seed)
    total = 0.0
    for _ in range(6):
        best = -math.inf
        for _ in range(500):
            candidate = session.ask()
            shares = [
                (candidate.params[n] - a) / (b - a) for n, (a, b) in zip(names, box, strict=True)
            ]
            value = landscape.value([low + (high - low) * share for share in shares])
            session.tell(candidate.id, scale * value + offset)
            best = max(best, value)
            total += landscape.optimum - best
        landscape.change()
    return total / 3000


@pytest.mark.slow
@pytest.mark.parametrize("problem", ["mpb:dimension=3,peaks=1", "gmpb:dimension=3,peaks=1"])
@pytest.mark.parametrize(
    "units",
    [
        {"scale": 1e-12},
        {"scale": 1e12},
        {"offset": 1e6},
        {"scale": -1, "offset": 70, "goal": "minimize"},
        {"box": ((0, 1e-6), (-1e9, 1e9), (1000, 1001))},
    ],
    ids=["small", "large", "offset", "minimised", "box"],
)
def test_it_behaves_alike_in_other_units(problem, units):
    # Rounding soon parts two runs, so only their means can be alike.
    plain, other = (sum(own_error(problem, seed=s, **u) for s in range(1, 5)) for u in ({}, units))
    assert other == pytest.approx(plain, rel=0.3)


@pytest.mark.parametrize("rest", [300, 30_000, pytest.param(400_000, marks=pytest.mark.slow)])
def test_after_a_rest_it_follows_the_next_move(rest):
    optimizer, peak = auto(3), Peak(3)
    for steps in (500, 500, 500, rest):
        peak.move(0.02)
        for _ in range(steps):
            step(optimizer, peak)
    peak.move(0.2)
    assert kinds(run(optimizer, peak, 200)).count("change_detected") == 1
    assert optimizer.best().value == pytest.approx(peak.height, abs=1e-3)


def test_it_remembers_every_hill_and_goes_at_once_to_one_that_has_grown():
    optimizer, plant = auto(3), Hills()
    run(optimizer, plant, 2000)
    assert [hill.value for hill in hills(optimizer)] == pytest.approx(plant.heights, abs=0.1)
    plant.heights = [9.5, 9.1, 12.0]
    run(optimizer, plant, 30)
    assert optimizer.best().value == pytest.approx(12, abs=0.1)


def test_it_notices_a_hill_that_grows_while_the_leader_stays():
    optimizer, plant = auto(3), Hills()
    run(optimizer, plant, 2000)
    plant.heights[2] = 10.01
    run(optimizer, plant, 600)
    assert optimizer.best().value == pytest.approx(10.01, abs=1e-3)


def test_its_memory_is_bounded(monkeypatch):
    monkeypatch.setattr(memory, "MOST_HILLS", 40)
    optimizer, problem, most = auto(5), make_problem("mpb:peaks=2000", seed=1), 0
    for _ in range(30):
        run(optimizer, lambda point: problem.value([100 * x for x in point]), 200)
        most = max(most, len(hills(optimizer)))
    assert most == 40


def test_a_ridge_leaves_no_false_hills_in_the_memory():
    optimizer, problem = auto(5), make_problem("mpb:peaks=1,shape=pyramid", seed=1)
    for _ in range(4):
        problem.change()
        run(optimizer, lambda point: problem.value([100 * x for x in point]), 3000)
    assert len(hills(optimizer)) <= 2


@pytest.mark.slow
@pytest.mark.parametrize("wrong", [1e9, 10.5, -1e9])
def test_one_wrong_reading_does_not_poison_it(wrong):
    for when in [*range(14), *random.Random(0).sample(range(14, 700), 12)]:
        optimizer, plant = auto(3, seed=when), Hills()
        steps = run(optimizer, plant, when)
        steps += run(optimizer, lambda point: wrong, 1) + run(optimizer, plant, 900)
        assert "change_detected" not in kinds(steps), when
        assert optimizer.best().value == pytest.approx(10, abs=1e-3), when
        assert max(hill.value for hill in hills(optimizer)) <= 10, when
        plant.heights = [9.0, 11.0, 8.5]
        run(optimizer, plant, 500)
        assert optimizer.best().value == pytest.approx(11, abs=1e-3), when


def test_it_always_has_a_candidate_for_another_worker():
    optimizer, plant, out = auto(3), Hills(), deque()
    for count in range(3000):
        out.extend(optimizer.ask(64 - len(out)))
        assert len(out) == 64
        row = out.popleft()
        optimizer.tell(Reading(row.key, row.point, plant(row.point)))
        if count == 1500:
            plant.heights = [9.0, 11.0, 8.5]
    assert optimizer.best().value == pytest.approx(11, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3, 4])
def test_with_eight_in_flight_it_sees_each_change_and_stays_on_its_peak(seed):
    # When a narrow peak is found is luck, which swamps the offline error of so short a run.
    # benchmarks/auto_jumps.py compares that error with the serial one, over full runs.
    result = run_once("auto", "mpb:environments=10", seed, in_flight=8)
    assert (result.false_alarms, result.missed_changes) == (0, 0)
    assert result.detection_delay < 8
    assert result.own_peak_error < 0.25


def test_it_learns_a_period_and_then_checks_seldom_but_on_time():
    optimizer, peak = auto(3), Peak(3)
    for _ in range(12):
        peak.move(0.01)
        steps = run(optimizer, peak, 700)
    assert "change_detected" in kinds(steps[:3])
    assert sum(row.purpose is Purpose.DETECT for row, _ in steps) < 0.07 * len(steps)


@pytest.mark.parametrize("gaps", ["uniform", "exponential"])
def test_irregular_changes_are_seen_soon(gaps):
    result = run_once("auto", f"mpb:gaps={gaps},change_every=1000,environments=20", seed=1)
    assert result.false_alarms == 0
    assert result.detection_delay < 8


@pytest.mark.slow
@pytest.mark.parametrize("problem", ["mpb:environments=5", "gmpb-f7:environments=10"])
def test_it_beats_chpso(problem):
    def error(name):
        return sum(run_once(name, problem, seed).offline_error for seed in (1, 2, 3))

    assert error("auto") < error("chpso")


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_finished_opening_is_followed_by_scouts_and_not_by_more_polish(seed):
    optimizer, peak = auto(5, seed), Peak(5, seed)
    opening = 0
    while not optimizer.state.jumps:
        opening += len(run(optimizer, peak, 1))
    rows = [row for row, _ in run(optimizer, peak, opening) if row.purpose is Purpose.SEARCH]
    assert sum(math.dist(row.point, peak.centre) < 1e-4 for row in rows) < len(rows) / 10
