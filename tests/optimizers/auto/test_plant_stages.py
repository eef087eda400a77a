import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dynopt.optimizers.auto.plant.changes import Check, Deviation, Finding
from dynopt.optimizers.auto.plant.edges import find_edge
from dynopt.optimizers.auto.plant.qp import Walls
from dynopt.optimizers.auto.plant.readings.clock import Clock
from dynopt.optimizers.auto.plant.readings.rounding import coarse_step
from dynopt.optimizers.auto.plant.readings.window import Label, Window
from dynopt.optimizers.auto.plant.responses.response import Response
from dynopt.optimizers.auto.plant.searching.kernel import Covariance, Part
from dynopt.optimizers.auto.plant.searching.process import Coordinates, Process
from dynopt.optimizers.auto.plant.searching.scale import Scale
from dynopt.optimizers.auto.plant.tracking.noise import Noise
from dynopt.optimizers.auto.plant.tracking.terms import terms_of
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


def random_window(rng, count=30, size=2):
    window = Window.empty(Domain(size))
    rows = zip(rng.uniform(0.5, 2, count), rng.random((count, size + 1)), strict=True)
    window.extend(
        [Window.row(Label.GOOD, t, gap, 0, 0, *rest) for t, (gap, rest) in enumerate(rows)]
    )
    return window


@given(st.integers(0, 1000), st.floats(0.3, 5), st.integers(0, 3))
def test_a_reading_reflects_what_a_lagging_sensor_would_show(seed, lag, delay):
    window = random_window(np.random.default_rng(seed))
    shown = [window.points[0, 0]]
    for seconds, point in zip(window.seconds[1:], window.points[1:], strict=True):
        shown.append(point[0] + (shown[-1] - point[0]) * np.exp(-seconds / lag))
    seen = Response(delay, lag=lag).reflect(window, np.arange(delay, 30))
    assert seen.mixed(seen.points)[:, 0] == pytest.approx(shown[: 30 - delay], abs=1e-3)


@given(st.integers(0, 1000), st.floats(0.01, 0.5))
def test_a_knob_with_backlash_stands_still_until_it_is_pushed(seed, play):
    window = random_window(np.random.default_rng(seed))
    knobs = [window.points[0]]
    for point in window.points[1:]:
        knobs.append(np.clip(knobs[-1], point - [play, 0], point + np.array([play, 0])))
    seen = Response(backlash=(play, 0.0)).reflect(window, np.arange(30))
    assert seen.points == pytest.approx(np.array(knobs))


@pytest.mark.parametrize("response", [Response(), Response(1, lag=2.0, uneven=True)])
def test_the_kernels_gradient_is_that_of_its_matrix(response):
    rng = np.random.default_rng(1)
    window, rows = random_window(rng), np.arange(5, 30)
    coordinates = Coordinates.around(np.full(2, 0.5), np.empty(0), window.points, 0.1)
    design = coordinates.design(window, rows, response, still=False)
    logs, pull = rng.normal(size=2 - Part.LENGTH) / 2, rng.normal(size=(25, 25))
    pull += pull.T

    def total(logs):
        return np.vdot(pull, Covariance(design, logs).matrix) / 2

    slopes = [(total(logs + step) - total(logs - step)) / 2e-6 for step in 1e-6 * np.eye(len(logs))]
    assert Covariance(design, logs).gradient(pull) == pytest.approx(slopes, rel=1e-4, abs=1e-5)


def test_a_process_has_the_slope_and_curvature_of_its_predictions():
    window, rows, none = random_window(np.random.default_rng(1)), np.arange(30), np.empty(0)
    coordinates = Coordinates.around(np.full(2, 0.5), none, window.points, 0.1)
    design, values = coordinates.design(window, rows, Response(), True), np.sin(4 * window.points)
    process = Process.fit(coordinates, design, values.prod(axis=1), np.zeros(30), None, 10)
    point, steps = np.array([0.4, 0.7]), 1e-4 * np.eye(2)
    slope, curvature = process.derivatives(point, none)
    above, below = (process.predict(point + sign * steps, none)[0] for sign in (1, -1))
    assert slope == pytest.approx((above - below) / 2e-4, rel=1e-3)
    slopes = np.array([process.derivatives(point + step, none)[0] for step in steps])
    assert curvature == pytest.approx((slopes - slope) / 1e-4, rel=1e-2, abs=1e-2)


@given(st.sampled_from([0, 3, 1e4, -10]), st.floats(-3, 3))
def test_a_scale_is_undone_and_keeps_the_order(bend, value):
    scale = Scale(1.0, 2.0, bend)
    low, high = scale.apply(np.array([value, value + 1e-3]))
    assert low < high
    assert scale.invert(low) == pytest.approx(value, abs=1e-9)


@given(st.integers(0, 1000), st.integers(1, 5))
def test_a_step_within_walls_is_the_best_that_they_allow(seed, size):
    rng = np.random.default_rng(seed)
    walls = Walls(rng.normal(size=(3, size)), rng.uniform(0.1, 1, 3))
    free = 3 * rng.normal(size=size)
    step, forces = walls.hold(free, np.eye(size))
    slack = walls.limits - walls.normals @ step
    assert slack.min() > -1e-5
    assert forces @ slack == pytest.approx(0, abs=1e-3)
    assert step + forces @ walls.normals == pytest.approx(free, abs=1e-3)


@pytest.mark.parametrize(
    ("fails", "proven"),
    [
        (lambda point, time, rng: point[0] > 0.6, True),
        (lambda point, time, rng: rng.random() < 0.1, False),
        (lambda point, time, rng: time > 70, False),
    ],
    ids=["an edge", "dropped shots", "an outage"],
)
def test_only_failures_on_one_side_make_an_edge(fails, proven):
    rng = np.random.default_rng(1)
    window = random_window(rng, 80)
    for time, point in enumerate(window.points):
        window.labels[time] = Label.FAILED if fails(point, time, rng) else Label.GOOD
    edge = find_edge(window, 0, slice(None), np.full(2, 0.5), 0.2, live=True)
    assert bool(edge and edge.proven) == proven
    if proven:
        assert edge.normal == pytest.approx([1, 0], abs=0.2)
        assert 0.4 < edge.limit - edge.normal[1] / 2 < 0.62


@pytest.mark.parametrize(
    ("errors", "finding"),
    [
        ([0.2], Finding.UNCHANGED),
        ([-8, -7, -9], Finding.CHANGED),
        ([-20, -40, -60], Finding.CHANGED),
        ([-30, 50, -80, 0.5], Finding.UNCHANGED),
    ],
    ids=["noise", "a step", "a ramp", "wild readings"],
)
def test_a_change_takes_repeats_that_agree(errors, finding):
    check = Check((0.5,), 0, 1)
    findings = [check.hear(Deviation(t, t, e, e, e, 1.0)) for t, e in enumerate(errors)]
    assert findings == [Finding.OPEN] * (len(errors) - 1) + [finding]
