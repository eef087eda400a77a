import math
import random

import numpy as np
import pytest

from dynopt.errors import LimitError
from dynopt.optimizers.parts.distances import pairwise_distances
from dynopt.optimizers.parts.geometry import quantum_sample
from dynopt.optimizers.parts.particle import Particle
from tests.optimizers.driving import Case


def test_a_quantum_cloud_is_uniform_in_volume():
    rng, centre = random.Random(1), (0.5, 0.5, 0.5)
    radii = [math.dist(quantum_sample(rng, centre, 0.1), centre) for _ in range(4000)]
    assert max(radii) <= 0.1
    assert sum(radius < 0.05 for radius in radii) / 4000 == pytest.approx(1 / 8, abs=0.02)


def test_a_particle_is_limited_in_speed_and_stops_on_a_bound():
    particle = Particle((0.5, 0.9, 0.1, 0.5), [0.7, 0.2, -0.2, -0.7], ())
    assert particle.advance(0.25) == (0.75, 1.0, 0.0, 0.25)
    assert particle.velocity == [0.25, 0.0, 0.0, -0.25]


def test_the_velocity_rule_draws_afresh_for_each_pull_and_coordinate():
    particle, twin = Particle((0.2, 0.4), [0.1, -0.1], (0.3, 0.1)), random.Random(1)
    particle.steer(random.Random(1), (0.9, 0.8), 0.5, 1.0, 2.0)
    a, b, c, d = (twin.random() for _ in range(4))
    assert particle.velocity == pytest.approx([0.05 + 0.1 * a + 1.4 * b, -0.05 - 0.3 * c + 0.8 * d])


@pytest.mark.parametrize("size", [1.0, 1e-12])
def test_distances_stay_accurate_in_a_converged_swarm(size):
    points = 0.7 + size * np.random.default_rng(1).random((20, 5))
    expected = [[math.dist(a, b) for b in points] for a in points]
    np.testing.assert_allclose(pairwise_distances(points), expected, rtol=1e-9)


@pytest.mark.parametrize(
    "case", [Case("mqso", {"swarms": 200}), Case("qso", {"neutral": 1000, "quantum": 1000})]
)
def test_sizes_that_multiply_to_too_much_are_refused(case):
    with pytest.raises(LimitError, match="options: a population of 2000 in 1000 dimensions"):
        case.make(1000)
