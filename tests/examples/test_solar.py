import numpy as np
import pytest

from examples.solar.plant import VOLTAGES, SolarPlant
from examples.solar.rivals import RIVALS


def test_the_shadow_makes_one_to_three_hills_below_the_stated_maximum():
    plant, voltages, counts = SolarPlant(), np.linspace(*VOLTAGES, 181), set()
    for time in plant.times[::100]:
        powers = np.array([plant.power(voltage, time) for voltage in voltages])
        assert powers.max() == pytest.approx(plant.maximum(time)[1], rel=0.005)
        counts.add(int(((powers[1:-1] > powers[:-2]) & (powers[1:-1] > powers[2:])).sum()))
    assert {1, 2} <= counts <= {1, 2, 3}


@pytest.mark.parametrize(("name", "top"), list(zip(RIVALS, (150, 60), strict=True)))
def test_only_the_sweep_leaves_a_lower_hill(name, top):
    rival = RIVALS[name](VOLTAGES)
    for step in range(60):
        voltage = rival.ask(10.0 * step)
        rival.tell(max(200 - 3 * abs(voltage - 150), 300 - 5 * abs(voltage - 60), 0))
    assert voltage == pytest.approx(top, abs=4)
