import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dynopt import InvalidArgumentError
from dynopt.bench import Problem, Trial, make_problem
from dynopt.bench.metrics import Detections
from dynopt.settings import Settings


class Stairs(Problem):
    """A point's value is its coordinate. The optimum rises by 10 after every third evaluation."""

    bounds = ((0, 10),)
    length = 6
    optimum = 10

    def value(self, x):
        return x[0]

    def own_peak(self, x):
        return 9

    def next_gap(self):
        return 3

    def change(self):
        self.optimum += 10


def test_every_metric_worked_by_hand():
    trial = Trial(Stairs(Settings(), 0))
    for tried, recommended in (4, 4), (2, 4), (8, 8), (1, 8), (5, 5), (3, 5):
        assert trial.measure([tried]) == tried
        trial.recommend([recommended])
        if trial.evaluations % 2 == 0:
            trial.finish_iteration()
    result = trial.result()
    assert trial.finished
    assert result.changes == 1
    assert result.offline_error == (6 + 6 + 2 + 19 + 15 + 15) / 6
    assert result.error_before_change == (2 + 15) / 2
    assert result.own_peak_error == (5 + 5 + 1 + 8 + 4 + 4) / 6
    assert result.tried_regret == (6 + 8 + 2 + 19 + 15 + 17) / 6
    assert result.recommendation_regret == (6 + 6 + 2 + 12 + 15 + 15) / 6
    assert result.collective_mean_error == (6 + 12 + 15) / 3
    assert result.curve == [(1, 6), (2, 6), (3, 2), (4, 19), (5, 15), (6, 15)]


def test_the_own_peak_is_the_one_that_gives_the_value():
    problem = make_problem("mpb:start_height=none")
    trial = Trial(problem)
    lowest = int(np.argmin(problem.heights))
    trial.measure(np.add(problem.centres[lowest], [0.1, 0, 0, 0, 0]))
    assert trial.result().own_peak_error == pytest.approx(0.1 * problem.widths[lowest])


def test_detections_are_matched_to_changes():
    detections = Detections()
    detections.detected(5)
    detections.changed(10)
    detections.detected(13)
    detections.detected(14)
    detections.changed(20)
    detections.changed(30)
    detections.detected(37)
    detections.changed(40)
    assert detections.metrics() == {"detection_delay": 5, "missed_changes": 2, "false_alarms": 2}


@given(
    st.sampled_from(["mpb", "gmpb", "parabola"]),
    st.sampled_from(["regular", "exponential"]),
    st.lists(st.integers(0, 70), max_size=5),
)
def test_a_change_inside_a_batch_falls_at_the_right_row(name, gaps, cuts):
    problem = f"{name}:change_every=7,environments=10,gaps={gaps}"
    alone, batched = Trial(make_problem(problem)), Trial(make_problem(problem))
    xs = np.random.default_rng(0).uniform(0, 50, (70, 5))
    values = [value for part in np.split(xs, sorted(cuts)) for value in batched.measure_many(part)]
    assert values == [alone.measure(x) for x in xs.tolist()]
    assert batched.result() == alone.result()


@pytest.mark.parametrize("point", [[1, 2, 3], [1] * 7, [1, 2, 3, 4, float("nan")]])
@pytest.mark.parametrize("name", ["mpb", "gmpb", "parabola"])
def test_a_bad_point_is_refused_and_costs_nothing(name, point):
    trial = Trial(make_problem(name))
    with pytest.raises(InvalidArgumentError, match="5 finite numbers"):
        trial.measure(point)
    with pytest.raises(InvalidArgumentError, match="5 finite numbers"):
        trial.measure_many([[1] * 5, point])
    assert trial.evaluations == 0


def test_nothing_is_measured_past_the_end():
    trial = Trial(Stairs(Settings(), 0))
    assert trial.measure_many([[1]] * 4) + trial.measure_many([[2]] * 4) == [1] * 4 + [2] * 2
    with pytest.raises(InvalidArgumentError, match="finished"):
        trial.measure([1])
    assert trial.result().evaluations == 6
