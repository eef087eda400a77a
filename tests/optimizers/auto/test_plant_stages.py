import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dynopt.optimizers.auto.plant.readings.clock import Clock
from dynopt.optimizers.auto.plant.tracking.noise import Noise
from dynopt.optimizers.auto.plant.readings.rounding import coarse_step
from dynopt.optimizers.auto.plant.tracking.terms import terms_of
from dynopt.optimizers.auto.plant.readings.window import Label, Window
from dynopt.optimizers.contract import Domain

NONE = np.empty((1, 0))


def window_of(values):
    window = Window.empty(Domain(1))
    window.extend([Window.row(Label.GOOD, t, 1, 0, 0, t / 99, v) for t, v in enumerate(values)])
    return window


@given(st.integers(1, 6), st.integers(0, 1000))
def test_a_quadratic_has_the_same_values_in_another_frame(size, seed):
    rng, terms = np.random.default_rng(seed), terms_of(size)
    coefficients = rng.normal(size=terms.count)
    coefficients[terms.skew] = coefficients[terms.bulge] = 0
    shift, stretch, u = rng.normal(size=size), rng.normal(size=(size, size)), rng.normal(size=size)
    moved = terms.transform(shift, stretch) @ coefficients
    assert terms.at(u[None], NONE) @ moved == pytest.approx(
        terms.at((shift + stretch @ u)[None], NONE) @ coefficients
    )


@given(st.lists(st.none() | st.floats(-1e300, 1e300)))
def test_time_goes_forward_whatever_the_plants_clock_does(times):
    clock = Clock()
    for at in times:
        before = clock.now
        assert clock.tick(at) >= 0
        assert before <= clock.now <= before + 1e4


def test_a_pause_counts_in_usual_intervals():
    clock = Clock()
    for step in range(200):
        clock.tick(5.0 * step)
    before = clock.now
    assert clock.tick(5.0 * 199 + 5000) == 5000
    assert clock.now - before == pytest.approx(1000, rel=0.2)


def test_the_noise_is_learnt_in_spite_of_a_tiny_first_repeat_and_a_wild_one():
    rng, sensor = random.Random(1), Noise()
    for difference in [1e-9, *(rng.gauss(0, 2**0.5) for _ in range(17)), 1e6]:
        sensor.hear_repeat(difference)
    assert 0.6 < sensor.variance**0.5 < 1.6


@pytest.mark.parametrize(("quantum", "coarse"), [(0.02, True), (1e-4, False), (1e-17, False)])
def test_only_a_coarse_lattice_counts_as_noise(quantum, coarse):
    rng = random.Random(1)
    values = [1e3 + quantum * round(rng.random() / quantum) for _ in range(20)]
    assert coarse_step(window_of(values)) == pytest.approx(quantum * coarse)


@pytest.mark.parametrize("huge", [1e9, -1e9])
def test_one_huge_value_makes_no_lattice(huge):
    assert coarse_step(window_of([0.3, huge, 0.71, 0.113, 0.5, 0.97])) == 0
