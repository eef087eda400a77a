"""Each connector against the tests' servers on loopback: python -m benchmarks.equipment_runs

It stores its figures in results/equipment.json, and needs the `test` extra, mosquitto and cc.
"""

import argparse
import json
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from threading import Event
from typing import Any

from benchmarks.service.timing import figure, interleaved, ratio
from dynopt import Candidate, Purpose
from dynopt_cli.equipment import make_connector
from dynopt_cli.equipment.plant import Equipment
from dynopt_cli.files.definitions import read_definition
from tests.equipment.rigs import SERVERS, make_rig
from tests.equipment.tuning import tune_mini_beamline, tune_through_a_restart

RESULTS = Path(__file__).parents[1] / "results" / "equipment.json"
KINDS = [*SERVERS, "fmu2"]
SEEDS = range(1001, 1004)
EVALUATIONS = 30
STEPS, ROUNDS = 5, 10


@contextmanager
def fresh_rig(kind: str) -> Iterator[Any]:
    with tempfile.TemporaryDirectory() as folder, make_rig(kind, Path(folder)) as rig:
        os.environ.update(rig.env)
        yield rig


def step_time(kind: str) -> dict[str, Any]:
    """A whole step with no time to settle, the server's own work included.

    On a loaded machine only dynopt's own CPU time says much. Beside it runs the least that a loop
    could do: two writes and one read, with no checks.
    """
    with fresh_rig(kind) as rig:
        (path := rig.folder / "plant.json").write_text(json.dumps(rig.document(settle=0)))
        file, stop = read_definition(path), Event()
        assert file.plant is not None
        table, connector = file.plant, make_connector(file.plant)
        point = Candidate(1, {"air": 1200.0, "fuel": 0.4}, Purpose.SEARCH, 0)

        cpu: list[float] = []

        def careful(count: int) -> int:
            began = time.process_time()
            for _ in range(count):
                plant.look()
                result = plant.measure(point, file.definition, stop).result
                assert result is not None
                assert result.value == 82, result
            cpu.append(1000 * (time.process_time() - began) / count)
            return count

        def bare(count: int) -> int:
            for _ in range(count):
                connector.write(table.write["air"], 1200.0)
                since = connector.now()
                connector.write(table.write["fuel"], 40)
                connector.wait(0, stop)
                connector.await_news([table.read["value"]], since, stop)
                connector.read(list(table.read.values()))
            return count

        with closing(Equipment(connector, file.definition)) as plant:
            seconds = interleaved({"careful": (careful, STEPS), "bare": (bare, STEPS)}, ROUNDS)
    return {
        "milliseconds": figure([1000 * each for each in seconds["careful"]])._asdict(),
        "own_cpu_milliseconds": figure(cpu[1:])._asdict(),
        "ratio_to_bare": ratio(seconds["careful"], seconds["bare"])._asdict(),
        "load_average": os.getloadavg()[0],
    }


def restarts(kind: str) -> dict[str, Any]:
    runs = []
    for seed in SEEDS:
        with fresh_rig(kind) as rig:
            runs.append(tune_through_a_restart(rig, seed, EVALUATIONS))
    below_top = figure([run["below_top"] for run in runs])._asdict()
    return {"evaluations": EVALUATIONS, "below_top": below_top, "runs": runs}


def beamline() -> dict[str, Any]:
    positions = []
    for seed in SEEDS:
        with tempfile.TemporaryDirectory() as folder:
            positions.append(tune_mini_beamline(Path(folder), seed, EVALUATIONS))
    distance = figure([abs(each) for each in positions])._asdict()
    return {
        "start": 4,
        "evaluations": EVALUATIONS,
        "best": positions,
        "distance_from_top": distance,
    }


PARTS = {
    "steps": lambda: {kind: step_time(kind) for kind in KINDS},
    "restarts": lambda: {kind: restarts(kind) for kind in KINDS},
    "mini_beamline": beamline,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, help="the other parts keep their stored figures")
    only = parser.parse_args().only
    for part in [only] if only else PARTS:
        print(part, json.dumps(found := PARTS[part]()), flush=True)
        stored = json.loads(RESULTS.read_text()) if RESULTS.exists() else {}
        RESULTS.write_text(json.dumps(stored | {part: found}, indent=1) + "\n")


if __name__ == "__main__":
    main()
