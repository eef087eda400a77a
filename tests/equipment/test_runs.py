"""`dynopt run` on equipment, from the file to the parked knobs."""

import json
import re
import shutil
import signal
import subprocess
import sys
import urllib.request
from pathlib import Path

import pytest

from examples.opcua import boiler
from tests.equipment.rigs import SERVERS, free_port, make_rig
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


@pytest.mark.slow
def test_the_example_runs_with_one_command_and_parks_at_ctrl_c(tmp_path):
    folder = shutil.copytree(Path(boiler.__file__).parent, tmp_path / "opcua")
    text = (folder / "plant.toml").read_text()
    assert len(text.splitlines()) <= 20
    (folder / "plant.toml").write_text(text.replace("4840", str(free_port())))
    command = [sys.executable, folder / "demo.py", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as demo:
        try:
            url = next(
                found[0] for line in demo.stderr if (found := re.search(r"http://\S+", line))
            )
            assert b"dynopt" in urllib.request.urlopen(url, timeout=60).read()
            assert any("best" in line for line in demo.stderr)
        finally:
            demo.send_signal(signal.SIGINT)
        printed, _ = demo.communicate(timeout=120)
    best = json.loads(printed)["best"]
    assert best["outputs"]["nox"] <= 40
    assert demo.returncode == 128 + signal.SIGINT
