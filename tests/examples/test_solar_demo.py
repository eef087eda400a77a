import re
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.slow
def test_the_demo_tracks_a_day_over_grpc_and_saves_its_plot(tmp_path):
    plot = tmp_path / "day.png"
    printed = subprocess.run(
        [sys.executable, "-m", "examples.solar.demo", "--plot", plot],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
        check=True,
        timeout=600,
    ).stdout
    truth, ours, plain, _ = map(float, re.findall(r"Wh\W+([\d.]+)%", printed))
    assert truth == 100 > ours > plain
    assert plot.read_bytes().startswith(b"\x89PNG")
