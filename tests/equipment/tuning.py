"""Whole runs of `dynopt run` on equipment. The benchmark makes the same ones, with more seeds."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

from tests.equipment.rigs import ServerRig
from tests.servers import clean_environment

PATIENCE = 600


@contextmanager
def running(rig, document, *options):
    (rig.folder / "plant.json").write_text(json.dumps(document))
    command = [
        sys.executable,
        "-m",
        "dynopt_cli",
        "run",
        "plant.json",
        "--json",
        *map(str, options),
    ]
    env = clean_environment() | rig.env
    with (rig.folder / "run.log").open("w") as log:
        run = subprocess.Popen(command, cwd=rig.folder, env=env, stdout=subprocess.PIPE, stderr=log)
    with run:
        try:
            yield run
        finally:
            run.kill()


def outcome(rig, run):
    printed, _ = run.communicate(timeout=PATIENCE)
    assert run.returncode == 0, (rig.folder / "run.log").read_text()
    return json.loads(printed)


def wait_until(done, run):
    deadline = time.monotonic() + PATIENCE
    while run.poll() is None and not done():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def tune_through_a_restart(rig, seed, evaluations):
    """The server is killed after three points. At the start the plant is 8 below its top."""
    document = rig.document() | {"seed": seed}
    # Otherwise the run might be over before the server is killed.
    document["plant"]["settle"] = max(0.02, document["plant"]["settle"])
    writes_at_restart = None
    with running(rig, document, "-n", evaluations) as run:
        if isinstance(rig, ServerRig):
            wait_until(lambda: len(rig.writes()) >= 6, run)
            stood = rig.kill()
            writes_at_restart = len(rig.writes())
            rig.start(**stood)
        best = outcome(rig, run)["best"]["params"]
    # A broker acknowledges the last setpoint before the plant has it.
    deadline = time.monotonic() + 10
    while True:
        parked = {name: new for name, _, new in rig.writes()}
        if parked == pytest.approx(best, rel=0.01) or time.monotonic() > deadline:
            break
        time.sleep(0.05)
    return {
        "below_top": ((parked["air"] - 1400) / 100) ** 2 + ((parked["fuel"] - 0.6) / 0.1) ** 2,
        "writes": len(rig.writes()),
        "writes_at_restart": writes_at_restart,
        "writes_outside_limits": len(rig.writes_outside_the_limits()),
    }


def tune_mini_beamline(folder, seed, evaluations):
    """caproto's own simulator: counts behind a pinhole, whose top is at 0, under a swinging beam.

    Returns the motor's best position.
    """
    rig = ServerRig("epics", folder)
    module = "caproto.ioc_examples.mini_beamline"
    command = [sys.executable, "-u", "-m", module, "--interfaces", "127.0.0.1"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    document = {
        "goal": "maximize",
        "seed": seed,
        "start": {"motor": 4},
        "space": {"motor": {"low": -10, "high": 10, "max_step": 2}},
        "conditions": {"current": [475, 525]},
        "plant": {
            "url": "epics://",
            "settle": 0.6,
            "timeout": 20,
            "write": {"motor": "mini:ph:mtr"},
            "read": {"value": "mini:ph:det", "current": "mini:current"},
        },
    }
    with subprocess.Popen(command, env=os.environ | rig.env, **pipes) as ioc:
        try:
            assert any("startup complete" in line for line in ioc.stdout)
            with running(rig, document, "-n", evaluations) as run:
                return outcome(rig, run)["best"]["params"]["motor"]
        finally:
            ioc.kill()
            rig.__exit__()
