import math
from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dynopt.optimizers.contract import WORST, Reading
from dynopt.optimizers.parts.distances import pairwise_distances
from dynopt.optimizers.psocp.composites import group, swarm_diversity, triple_diversity
from dynopt.optimizers.psocp.machine import Phase
from tests.optimizers.driving import Case, Peak


def test_grouping_takes_the_worst_and_its_nearest():
    rng = np.random.default_rng(1)
    points, values = rng.random((20, 3)), rng.random(20)
    free, expected = set(range(20)), []
    for _ in range(6):
        worst = min(free, key=values.__getitem__)
        expected.append(sorted(free, key=lambda i: math.dist(points[i], points[worst]))[:3])
        free -= set(expected[-1])
    assert group(pairwise_distances(points), values, 6).tolist() == expected


def test_diversity_is_the_printed_formula_on_the_papers_scale():
    rng = np.random.default_rng(1)
    points, values = 0.002 * rng.random((10, 2)), rng.random(10)
    total = sum(math.dist(a, b) for a, b in combinations(points, 2))
    shares = [count / 10 for count in np.histogram(values, 10)[0] if count]
    entropy = -sum(share * math.log(share) for share in shares)
    expected = (0.5 + math.atan(100 * total / 9) / math.pi) * entropy / math.log(10)
    assert swarm_diversity(total, values) == pytest.approx(expected)


@given(st.lists(st.sampled_from([WORST, -9e149, 0, 1e-18, 1, 2, 3, 5]), min_size=3, max_size=3))
def test_a_triple_has_the_diversity_of_any_set(values):
    expected = swarm_diversity(0.01, np.array(values, float))
    assert triple_diversity(0.01, *sorted(values, reverse=True)) == pytest.approx(expected)


def batches(options, count):
    """The phase and the size of each batch."""
    optimizer, peak = Case("pso-cp", options).make(5, detection="exact"), Peak(5)
    for _ in range(count):
        phase, rows = optimizer.state.phase, optimizer.ask(1000)
        yield phase, len(rows)
        for row in rows:
            optimizer.tell(Reading(row.key, row.point, peak(row.point)))


def test_an_iteration_costs_134_evaluations_and_two_for_each_scattered_triple():
    sizes = set(batches({}, 100))
    scattered = {size for phase, size in sizes if phase is Phase.SCATTER}
    assert scattered
    assert all(size % 2 == 0 for size in scattered)
    others = {(Phase.START, 100), (Phase.DETECT, 1), (Phase.REFLECT, 33), (Phase.MOVE, 100)}
    assert {(phase, size) for phase, size in sizes if phase is not Phase.SCATTER} == others


def test_fixed_triples_never_scatter_and_the_ablation_never_reflects():
    phases = Counter(phase for phase, _ in batches({"fixed_triples": 1, "reflection": "none"}, 41))
    assert phases == {Phase.START: 1, Phase.DETECT: 20, Phase.MOVE: 20}
