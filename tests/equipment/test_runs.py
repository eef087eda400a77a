"""`dynopt run` on equipment, from the file to the parked knobs."""

import re

import pytest

from tests.equipment.rigs import SERVERS, make_rig
from tests.equipment.tuning import tune_through_a_restart


@pytest.mark.slow
@pytest.mark.parametrize("kind", [*SERVERS, "fmu2"])
def test_each_protocol_tunes_its_plant_through_a_restart(kind, tmp_path):
    with make_rig(kind, tmp_path) as rig:
        found = tune_through_a_restart(rig, seed=1, evaluations=30)
    assert found["below_top"] < 0.2
    assert found["writes_outside_limits"] == 0
    assert kind == "fmu2" or found["writes_at_restart"] < found["writes"] - 20


@pytest.mark.parametrize("kind", ["modbus"])
class TestWhereTheKnobsStand:
    def test_a_run_starts_there_and_resumes_from_there(self, rig, save, dynopt):
        dynopt("run", save(rig.document()), "-n", 3, "--park", "none")
        assert dynopt("export", "plant.dynopt", "--json").lines[0]["params"]["air"] == 1200
        rig.set(air=1800.0)
        dynopt("run", "plant.json", "-n", 6)
        moves = [
            line for line in dynopt("export", "plant.dynopt", "--json").lines if not line["purpose"]
        ]
        assert [line["params"]["air"] for line in moves] == [1800]
        assert rig.writes_outside_the_limits() == []

    def test_outside_the_bounds_is_refused(self, rig, save, dynopt):
        rig.set(air=950.0)
        assert "air stands at 950" in dynopt("check", save(rig.document()), code=1).err
        assert re.search("air.*950", dynopt("run", "plant.json", "-n", 3, code=2).err)
        assert rig.writes() == []
