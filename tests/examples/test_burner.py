import re
import subprocess
import sys
from pathlib import Path

import pytest

from examples.burner.plant import AIR, FLUE_GAS, SHIFT, Burner
from tests.servers import Server


def test_hydrogen_needs_less_air_and_the_best_flows_stay_inside_their_ranges():
    burner = Burner()
    early, late = burner.maximum(0), burner.maximum(SHIFT)
    # A megawatt of methane burns 1,232 kg of air in an hour, and one of hydrogen 1,023.
    assert AIR[0] < 1023 < late[0] < 1100 < 1232 < early[0] < 1300
    assert all(FLUE_GAS[0] < best[1] < FLUE_GAS[1] and 90 < best[2] < 95 for best in (early, late))


@pytest.mark.slow
def test_the_example_trims_the_burner_through_a_server(tmp_path):
    with Server(tmp_path) as server:
        printed = subprocess.run(
            [sys.executable, "-m", "examples.burner.track", server.address],
            cwd=Path(__file__).parents[2],
            capture_output=True,
            text=True,
            check=True,
            timeout=600,
        ).stdout
    *_, last, best, ours, untouched = map(float, re.findall(r"([\d.]+)%", printed))
    assert best - 0.5 < last <= best
    assert ours > untouched + 1
