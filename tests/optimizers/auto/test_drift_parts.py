import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dynopt.optimizers.auto.coarse import Lattice
from dynopt.optimizers.auto.drift.clock import Clock
from dynopt.optimizers.auto.drift.sensor import Sensor
from dynopt.optimizers.auto.drift.terms import terms_of


@given(st.integers(1, 6), st.integers(0, 1000))
def test_a_quadratic_has_the_same_values_in_another_frame(size, seed):
    rng, terms = np.random.default_rng(seed), terms_of(size)
    coefficients = rng.normal(size=terms.count)
    coefficients[terms.skew] = coefficients[terms.bulge] = 0
    shift, stretch, u = rng.normal(size=size), rng.normal(size=(size, size)), rng.normal(size=size)
    moved = terms.transform(shift, stretch) @ coefficients
    assert terms.at(u) @ moved == pytest.approx(terms.at(shift + stretch @ u) @ coefficients)


@given(st.lists(st.none() | st.floats(-1e300, 1e300)))
def test_time_goes_forward_whatever_the_plants_clock_does(times):
    clock = Clock()
    for at in times:
        before = clock.now
        assert before <= clock.tick(at) <= before + 1e4


def test_a_pause_counts_in_usual_intervals():
    clock = Clock()
    before = [clock.tick(5.0 * step) for step in range(200)][-1]
    assert clock.tick(5.0 * 199 + 5000) - before == pytest.approx(1000, rel=0.2)


def test_the_noise_is_learnt_in_spite_of_a_tiny_first_repeat_and_a_wild_one():
    rng, sensor = random.Random(1), Sensor()
    for difference in [1e-9, *(rng.gauss(0, 2**0.5) for _ in range(17)), 1e6]:
        sensor.hear_repeat(difference)
    assert 0.6 < sensor.noise**0.5 < 1.6


@pytest.mark.parametrize(("quantum", "coarse"), [(0.02, True), (1e-4, False), (1e-17, False)])
def test_only_a_coarse_lattice_counts_as_noise(quantum, coarse):
    rng, lattice = random.Random(1), Lattice()
    for _ in range(20):
        lattice.hear(1e3 + quantum * round(rng.random() / quantum))
    assert lattice.coarse == coarse


@pytest.mark.parametrize("huge", [1e9, -1e9])
def test_one_huge_value_makes_no_lattice(huge):
    lattice = Lattice()
    for value in (0.3, huge, 0.71, 0.113, 0.5, 0.97):
        lattice.hear(value)
    assert not lattice.coarse
