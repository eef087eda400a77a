import math
import random

import pytest

from dynopt.detection import Check, make_detector
from dynopt.optimizers.contract import WORST, Detection

HERE = (0.5,)


class Watch:
    """A method that checks one point, and measures it again after a change."""

    def __init__(self, detection, measure):
        self.detector, self.measure = make_detector(Detection(detection)), measure
        self.stored, self.spent = measure(), 0

    def check(self, watcher=0):
        kinds = []
        points = self.detector.begin(Check([HERE], [self.stored], watcher), HERE)
        while points:
            self.spent += len(points)
            points, notice = self.detector.hear([self.measure() for _ in points])
            kinds += [notice.kind] if notice else []
        if self.detector.changed:
            self.stored = self.measure()
        return kinds

    def alarms(self, checks):
        return sum(self.check().count("change_detected") for _ in range(checks))


class Plant:
    def __init__(self, noise=lambda rng: 0.0, seed=1, scale=1.0):
        self.level, self.noise, self.rng, self.scale = 10.0, noise, random.Random(seed), scale

    def __call__(self):
        return self.scale * (self.level + self.noise(self.rng))


def normal(rng):
    return rng.gauss(0, 1)


NOISES = {
    "normal": normal,
    "rounded": lambda rng: round(rng.gauss(0, 1)),
    "flickering": lambda rng: round(rng.gauss(0, 0.3)),
    "skewed": lambda rng: rng.expovariate(1),
    "outliers": lambda rng: rng.gauss(0, 1) - 100 * (rng.random() < 0.03),
}


@pytest.mark.parametrize("detection", ["exact", "adaptive"])
@pytest.mark.parametrize("scale", [1e-18, 1, 1e18])
def test_the_smallest_change_of_an_exact_plant_is_announced_once(detection, scale):
    plant = Plant(scale=scale)
    watch = Watch(detection, plant)
    assert watch.check() == ["check_passed"]
    assert watch.spent == 1
    plant.level += 1e-12
    assert [watch.check(), watch.check()] == [["change_detected"], ["check_passed"]]


def test_the_external_detector_measures_nothing():
    plant = Plant()
    watch = Watch("external", plant)
    plant.level += 1
    assert (watch.check(), watch.spent, watch.detector.changed) == ([], 0, False)


@pytest.mark.parametrize("detection", ["exact", "adaptive"])
def test_every_watcher_reacts_to_a_change_that_is_announced_once(detection):
    plant = Plant()
    watch = Watch(detection, plant)
    plant.level += 1
    kinds = []
    for watcher in range(3):
        watch.stored = 10.0
        kinds += watch.check(watcher)
        assert watch.detector.changed
    assert kinds == ["change_detected"]


@pytest.mark.parametrize("detection", ["exact", "adaptive"])
def test_a_check_that_proves_nothing_gives_no_verdict(detection):
    plant = Plant()
    watch = Watch(detection, plant)
    plant.level = math.nan
    assert (watch.check(), watch.detector.changed) == ([], False)
    watch.stored = WORST
    assert (watch.check(), watch.spent) == ([], 1)


@pytest.mark.parametrize("noise", NOISES)
def test_a_still_noisy_plant_raises_under_one_alarm_in_a_thousand_checks(noise):
    alarms = sum(Watch("adaptive", Plant(NOISES[noise], seed)).alarms(2000) for seed in range(10))
    assert alarms < 20


@pytest.mark.parametrize("scale", [1e-18, 1, 1e18])
@pytest.mark.parametrize(("step", "checks"), [(-5, 2), (5, 2), (1.5, 30)])
def test_a_step_under_noise_is_found_once(step, checks, scale):
    found = 0
    for seed in range(20):
        plant = Plant(normal, seed, scale)
        watch = Watch("adaptive", plant)
        watch.alarms(100)
        plant.level += step
        found += (watch.alarms(checks), watch.alarms(30)) == (1, 0)
    assert found >= 18


def test_steady_drift_is_declared_each_time_it_has_grown():
    plant = Plant()

    def drifting():
        plant.level += 0.01
        return plant()

    assert 20 < Watch("adaptive", drifting).alarms(1000) < 500


def test_one_wrong_reading_is_no_change_and_blinds_nothing():
    plant = Plant()
    watch = Watch("adaptive", plant)
    glitches = iter([1000.0])
    plant.noise = lambda rng: next(glitches, 0.0)
    assert watch.alarms(5) == 0
    for checks in (5, 300, 5):
        plant.level += 1e-6
        assert watch.alarms(checks) == 1
    assert not watch.detector.noisy
