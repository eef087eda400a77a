import numpy as np
import pytest

from dynopt.bench.plants import williams_otto as otto
from dynopt.bench.plants.suites import ALL


@pytest.mark.parametrize(
    ("prices", "most", "feed", "temperature", "profit"),
    [
        (otto.PRICES, (1, 1), 4.787, 89.70, 190.99),
        (otto.LEAN_PRICES, (1, 1), 4.201, 85.94, 88.72),
        (otto.LEAN_PRICES, (otto.MOST_A, otto.MOST_G), 4.389, 80.49, 75.82),
    ],
)
def test_the_reactor_has_its_known_optima(prices, most, feed, temperature, profit):
    found, point = otto.optimum(prices, most)
    assert (*otto.knobs(point), found) == pytest.approx((feed, temperature, profit), abs=0.01)


def test_the_reactor_conserves_mass_and_comes_to_its_steady_state():
    early, late = (otto.react(otto.steady(4, 70), 7, 100, seconds) for seconds in (100, 9000))
    assert sum(early) == pytest.approx(1)
    assert late == pytest.approx(otto.steady(7, 100))


@pytest.mark.parametrize(
    ("name", "readings", "tolerance"),
    [
        ("tclab-200", 12, 4),
        ("otto-300", 12, 0.5),
        ("otto-limited-300", 12, 0.5),
        ("chlorine", 24, 0.01),
    ],
)
def test_a_simulator_answers_late_and_settles_at_its_truth(name, readings, tolerance):
    plant = ALL[name](1)
    point = (0.45,) * plant.domain.dimension
    values = [plant.run_at(point).signals[0] for _ in range(readings + 10)]
    truth = plant.settled(point)[0]
    assert abs(values[0] - truth) > 3 * tolerance
    assert np.mean(values[readings:]) == pytest.approx(truth, abs=tolerance)


@pytest.mark.parametrize("name", ["tclab-20", "chlorine", "otto-limited", "otto-prices"])
def test_no_point_has_a_negative_regret_and_some_have_almost_none(name):
    plant = ALL[name](1)
    points = np.random.default_rng(0).random((1500, plant.domain.dimension)).tolist()
    regrets = [plant.regret(plant.settled(point)) for point in points]
    assert 0 <= min(regrets) < 0.02 * plant.relief
