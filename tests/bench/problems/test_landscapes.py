import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dynopt.bench import make_problem
from dynopt.bench.problems.shapes import SHAPES


@pytest.mark.parametrize("name", ["gmpb", "mpb-scenario3", *(f"mpb:shape={s}" for s in SHAPES)])
def test_a_point_has_one_value_alone_and_in_a_batch(name):
    rng = np.random.default_rng(0)
    for dimension, peaks in (1, 3), (5, 10), (12, 90):
        problem = make_problem((name, {"dimension": dimension, "peaks": peaks}))
        problem.change()
        centres = np.array(problem.centres)[rng.integers(peaks, size=200)]
        scales = rng.choice([0, 1e-12, 1e-3, 1, 30], (200, 1))
        xs = centres + scales * rng.standard_normal(centres.shape)
        alone = [problem.value(x) for x in xs.tolist()]
        assert problem.values(xs) == alone
        each_peak = np.array([[peak(x, -math.inf) for x in xs.tolist()] for peak in problem._peaks])
        assert alone == each_peak.max(axis=0).tolist()
        assert (each_peak <= problem.ceilings(xs)).all()
        assert max(alone) <= problem.optimum


@given(st.integers(0, 10**6))
def test_that_holds_in_the_valley_where_two_peaks_tie(seed):
    problem = make_problem("mpb:peaks=2,start_width=3", seed)
    first, second = np.array(problem.centres)
    across = (second - first) / np.linalg.norm(second - first)
    offsets = np.random.default_rng(seed).standard_normal((30, 5))
    xs = (first + second) / 2 + offsets - np.outer(offsets @ across, across)
    assert problem.values(xs) == [problem.value(x) for x in xs.tolist()]


def centres_of(name, changes):
    problem = make_problem(name)
    centres = [problem.centre]
    for _ in range(changes):
        problem.change()
        centres.append(problem.centre)
        assert problem.value(problem.centre) == problem.optimum
    return np.array(centres)


def test_the_parabola_is_a_squared_distance():
    problem = make_problem("parabola:dimension=2")
    assert problem.value(np.add(problem.centre, [3, 4])) == pytest.approx(-25)


def test_the_parabola_goes_straight_and_bounces():
    centres = centres_of("parabola:shift=2", 300)
    assert np.median(np.abs(np.diff(centres, axis=0))) == pytest.approx(2)
    assert 48 < np.abs(centres).max() <= 50


def test_the_parabola_walks_at_random():
    steps = np.diff(centres_of("parabola:motion=random,shift=0.5", 400), axis=0)
    assert (steps.mean(), steps.std()) == pytest.approx((0, 0.5), abs=0.04)


def test_the_parabola_comes_round_in_25_changes():
    centres = centres_of("parabola:motion=circular,dimension=2,shift=10", 25)
    assert list(map(math.dist, centres, centres[1:])) == pytest.approx([10] * 25)
    assert centres[25] == pytest.approx(centres[0])
