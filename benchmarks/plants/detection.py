"""How soon `auto` notices a step of five times the noise, and how often it cries wolf.

    python -m benchmarks.plants.detection [--seeds 1-20 | --store]

Each seed is a still bowl whose level steps once. Every twentieth also runs long with no step.
"""

import itertools
import random
import statistics
from collections.abc import Iterator
from typing import Any

import dynopt
from benchmarks.plants import results
from benchmarks.plants.results import load, markdown, run_all
from dynopt.bench.plants.plant import Plant, PlantSettings

NOISE, STEP, LIMIT = 0.01, 0.05, 20
DIMENSIONS = (1, 2, 5)
SEEDS, STILL_LENGTH = range(1001, 1121), 10_000


def alarms(seed: int, live: bool, step_at: int, step: float) -> Iterator[bool]:
    """For each evaluation of a still bowl whose level steps once: was a change announced?"""
    size = DIMENSIONS[seed % len(DIMENSIONS)]
    plant = Plant(PlantSettings.parse({"dimension": size, "noise": NOISE}), seed)
    space = {f"x{j}": (0, 1) for j in range(size)}
    session = dynopt.Session(space, goal="maximize", options={"live": live}, seed=seed)
    for now in itertools.count():
        candidate = session.ask()
        value = plant.sense(plant.value(list(candidate.params.values()))) + step * (now >= step_at)
        yield any(event.kind == "change_detected" for event in session.tell(candidate.id, value))


def delay(seed: int, live: bool) -> int | None:
    """The evaluations until the step is noticed; None if that is more than the limit."""
    step_at = random.Random(seed).randrange(200, 400)
    run = alarms(seed, live, step_at, STEP * (-1) ** seed)
    after = itertools.islice(run, step_at, step_at + LIMIT)
    return next((count for count, alarm in enumerate(after, 1) if alarm), None)


def false_alarms(seed: int, live: bool) -> int:
    return sum(itertools.islice(alarms(seed, live, 0, 0), STILL_LENGTH))


def measure(seeds: range, jobs: int) -> dict[str, Any]:
    return {
        f"live={live}": {
            "delays": run_all(delay, [(seed, live) for seed in seeds], jobs),
            "false_alarms": run_all(false_alarms, [(seed, live) for seed in seeds[::20]], jobs),
        }
        for live in (False, True)
    }


def show(runs: dict[str, Any]) -> str:
    rows = []
    for mode, run in runs.items():
        noticed, false = list(filter(None, run["delays"])), run["false_alarms"]
        median = f"{statistics.median(noticed):g}" if noticed else ""
        wolves = f"{sum(false)} in {len(false) * STILL_LENGTH:,} evaluations"
        rows.append([f"`{mode}`", f"{len(noticed)} of {len(run['delays'])}", median, wolves])
    return markdown(
        ["", f"Noticed within {LIMIT} evaluations", "Median delay", "False alarms"], rows
    )


def table() -> str:
    return show(load("detection"))


if __name__ == "__main__":
    results.main("detection", __doc__, measure, show, SEEDS)
