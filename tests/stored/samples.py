"""Writes the samples of a release: python -m tests.stored.samples tests/stored/FOLDER [PART...]

The parts are those of `WRITERS`; by default, all.
Samples that exist are never written again. Add a folder when a format or a state changes.
"""

import json
import math
import random
import subprocess
import sys
from pathlib import Path

import dynopt
from dynopt_cli.text import to_json
from tests.session.driving import drive, hill, session_of

SPACE = {
    "x": dynopt.Parameter(0, 10),
    "y": dynopt.Parameter(-5, 5, step=0.01),
    "gain": dynopt.Parameter(0.1, 10, log=True),
    "pinned": dynopt.Parameter(2, 2),
}
LIMITED = SPACE | {"x": dynopt.Parameter(0, 10, max_step=0.5)}
START = {"x": 2, "y": 0, "gain": 1}
STEERED = {
    "space": LIMITED | {"y": dynopt.Parameter(-5, 5, integer=True)},
    "start": START,
    "constraints": {"nox": (None, 9)},
}
CASES = {name: (name, 0.0, {}) for name in dynopt.optimizer_names()} | {
    "auto-noisy": ("auto", 0.05, {}),
    "auto-live": ("auto", 0.05, {"options": {"live": True}, "space": LIMITED, "start": START}),
    "chpso-noisy": ("chpso", 0.05, {}),
}
"""The optimizer, the noise and the rest of the definition."""


def plant(top, noise):
    rng = random.Random(1)
    return lambda params: hill(params, top) + rng.gauss(0, noise)


def seen(session):
    """What a user can see of a session, as JSON holds it."""
    parts = {"best": session.best(), "pending": session.pending(), "events": session.events()[-3:]}
    return json.loads(to_json(parts | {"epoch": session.epoch}))


def write_dumps(folder):
    expected = {}
    for case, (optimizer, noise, settings) in CASES.items():
        session = session_of(optimizer, **{"space": SPACE} | settings)
        drive(session, 150, plant((3, 1), noise))
        session.fail(session.ask().id, "the sensor was off")
        session.signal_change()
        drive(session, 60, plant((3.5, 1), noise))
        session.ask()
        (folder / f"{case}.dump").write_bytes(session.dump())
        expected[case] = {"noise": noise, "seen": seen(session)}
    lines = (f"{json.dumps(case)}: {json.dumps(each)}" for case, each in expected.items())
    (folder / "dumps.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def step_with_outputs(session, measure):
    candidate = session.ask()
    outputs = {"nox": candidate.params["x"], "o2": 3}
    session.tell(candidate.id, measure(candidate.params), outputs=outputs, uncertainty=0.05)
    return candidate


def write_steered_dump(folder):
    """It has been amended and is paused, with results withdrawn and a candidate out."""
    session, measure = session_of("chpso", **STEERED), plant((3, 1), 0.05)
    for step in range(120):
        if step == 60:
            session.amend(space={"x": (1, 12)}, constraints={"nox": (None, 8)})
        if step == 90:
            session.withdraw([88, 89], reason="the shutter was closed")
            session.pause()
        step_with_outputs(session, measure)
    session.ask()
    (folder / "steered.dump").write_bytes(session.dump())
    (folder / "steered.json").write_text(json.dumps(seen(session)) + "\n")


def write_holding_dump(folder):
    """It is live, and its sensor has died."""
    session = session_of("auto", **CASES["auto-live"][2])
    drive(session, 40, plant((3, 1), 0.05))
    drive(session, 3, lambda _: math.nan)
    (folder / "holding.dump").write_bytes(session.dump())
    (folder / "holding.json").write_text(json.dumps(seen(session)) + "\n")


def command(folder, *arguments):
    run = [sys.executable, "-m", "dynopt_cli", *map(str, arguments)]
    return subprocess.run(run, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout


def run_to(folder, evaluations):
    program = ["awk", "-v", "x={x}", 'BEGIN { printf "%.17g\\n", x * x }']
    limit = ["--evaluations", evaluations, "--state", "plant.dynopt"]
    return json.loads(command(folder, "run", "plant.toml", *limit, "-q", "--json", "--", *program))


def write_state_file(folder):
    (folder / "plant.toml").write_text('goal = "minimize"\nseed = 1\nspace.x = [-5, 5]\n')
    run_to(folder, 12)
    command(folder, "export", "plant.dynopt", "--output", "plant.jsonl")
    for lock in folder.glob("*.lock"):
        lock.unlink()


WRITERS = {
    "dumps": write_dumps,
    "steered": write_steered_dump,
    "holding": write_holding_dump,
    "state-file": write_state_file,
}

if __name__ == "__main__":
    target = Path(sys.argv[1])
    target.mkdir()
    for part in sys.argv[2:] or WRITERS:
        WRITERS[part](target)
