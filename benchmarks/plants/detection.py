"""How soon `auto` notices a step of five times the noise, and how often it cries wolf.

python -m benchmarks.plants.detection
"""

import itertools
import random
from collections.abc import Iterator

import dynopt
from benchmarks.plants.results import SEEDS, store
from dynopt.bench.plants.plant import Plant, PlantSettings

NOISE, STEP, LIMIT = 0.01, 0.05, 20
DIMENSIONS = (1, 2, 5)
STEP_RUNS, STILL_RUNS, STILL_LENGTH = 120, 6, 10_000


def alarms(run: int, live: bool, step_at: int, step: float) -> Iterator[bool]:
    """For each evaluation of a still bowl whose level steps once: was a change announced?"""
    seed, size = SEEDS[0] + run, DIMENSIONS[run % len(DIMENSIONS)]
    plant = Plant(PlantSettings.parse({"dimension": size, "noise": NOISE}), seed)
    space = {f"x{j}": (0, 1) for j in range(size)}
    session = dynopt.Session(space, goal="maximize", options={"live": live}, seed=seed)
    for now in itertools.count():
        candidate = session.ask()
        value = plant.sense(plant.value(list(candidate.params.values()))) + step * (now >= step_at)
        yield any(event.kind == "change_detected" for event in session.tell(candidate.id, value))


def delay(run: int, live: bool) -> int | None:
    """The evaluations until the step is noticed; None if that is more than the limit."""
    step_at = random.Random(run).randrange(200, 400)
    after = itertools.islice(
        alarms(run, live, step_at, STEP * (-1) ** run), step_at, step_at + LIMIT
    )
    return next((count for count, alarm in enumerate(after, 1) if alarm), None)


def main() -> None:
    runs = {}
    for live in (False, True):
        delays = [delay(run, live) for run in range(STEP_RUNS)]
        still = (alarms(STEP_RUNS + run, live, 0, 0) for run in range(STILL_RUNS))
        false = [sum(itertools.islice(each, STILL_LENGTH)) for each in still]
        runs[f"live={live}"] = {"delays": delays, "false_alarms": false}
        noticed = sorted(filter(None, delays))
        print(
            f"live={live}: {len(noticed)} of {STEP_RUNS} steps noticed, median delay"
            f" {noticed[len(noticed) // 2]}; {sum(false)} false alarms"
            f" in {STILL_RUNS * STILL_LENGTH} evaluations"
        )
    store("detection", runs)


if __name__ == "__main__":
    main()
