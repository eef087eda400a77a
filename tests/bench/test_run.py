import gc
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import dynopt
from dynopt import InvalidArgumentError
from dynopt.bench import Problem, make_problem, run_once
from dynopt.bench.problems.mpb import Mpb
from dynopt.optimizers import registry
from tests.bench.samples import CLOUD, SHORT, Cloud, Drifting, open_local

pytestmark = pytest.mark.slow


@pytest.fixture
def cloud(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    dynopt.register_optimizer("cloud", Cloud)
    return "cloud"


@pytest.mark.parametrize("optimizer", ["cloud", "chpso", "pso-cp", "auto"])
@pytest.mark.parametrize(
    ("problem", "conditions"),
    [
        (SHORT, {"detector": "exact"}),
        (SHORT + ",gaps=exponential", {"regret": True}),
        (SHORT, {"in_flight": 4}),
        ("gmpb:environments=3,change_every=150", {}),
        ("gmpb:environments=3,change_every=150", {"in_flight": 3}),
        ("mpb-unger-progressive:environments=3,iteration_length=50", {}),
        (Drifting, {"in_flight": 2}),
    ],
)
def test_a_session_gives_the_same_points_and_figures(cloud, optimizer, problem, conditions):
    direct = run_once(optimizer, problem, 3, trace=True, **conditions)
    through = run_once(optimizer, problem, 3, trace=True, open_session=open_local, **conditions)
    assert [step.point for step in direct.trace] == [step.point for step in through.trace]
    untraced = run_once(optimizer, problem, 3, **conditions)
    assert replace(direct, trace=[]) == replace(through, trace=[]) == untraced


def test_figures_are_those_of_the_trace():
    result = run_once(Cloud, SHORT, trace=True)
    _, values, _, optima = zip(*result.trace, strict=True)
    values, optima = np.reshape(values, (3, 200)), np.reshape(optima, (3, 200))
    errors = optima - np.maximum.accumulate(values, axis=1)
    assert len(np.unique(optima)) == 3
    assert result.offline_error == pytest.approx(errors.mean())
    assert result.error_before_change == pytest.approx(errors[:, -1].mean())
    assert result.tried_regret == pytest.approx((optima - values).mean())
    assert [error for _, error in result.curve] == pytest.approx(errors.reshape(-1, 2).mean(axis=1))


def test_every_optimizer_meets_the_same_landscapes():
    def optima(optimizer, seed):
        return [step.optimum for step in run_once(optimizer, SHORT, seed, trace=True).trace]

    assert optima(Cloud, 1) == optima("chpso", 1) != optima("chpso", 2)


def test_detection_is_timed_from_the_change():
    class Sinking(Problem):
        bounds, length, optimum = [(0, 1)], 200, 1.0

        def value(self, x):
            return self.optimum

        def next_gap(self):
            return 100

        def change(self):
            self.optimum -= 1

    # Every 31st evaluation is a check: the first after the change at 100 is the 124th.
    result = run_once(Cloud, Sinking, detector="exact")
    assert (result.detection_delay, result.missed_changes, result.false_alarms) == (24, 0, 0)
    blind = run_once(Cloud, Sinking, detector="external")
    assert (blind.detection_delay, blind.missed_changes) == (None, 1)


@pytest.mark.parametrize(
    ("problem", "signal", "told"),
    [("gmpb", None, True), ("gmpb", False, False), ("mpb", None, False), ("mpb", True, True)],
)
def test_changes_are_signalled_where_the_protocol_or_the_user_says(problem, signal, told):
    heard = []

    class Listener(Cloud):
        def tell(self, reading):
            heard.append("value")
            return super().tell(reading)

        def react(self):
            heard.append("signal")
            return super().react()

    run_once(Listener, f"{problem}:environments=3,change_every=40", signal=signal)
    between = ["signal"] * told
    assert heard == ["value"] * 40 + between + ["value"] * 40 + between + ["value"] * 40


def test_so_many_candidates_are_in_flight():
    out = [0]

    class Counter(Cloud):
        def ask(self, count):
            rows = super().ask(count)
            out.append(out[-1] + len(rows))
            return rows

        def tell(self, reading):
            out.append(out[-1] - 1)
            return super().tell(reading)

    assert run_once(Counter, SHORT, in_flight=8).evaluations == 600
    assert max(out) == 8


@pytest.mark.parametrize("optimizer", ["chpso", "mqso", "dyns3", "auto"])
@pytest.mark.parametrize("seed", [1, 2])
def test_the_default_detector_announces_each_change_of_a_landscape_once(optimizer, seed):
    result = run_once(optimizer, "mpb:environments=8,change_every=1000", seed)
    assert (result.changes, result.missed_changes, result.false_alarms) == (7, 0, 0)


def test_ungers_clock_counts_iterations():
    result = run_once(Cloud, "mpb-unger-chaotic:environments=4", detector="external", trace=True)
    assert (result.evaluations, result.changes) == (20 * 30, 3)
    optima = np.reshape([step.optimum for step in result.trace], (4, 5 * 30))
    assert (optima == optima[:, :1]).all()
    assert result.headline == "collective_mean_error"
    assert np.mean([e for _, e in result.curve]) == pytest.approx(result.collective_mean_error)


def test_that_clock_also_runs_for_an_optimizer_that_announces_nothing():
    result = run_once(CLOUD + ":announces=false", "mpb-unger-progressive:environments=3")
    assert (result.evaluations, result.changes) == (1200, 2)


def test_a_drifting_plant_is_scored_by_its_true_values():
    result = run_once(Cloud, Drifting, trace=True)
    assert result.trace[0].point == pytest.approx(Drifting.start)
    assert [step.optimum for step in result.trace] == pytest.approx(np.arange(300) * 1e-3)
    assert all(step.value != step.true_value for step in result.trace)
    regrets = [step.optimum - step.true_value for step in result.trace]
    assert result.tried_regret == pytest.approx(np.mean(regrets))
    assert result.headline == "recommendation_regret"
    assert result.offline_error is None


@pytest.mark.parametrize("size", [1, 30])
def test_a_point_outside_the_cube_is_clipped(size):
    class Stray(Cloud):
        def _near(self):
            return (-0.5, 1.5, 0.25, 0.0, 1.0)

    result = run_once((Stray, {"size": size}), "mpb:environments=1,change_every=40")
    assert result.tried_regret == pytest.approx(
        50 - make_problem("mpb").value([0, 100, 25, 0, 100])
    )


@pytest.mark.parametrize("size", [1, 30])
@pytest.mark.parametrize("point", [(0.5,) * 4, (0.5,) * 4 + (float("nan"),)])
def test_what_is_no_point_ends_the_run(size, point):
    class Broken(Cloud):
        def _near(self):
            return point

    with pytest.raises(InvalidArgumentError, match="is not 5 numbers"):
        run_once((Broken, {"size": size}), SHORT)


@pytest.mark.parametrize("in_flight", [1, 2])
def test_an_optimizer_that_stalls_is_reported(in_flight):
    class Mute(Cloud):
        def ask(self, count):
            return []

    with pytest.raises(InvalidArgumentError, match="asks for nothing"):
        run_once(Mute, SHORT, in_flight=in_flight)


def test_memory_does_not_grow_with_the_length_of_a_run():
    held = []

    class Watched(Mpb):
        changes = 0

        def change(self):
            super().change()
            self.changes += 1
            if self.changes in (150, 299):
                gc.collect()  # empties Python's free lists
                held.append(tracemalloc.get_traced_memory()[0])

    tracemalloc.start()
    try:
        run_once(Cloud, (Watched, {"dimension": 1, "change_every": 100, "environments": 300}))
    finally:
        tracemalloc.stop()
    # The second half of the curve's 500 points, and far less than 8 bytes an evaluation.
    assert held[1] - held[0] < 40_000
