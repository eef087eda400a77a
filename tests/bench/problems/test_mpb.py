import math
import random
from itertools import pairwise

import numpy as np
import pytest
from deap.benchmarks import movingpeaks
from hypothesis import given
from hypothesis import strategies as st

from dynopt.bench import Trial, make_problem
from dynopt.bench.choices import choose_problem
from dynopt.bench.problems.problem import mirrored
from dynopt.bench.problems.shapes import SHAPES
from dynopt.errors import InvalidArgumentError


@pytest.mark.parametrize(
    ("name", "scenario"),
    [
        ("mpb-scenario1", movingpeaks.SCENARIO_1),
        ("mpb", movingpeaks.SCENARIO_2 | {"lambda_": 0}),
        (
            "mpb:correlation=0.5,shift=20",
            movingpeaks.SCENARIO_2 | {"move_severity": 20},
        ),
        ("mpb-scenario3", movingpeaks.SCENARIO_3),
        ("mpb-liu", movingpeaks.SCENARIO_2 | {"lambda_": 0, "pfunc": movingpeaks.function1}),
    ],
)
def test_values_and_errors_are_deaps(name, scenario):
    assert choose_problem(name).settings.change_every == scenario["period"]
    choice = choose_problem(name, {"change_every": 25, "environments": 40})
    trial = Trial(choice.kind(choice.settings, 7))
    deap = movingpeaks.MovingPeaks(5, random=random.Random(7), **scenario | {"period": 25})
    rng, last_errors = random.Random(1), []
    while not trial.finished:
        x = [rng.gauss(c, rng.choice([0.1, 30])) for c in rng.choice(deap.peaks_position)]
        assert trial.measure(x) == pytest.approx(deap(x)[0], abs=1e-9)
        if deap.nevals % 25 == 0:
            last_errors.append(deap.currentError())
    result = trial.result()
    assert (result.evaluations, result.changes) == (1000, 39)
    assert result.offline_error == pytest.approx(deap.offlineError())
    assert result.error_before_change == pytest.approx(np.mean(last_errors))


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_tops_out_at_its_centre(shape):
    problem = make_problem(f"mpb:shape={shape},peaks=1")
    problem.change()
    [centre], rng = problem.centres, np.random.default_rng(0)
    assert problem.value(centre) == problem.optimum == problem.heights[0]
    for direction in rng.standard_normal((5, 5)):
        values = problem.values(centre + np.outer([0, 0.01, 1, 5], direction))
        assert all(near > far for near, far in pairwise(values))


def test_a_stretched_peak_is_ten_times_as_steep_one_way_as_another():
    problem = make_problem("mpb:shape=stretched,peaks=1,dimension=2")
    turns = np.linspace(0, math.pi, 2000)
    circle = problem.centres[0] + np.column_stack([np.cos(turns), np.sin(turns)])
    drops = problem.optimum - np.array(problem.values(circle))
    assert drops.max() / drops.min() == pytest.approx(10, rel=1e-3)


def test_a_gaussian_peak_has_its_width_as_sigma():
    problem = make_problem("gaussian-peaks:peaks=1,dimension=1")
    one_sigma = [problem.centres[0][0] + problem.widths[0]]
    assert problem.value(one_sigma) == pytest.approx(50 * math.exp(-0.5))


def test_ungers_peak_turns_back_at_a_wall_with_its_whole_step():
    problem = make_problem("mpb-unger-chaotic")
    for _ in range(50):
        [before] = problem.centres
        problem.change()
        assert math.dist(before, problem.centres[0]) == pytest.approx(50)
        assert all(0 <= c <= 100 for c in problem.centres[0])


@pytest.mark.parametrize(("gaps", "spread"), [("uniform", 0.462), ("exponential", 1)])
def test_irregular_gaps_keep_their_mean_and_the_landscapes(gaps, spread):
    regular, irregular = make_problem("mpb"), make_problem(f"mpb:gaps={gaps}")
    drawn = np.array([irregular.next_gap() for _ in range(4000)]) / 5000
    assert (drawn.mean(), drawn.std()) == pytest.approx((1, spread), abs=0.06)
    regular.change()
    irregular.change()
    assert regular.centres == irregular.centres


def test_an_optimizer_with_the_runs_seed_does_not_draw_the_centres():
    rng = random.Random(1)
    assert math.dist([100 * rng.random() for _ in range(5)], make_problem("mpb", 1).centres[0]) > 1


@given(st.floats(-1e6, 1e6))
def test_mirroring_folds_any_value_into_its_range(value):
    folded = value
    while not 1 <= folded <= 1201:
        folded = 2402 - folded if folded > 1201 else 2 - folded
    assert mirrored(value, 1, 1201) == pytest.approx(folded)


def _paths(settings, changes):
    problem = make_problem(f"mpb:{settings}")
    centres = [list(problem.centres)]
    for _ in range(changes):
        problem.change()
        centres.append(list(problem.centres))
    return np.array(centres), problem


def test_a_circle_closes_after_25_steps_of_the_shift():
    path, _ = _paths("motion=circular,shift=2,low=-1e6,high=1e6", 25)
    steps = np.diff(path, axis=0)
    assert np.linalg.norm(steps, axis=2) == pytest.approx(2)
    assert (steps[1:] * steps[:-1]).sum(axis=2) == pytest.approx(4 * math.cos(math.tau / 25))
    assert path[25] == pytest.approx(path[0], abs=1e-6)
    assert np.linalg.matrix_rank(steps[0], tol=1e-6) == 5, "each peak has a plane of its own"


def test_a_circle_that_meets_a_wall_is_folded_and_still_closes():
    path, _ = _paths("motion=circular,shift=20", 25)
    assert 0 <= path.min() < path.max() <= 100
    assert path[25] == pytest.approx(path[0], abs=1e-6)


def test_the_motions_share_their_heights_and_a_line_is_a_correlation_of_one():
    (line, a), (same, b), (_, c) = (
        _paths(settings, 5) for settings in ("motion=linear", "correlation=1", "motion=circular")
    )
    assert (line == same).all()
    assert a.heights == b.heights == c.heights


@pytest.mark.parametrize("given", ["dimension=1", "correlation=0.5"])
def test_an_impossible_circle_is_refused(given):
    with pytest.raises(InvalidArgumentError, match=given.partition("=")[0]):
        make_problem(f"mpb:motion=circular,{given}")
