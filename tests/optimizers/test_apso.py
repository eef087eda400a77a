import math
import random

import pytest

from dynopt.optimizers.apso.adaptation import Stage, evolutionary_factor, next_pulls, next_stage
from dynopt.optimizers.apso.machine import Progress
from dynopt.optimizers.apso.relocation import relocation_offset
from dynopt.optimizers.contract import WORST

CYCLE = list(Stage)
# Where each stage's membership function is positive.
SUPPORT = dict(zip(CYCLE, [(0.4, 0.8), (0.2, 0.6), (-1, 0.3), (0.7, 2)], strict=True))


@pytest.mark.parametrize("previous", Stage)
def test_the_stage_follows_from_the_memberships(previous):
    for factor in (k / 20 for k in range(21)):
        possible = [stage for stage, (low, high) in SUPPORT.items() if low < factor < high]
        steps = {s: min((d := (CYCLE.index(s) - CYCLE.index(previous)) % 4), 4 - d) for s in CYCLE}
        assert next_stage(factor, previous) == min(possible, key=steps.get)


def test_the_factor_places_the_leader_between_the_most_central_and_the_most_remote():
    line = [(0.0,), (0.25,), (1.0,)]
    assert [evolutionary_factor(line, k) for k in range(3)] == pytest.approx([1 / 3, 0, 1])
    assert evolutionary_factor([(0.5,), (0.5,)], 0) == 0


def test_the_pulls_go_the_way_of_the_stage_and_sum_to_four_at_most():
    rng, pulls = random.Random(1), (2.0, 2.0)
    for stage, end in [(Stage.EXPLORATION, (2.5, 1.5)), (Stage.JUMPING_OUT, (1.5, 2.5))]:
        for _ in range(30):
            pulls = next_pulls(rng, stage, pulls)
            assert sum(pulls) <= 4 + 1e-12
        assert pulls == pytest.approx(end)


@pytest.mark.parametrize("gain", [2.0, -2.0])
@pytest.mark.parametrize("now", [7.0, 11.0])
def test_relocation_is_the_printed_radius_along_the_mean_move(gain, now):
    move, before, top = [0.03, -0.04], 10.0, 12.0
    slope, delta = gain / math.hypot(*move), now - before
    radius = -delta / slope if delta <= 0 else min((top - before) / slope, delta / slope)
    expected = [radius * step / math.hypot(*move) for step in move]
    assert relocation_offset(Progress(move, gain), before, now, top) == pytest.approx(expected)


@pytest.mark.parametrize(("gain", "now"), [(0.0, 1.0), (1.0, WORST), (1e-300, -1e150)])
def test_a_particle_stays_if_its_offset_cannot_be_computed(gain, now):
    assert relocation_offset(Progress([0.1, 0.0], gain), 2.0, now, 3.0) == [0, 0]
