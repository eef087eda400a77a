"""Programs for `dynopt run`, and ways to watch one that runs in a process of its own."""

import subprocess
import sys
import time
from contextlib import contextmanager

SQUARE = ["awk", "-v", "x={x}", 'BEGIN { printf "a log line\\n%.17g\\n", x * x }']
COMMAND = [sys.executable, "-m", "dynopt_cli"]


def sh(script):
    return ["--", "sh", "-c", script]


def alive(body):
    """A program that stays alive, and runs `body` for each candidate `c`, the `n`th."""
    loop = (
        f"for n, line in enumerate(sys.stdin): c = json.loads(line); x = c['params']['x']; {body}"
    )
    return ["--keep-alive", "--", sys.executable, "-Sc", f"import json, sys, time\n{loop}"]


def history(dynopt, name="plant.dynopt"):
    return dynopt("export", name, "--json").lines


def points(lines):
    return [line["params"] for line in lines]


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def gone(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True).stdout
    return state.strip()[:1] in (b"", b"Z")


@contextmanager
def started(*arguments, **streams):
    with subprocess.Popen([*COMMAND, *map(str, arguments)], **streams) as process:
        try:
            yield process
        finally:
            process.kill()
