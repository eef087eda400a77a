import numpy as np
import pytest

from dynopt.bench import run_once
from dynopt.bench.plants import PLANTS
from dynopt.bench.plants.plant import Plant, PlantSettings
from dynopt.bench.plants.rivals import Cma, ExtremumSeeking, Tpe


@pytest.mark.parametrize("name", PLANTS)
def test_the_stated_optimum_is_reached_and_never_passed(name):
    plant, rng = Plant(PlantSettings(**PLANTS[name][1]), 3), np.random.default_rng(0)
    for _ in range(6):
        for _ in range(130):
            plant.drift()
        plant.change()
        tops = [plant.top, plant._other] if name == "plant-hills" else [plant.top]
        assert all(top.min() >= 0 and top.max() <= 1 for top in tops)
        assert max(plant.value(top) for top in tops) == pytest.approx(plant.optimum)
        near = np.clip(plant.top + rng.normal(0, 0.02, (20, len(plant.top))), 0, 1)
        assert max(plant.values(np.vstack([near, rng.random(near.shape)]))) <= plant.optimum


def test_the_sensor_has_the_noise_rounding_and_outliers_that_were_asked_for():
    plant = Plant(PlantSettings(noise=0.01, rounding=0.002, outliers=0.1), 1)
    errors = np.array([plant.sense(1.0) - 1 for _ in range(4000)])
    assert np.allclose(errors / 0.002, np.round(errors / 0.002))
    assert np.mean(abs(errors) > 0.05) == pytest.approx(0.096, abs=0.015)
    assert errors[abs(errors) < 0.05].std() == pytest.approx(0.01, rel=0.1)


def test_the_motion_does_not_depend_on_the_optimizer():
    def optima(optimizer):
        run = run_once(optimizer, "plant-level", parameters={"evaluations": 60}, trace=True)
        return [step.optimum for step in run.trace]

    assert optima("auto") == optima(ExtremumSeeking)


@pytest.mark.parametrize(("rival", "length"), [(ExtremumSeeking, 400), (Cma, 400), (Tpe, 80)])
def test_each_rival_climbs(rival, length):
    run = run_once(rival, "plant-still", 2, parameters={"evaluations": length}, regret=True)
    assert run.curve[-1][1] < run.curve[0][1] / 5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plant", "times"),
    [("plant-orbit", 2), ("plant-outliers", 2), ("plant-hills", 2), ("plant-narrow", 1)],
)
def test_auto_recommends_better_than_a_well_set_rival(plant, times):
    def regret(optimizer):
        curve = run_once(optimizer, plant, 5, regret=True).curve
        return np.mean([error for _, error in curve[len(curve) // 4 :]])

    assert regret("auto") < regret((ExtremumSeeking, {"amplitude": 0.15, "gain": 0.03})) / times
