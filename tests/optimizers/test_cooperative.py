import math
from itertools import pairwise

import pytest

from dynopt.errors import InvalidArgumentError
from dynopt.events import EventKind
from dynopt.optimizers.contract import Purpose
from dynopt.optimizers.cooperative.layout import blocks, repulsion, von_neumann
from tests.optimizers.driving import Case, Peak, run, step


def test_blocks_share_out_all_coordinates():
    assert blocks(7, 5) == [(0, 2), (2, 4), (4, 5), (5, 6), (6, 7)]
    assert blocks(2, 5) == [(0, 1), (1, 2)]


def test_neighbours_lie_on_the_papers_tori():
    assert set(von_neumann(40)[0]) == {1, 7, 8, 32}
    assert set(von_neumann(200)[199]) == {198, 180, 179, 19}


def test_the_default_charge_repels_as_the_papers_does_in_its_own_box():
    settings = Case("ccpso").make().settings
    reach = settings.charge, settings.core_radius, settings.perception_radius
    # In that box the second is 2 away, so it pushes with 1/4. The third is inside the core.
    [first], _, _ = repulsion([(0.5,), (0.52,), (0.495,)], *reach)
    assert 100 * first == pytest.approx(-0.25)


@pytest.mark.parametrize("name", ["cqso", "ccpso", "qso", "reevaluating-pso"])
def test_an_iteration_costs_400_evaluations_and_ends_with_the_context_as_best(name):
    optimizer, peak, ends = Case(name, {"bounds": "clip"}).make(5), Peak(5), [0]
    for count in range(1, 1401):
        row, notices = step(optimizer, peak)
        assert row.purpose is not Purpose.DETECT
        if EventKind.ITERATION_FINISHED in [notice.kind for notice in notices]:
            ends.append(count)
            best = optimizer.best()
            assert (best.point, best.value) == (optimizer.state.context, peak(best.point))
            peak.move()
    assert [later - earlier for earlier, later in pairwise(ends)] == [200, 400, 400, 400]


def test_refreshing_on_change_spends_nothing_on_a_still_plant():
    optimizer = Case("qso", {"refresh": "on_change"}).make(2)
    assert Purpose.REEVALUATE not in {row.purpose for row, _ in run(optimizer, Peak(2), 1000)}
    with pytest.raises(InvalidArgumentError, match="needs sub_swarms=1"):
        Case("cqso", {"refresh": "on_change"}).make()


def test_an_unstable_swarm_neither_overflows_nor_stalls():
    options = {"neutral": 2, "inertia": 1, "pull": 4, "refresh": "on_change"}
    optimizer = Case("reevaluating-pso", options).make(8, detection="external")
    run(optimizer, Peak(8), 4000)
    assert all(math.isfinite(x) for p in optimizer.state.swarms[0].particles for x in p.position)
