import math

import pytest

from dynopt.optimizers.contract import Purpose, Reading
from tests.optimizers.driving import Case, Peak, run


def two_hills(point):
    return max(1 - math.dist(point, (0.2, 0.2)), 0.9 - math.dist(point, (0.8, 0.8)))


def test_an_mqso_swarm_checks_once_in_eleven_evaluations():
    rows = run(Case("mqso").make(5, detection="exact"), Peak(5), 100 + 220)
    checks = [count for count, (row, _) in enumerate(rows) if row.purpose is Purpose.DETECT]
    assert checks == list(range(100, 320, 11))


def test_exclusion_keeps_a_swarm_on_each_hill():
    optimizer = Case("mqso", {"swarms": 2, "anti_convergence": False}).make(2)
    run(optimizer, two_hills, 3000)
    tops = sorted(swarm.attractor.value for swarm in optimizer.state.swarms)
    assert tops == pytest.approx([0.9, 1], abs=1e-3)


@pytest.mark.parametrize("anti_convergence", [False, True])
def test_anti_convergence_restarts_a_converged_swarm(anti_convergence):
    optimizer = Case("mqso", {"swarms": 1, "anti_convergence": anti_convergence}).make(2)
    late = [row.point for row, _ in run(optimizer, two_hills, 1500)[1000:]]
    assert (max(math.dist(late[0], point) for point in late) > 0.3) == anti_convergence


@pytest.mark.parametrize(("lock_step", "widest"), [(False, 1), (True, 10)])
def test_in_lock_step_every_swarm_has_a_point_out(lock_step, widest):
    options = {"lock_step": lock_step, "exclusion_radius": 0}
    optimizer, peak, sizes = Case("mqso", options).make(2), Peak(2), []
    for _ in range(30):
        sizes.append(len(rows := optimizer.ask(1000)))
        for row in rows:
            optimizer.tell(Reading(row.key, row.point, peak(row.point)))
    assert sizes == [100] + [widest] * 29


@pytest.mark.parametrize(("fraction", "kept"), [(0, 30), (0.5, 15), (1, 0)])
def test_restart_pso_redraws_its_fraction(fraction, kept):
    optimizer, peak = Case("restart-pso", {"restart_fraction": fraction}).make(2), Peak(2)
    before = {row.point for row, _ in run(optimizer, peak, 200)}
    optimizer.signal_change()
    assert sum(row.point in before for row in optimizer.ask(1000)) == kept
