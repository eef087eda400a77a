"""The parts of the jump tracker, each against values that are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dynopt.optimizers.auto.jumps import Hill, JumpSettings, JumpTracker, Mechanism
from dynopt.optimizers.auto.jumps.experience import Experience
from dynopt.optimizers.auto.jumps.flanks import Flanks, Slope
from dynopt.optimizers.auto.jumps.line import Line
from dynopt.optimizers.auto.jumps.metric import Metric
from dynopt.optimizers.contract import Domain
from tests.optimizers.driving import Peak, run

PROFILES = {
    "kink": lambda t, top: top - abs(t - top),
    "parabola": lambda t, top: t - t * t / (2 * top),
}


@pytest.mark.parametrize("profile", PROFILES)
@given(top=st.floats(0.02, 0.5))
def test_a_line_search_finds_the_summit_of_the_shape_that_it_expects(profile, top):
    sharpness = float(profile == "kink")
    experience, line = Experience(np.random.default_rng(0), sharpness=sharpness), Line(0.1, 9)
    while line.hear(PROFILES[profile](line.length, top), experience):
        pass
    assert max(gain for _, gain in line.trials) > 0.9 * PROFILES[profile](top, top)
    assert len(line.trials) <= 5


def test_the_metric_gives_the_newton_step_of_a_quadratic():
    metric = Metric()
    metric.learn([1.0, 0.0], [2.0, 0.0])
    metric.learn([0.0, 1.0], [0.0, 50.0])
    assert metric.step([4.0, 100.0]) == pytest.approx([2, 2])


@pytest.mark.parametrize("power", [0.5, 1, 2])
def test_flanks_learn_the_power_of_a_creased_hill_and_tell_its_slopes_from_others(power):
    hill, weights, flanks = Hill((0.5, 0.5), 7.0, 0.0), np.array([1.0, 9.0]), Flanks()

    def slope(point):
        offset = np.subtract(point, hill.point)
        norm = weights @ abs(offset)
        gradient = -power * norm ** (power - 1) * weights * np.sign(offset)
        return Slope(tuple(point), hill.value - norm**power, gradient.tolist())

    known = slope((0.9, 0.1))
    assert not flanks.explain(known, [hill])
    for point in np.random.default_rng(0).random((10, 2)):
        flanks.learn(slope(point), hill)
    assert flanks.power == pytest.approx(power)
    assert flanks.explain(known, [hill])
    steeper = Slope(known.point, known.value, [2 * part for part in known.gradient])
    assert not flanks.explain(steeper, [hill])


@pytest.mark.parametrize("mechanism", Mechanism)
def test_it_still_tracks_without_any_one_mechanism(mechanism):
    tracker, peak = JumpTracker(Domain(3), JumpSettings(without=(mechanism,)), 1), Peak(3)
    for _ in range(3):
        peak.move()
        run(tracker, peak, 700)
        assert tracker.best().value == pytest.approx(peak.height, abs=0.003)
