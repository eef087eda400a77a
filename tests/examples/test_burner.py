import re

import pytest

from examples.burner.plant import AIR, FLUE_GAS, NOX_LIMIT, SHIFT, Burner
from tests.examples.running import run_example


def test_hydrogen_needs_less_air_and_the_best_flows_stay_inside_their_ranges():
    burner = Burner()
    early, late = burner.maximum(0), burner.maximum(SHIFT)
    # A megawatt of methane burns 1,232 kg of air in an hour, and one of hydrogen 1,023.
    assert AIR[0] < 1023 < late[0] < 1100 < 1232 < early[0] < 1300
    assert all(FLUE_GAS[0] < best[1] < FLUE_GAS[1] and 90 < best[2] < 95 for best in (early, late))


def test_the_limit_on_nox_holds_the_best_flows_back():
    burner = Burner()
    air, flue_gas, efficiency = burner.maximum(0)
    assert burner.burn(air, flue_gas, 0)[1] == pytest.approx(NOX_LIMIT, abs=0.001)
    assert burner.maximum(0, limit=10)[2] > efficiency + 0.1


@pytest.mark.slow
def test_the_example_trims_the_burner_through_a_server(tmp_path):
    printed = run_example("burner", tmp_path)
    *_, last, best, ours, untouched = map(float, re.findall(r"([\d.]+)%", printed))
    assert best - 0.5 < last <= best
    assert ours > untouched + 0.3
    over, points = map(int, re.search(r"at (\d+) of (\d+)", printed).groups())
    assert over < points / 10
