import subprocess
import sys
from pathlib import Path

from tests.servers import Server


def run_example(name, folder):
    """What it prints, when it runs as a program against a real server."""
    with Server(folder) as server:
        return subprocess.run(
            [sys.executable, "-m", f"examples.{name}.track", server.address],
            cwd=Path(__file__).parents[2],
            capture_output=True,
            text=True,
            check=True,
            timeout=600,
        ).stdout
