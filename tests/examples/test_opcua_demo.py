"""The README's first command."""

import json
import re
import signal
import socket
import subprocess
import sys
import urllib.request
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from examples.opcua import boiler

pytestmark = pytest.mark.slow

FOLDER = Path(boiler.__file__).parent
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


def started(*options):
    return subprocess.Popen([sys.executable, FOLDER / "demo.py", *options], **PIPES)


def page_of(demo):
    return next(found[0] for line in demo.stderr if (found := re.search(r"http://\S+", line)))


def test_its_file_is_short():
    assert len((FOLDER / "plant.toml").read_text().splitlines()) <= 20


def test_it_ends_by_itself_and_says_what_was_won_though_the_usual_port_is_busy():
    with socket.socket() as usual:
        with suppress(OSError):
            usual.bind(("127.0.0.1", 4840))
        with started("--evaluations", "40") as demo:
            page_of(demo)
            children = psutil.Process(demo.pid).children()
            assert any("dynopt_server" in child.cmdline() for child in children)
            printed, complaints = demo.communicate(timeout=300)
    assert demo.returncode == 0, complaints
    assert not any(child.is_running() for child in children)
    assert "(parked at the best)" in printed
    assert 2 < float(re.search(r"The gain is (\S+)", printed)[1]) < 12
    highest = float(re.search(r"highest reading was (\S+)\.", printed)[1])
    assert highest >= 40 if "not always kept" in printed else highest <= 40


def test_kept_running_it_shows_its_page_and_parks_at_ctrl_c():
    with started("--keep-running", "--json") as demo:
        try:
            assert b"dynopt" in urllib.request.urlopen(page_of(demo), timeout=60).read()
            assert any("best" in line for line in demo.stderr)
        finally:
            demo.send_signal(signal.SIGINT)
        printed, said = demo.communicate(timeout=120)
    outcome = json.loads(printed)
    assert outcome["best"]["outputs"]["nox"] <= 40
    assert outcome["knobs"]["parked"] == "best"
    assert "The gain is" in said
    assert demo.returncode == 128 + signal.SIGINT
