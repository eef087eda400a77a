import math
import threading
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy.optimize import Bounds

import dynopt

SPACE = {"x": (-5, 5), "y": (-5, 5)}
QUICK = {"optimizer": "chpso", "seed": 1}


def bowl(x, y):
    return (x - 1) ** 2 + (y + 2) ** 2


def test_it_is_the_run_that_ask_and_tell_give():
    result = dynopt.minimize(bowl, SPACE, **QUICK)
    session = dynopt.Session(SPACE, goal="minimize", **QUICK)
    for line in result.history:
        candidate = session.ask()
        assert candidate.params == line.params
        session.tell(candidate.id, bowl(**candidate.params))
    assert result.best == session.best()
    assert result.session.ask() == session.ask()
    assert result.evaluations == 200
    assert result.params == pytest.approx({"x": 1, "y": -2}, abs=0.01)


def test_the_default_optimizer_finds_a_maximum():
    result = dynopt.maximize(lambda x: 3 - (x - 1) ** 2, {"x": (-5, 5)}, evaluations=60, seed=1)
    assert result.value == pytest.approx(3, abs=0.01)


@pytest.mark.parametrize("bounds", [[(-5, 5)] * 2, np.array([[-5, 5]] * 2), Bounds([-5, -5], 5)])
def test_a_call_in_scipys_style(bounds):
    result = dynopt.minimize(lambda x: bowl(*x), bounds, start=np.array([3, 4]), **QUICK)
    assert result.history[0].params == {"x0": 3, "x1": 4}
    assert result.x == pytest.approx([1, -2], abs=0.05)
    assert (result.fun, result.nfev) == (bowl(*result.x), 200)


def test_after_a_change_the_result_is_the_new_optimum():
    calls = iter(range(1000))
    result = dynopt.minimize(
        lambda x: (x - 3) ** 2 + 10 if next(calls) >= 100 else x**2,
        [(-5, 5)],
        evaluations=400,
        **QUICK,
    )
    assert (result.x[0], result.value) == pytest.approx((3, 10), abs=0.05)


def test_an_exception_is_raised_unless_it_is_caught():
    def root(x):
        return math.sqrt(x)

    with pytest.raises(ValueError, match="math domain"):
        dynopt.minimize(root, {"x": (-1, 1)}, **QUICK)
    result = dynopt.minimize(root, {"x": (-1, 1)}, catch=ValueError, **QUICK)
    assert result.params["x"] >= 0
    assert any("math domain" in line.reason for line in result.history)
    with pytest.raises(dynopt.DynoptError, match=r"all 200 evaluations failed.*math domain"):
        dynopt.minimize(root, {"x": (-2, -1)}, catch=ValueError, **QUICK)


def test_a_callback_stops_it():
    result = dynopt.minimize(bowl, SPACE, callback=lambda line, _: line.value < 0.1, **QUICK)
    assert [line.value < 0.1 for line in result.history].index(True) == result.evaluations - 1


def test_workers_measure_at_once_and_the_seed_still_fixes_the_run():
    both = threading.Barrier(2, timeout=30)

    def together(x, y):
        both.wait()
        return bowl(x, y)

    settings = {"optimizer": "mqso", "seed": 1, "workers": 2, "evaluations": 10}
    in_threads = dynopt.minimize(together, SPACE, **settings)
    with ProcessPoolExecutor(2) as pool:
        assert dynopt.minimize(bowl, SPACE, executor=pool, **settings).history == in_threads.history


@pytest.mark.parametrize(
    ("function", "keywords", "field"),
    [
        (bowl, {"evaluations": 0}, "evaluations"),
        (bowl, {"workers": 0}, "workers"),
        (bowl, {"start": [1]}, "start"),
        (None, {}, "function"),
        (lambda x, y: None, {}, "the function's value"),
    ],
)
def test_bad_arguments_are_named(function, keywords, field):
    with pytest.raises(dynopt.InvalidArgumentError) as caught:
        dynopt.minimize(function, SPACE, **QUICK, **keywords)
    assert caught.value.field == field


def test_constraints_and_integers():
    def plant(x, n):
        assert isinstance(n, int)
        return (x - 3) ** 2 + (n - 2) ** 2, {"heat": x}

    space = {"x": (0, 10), "n": dynopt.Parameter(0, 5, integer=True)}
    settings = {"optimizer": "chpso", "seed": 1, "evaluations": 400}
    result = dynopt.minimize(plant, space, constraints={"heat": (None, 2)}, **settings)
    assert result.params == {"x": pytest.approx(1.95, abs=0.05), "n": 2}
    assert result.best.outputs == {"heat": result.params["x"]}
    with pytest.raises(dynopt.DynoptError, match="no feasible point"):
        dynopt.minimize(plant, space, constraints={"heat": (None, -1)}, **settings)


def test_results_that_a_callback_withdraws_are_marked():
    def callback(line, session):
        if line.sequence == 3:
            session.withdraw([2])

    result = dynopt.minimize(bowl, SPACE, evaluations=4, callback=callback)
    assert [line.withdrawn for line in result.history] == [False, True, False, False]
