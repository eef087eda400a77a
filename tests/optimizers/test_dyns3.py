from itertools import groupby

import pytest

from dynopt.optimizers.contract import Purpose
from dynopt.optimizers.dyns3 import Phase
from tests.optimizers.driving import Case, Peak, run, step


def test_a_climb_costs_fifty_sweeps_with_a_check_after_each():
    optimizer, peak, restarts = Case("dyns3").make(5, detection="exact"), Peak(5), []
    for count in range(700):
        if optimizer.state.phase is Phase.RESTART:
            restarts.append(count)
        step(optimizer, peak)
    assert restarts == [10, 10 + 301, 10 + 602]


def test_a_step_grows_on_success_and_turns_and_halves_on_failure():
    optimizer = Case("dyns3", {"archive_size": 1}).make(2, detection="external")
    rows = [row.point for row, _ in run(optimizer, lambda x: x[1] - x[0], 6)]
    x, y = rows[1]
    trials = [(x - 0.01, y), (x - 0.01, y - 0.01), (x - 0.021, y), (x - 0.021, y + 0.005)]
    assert rows[2:] == [pytest.approx(trial) for trial in trials]


@pytest.mark.parametrize(("options", "remembered"), [({}, 10), ({"archive": False}, 2)])
def test_after_a_change_the_climb_resumes_from_the_record(options, remembered):
    optimizer, peak = Case("dyns3", options | {"crossover": False}).make(2), Peak(2)
    run(optimizer, peak, 200)
    record = optimizer.state.record.point
    optimizer.signal_change()
    purposes = [row.purpose for row, _ in run(optimizer, peak, remembered)]
    assert [purpose for purpose, _ in groupby(purposes)] == [Purpose.REEVALUATE]
    assert (optimizer.state.phase, optimizer.state.climber.point) == (Phase.SWEEP, record)


def test_without_detection_an_outdated_record_does_not_stay_the_best():
    optimizer, peak = Case("dyns3", {"detect": False}).make(2), Peak(2)
    run(optimizer, peak, 300)
    peak.move()
    assert Purpose.DETECT not in {row.purpose for row, _ in run(optimizer, peak, 300)}
    assert optimizer.best().value <= peak.height


@pytest.mark.parametrize(
    ("name", "moves"),
    [
        ("dyns1", [(-1, 0), (-1, -1), (-1, 0.5), (-2, 0.5)]),
        ("dyns2", [(-1, 0), (1, 0), (-1, -1), (-1, 1), (-2, 1)]),
    ],
)
def test_s_turns_only_on_failure_and_s2_tries_both_ways(name, moves):
    optimizer = Case(name, {"archive_size": 1, "first_step": 0.01}).make(2, detection="external")
    _, (x, y), *rows = [row.point for row, _ in run(optimizer, lambda x: x[1] - x[0], 8)]
    trials = [pytest.approx((x + 0.01 * dx, y + 0.01 * dy)) for dx, dy in moves]
    assert rows[: len(moves)] == trials


@pytest.mark.parametrize("name", ["dyns1", "dyns2"])
def test_one_radius_halves_after_a_sweep_with_no_gain(name):
    optimizer = Case(name, {"archive_size": 1, "first_step": 0.01}).make(2, detection="external")
    _, top = [row.point for row, _ in run(optimizer, lambda x: 1.0, 2)]
    run(optimizer, lambda x: 0.0, 4)
    assert (optimizer.state.climber.point, optimizer.state.steps) == (top, [0.005, 0.005])
    run(optimizer, lambda x: 0.0, 3)
    run(optimizer, lambda x: 2.0, 1)
    assert (optimizer.state.sweeps, optimizer.state.steps) == (2, [0.005, 0.005])
