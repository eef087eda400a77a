"""`auto`'s own CPU time for an ask, a tell and its best, beside CMA-ES's in the same run.

    OPENBLAS_NUM_THREADS=1 python -m benchmarks.plants.speed [--seeds 1 | --store]

The plants are noisy bowls that circle. The opening is taken to be the first 150 steps.
"""

import json
from typing import Any

import numpy as np

from benchmarks.plants import results
from benchmarks.plants.results import SEEDS, load, markdown, rounded
from benchmarks.plants.scores import FREE, LIVE, Entrant
from dynopt.bench.plants.conditions import Conditions, jumps
from dynopt.bench.plants.limits import Limit, Start
from dynopt.bench.plants.memory import DeadTime, Lag
from dynopt.bench.plants.rivals import Cma
from dynopt.bench.plants.stack import Part, stacked

OPENING = 150
CASES: dict[str, tuple[int, int, Entrant, list[Part]]] = {
    "2-D": (2, 2000, FREE, []),
    "10-D": (10, 2000, FREE, []),
    "10-D, live": (10, 2000, LIVE, []),
    "10-D, live, with memory": (10, 2000, LIVE, [Lag(2), DeadTime(1)]),
    "10-D, live, a limit and a condition": (
        10,
        2000,
        LIVE,
        [Conditions([jumps], 0.1), Limit(), Start()],
    ),
    "50-D": (50, 6000, FREE, []),
    "200-D": (200, 12_000, FREE, []),
}
"""The dimension, the evaluations, the mode and the parts."""
COLUMNS = {
    "mean": "Mean, ms",
    "worst": "Worst",
    "opening_mean": "In the opening: mean",
    "opening_worst": "Worst",
    "to_cma": "Mean, to CMA-ES's",
    "first_regret": "Regret: first",
    "last_regret": "Last",
    "state": "State, kB",
}


def time_case(name: str, seed: int) -> dict[str, float]:
    size, length, entrant, parts = CASES[name]
    make = stacked(*parts, dimension=size, orbit=True, period=750 * size, noise=0.005)
    runner = entrant.runner(make(seed), seed)
    steps, theirs = runner.run(length), Entrant(Cma).runner(make(seed), seed).run(300)
    times = 1000 * np.array([each.seconds for each in steps])
    figures = (
        *(figure for part in (times, times[:OPENING]) for figure in (part.mean(), part.max())),
        times.mean() / (1000 * np.mean([each.seconds for each in theirs])),
        steps[0].recommended,
        steps[-1].recommended,
        len(json.dumps(runner.optimizer.dump())) / 1000,
    )
    return {key: rounded(figure, 3) for key, figure in zip(COLUMNS, figures, strict=True)}


def measure(seeds: range, jobs: int) -> dict[str, Any]:
    """One run of each, and one at a time."""
    return {name: time_case(name, seeds[0]) for name in CASES}


def show(runs: dict[str, Any]) -> str:
    rows = [[name, *(f"{rounded(run[key], 2):g}" for key in COLUMNS)] for name, run in runs.items()]
    return markdown(["Plant", *COLUMNS.values()], rows)


def table() -> str:
    return show(load("speed"))


if __name__ == "__main__":
    results.main("speed", __doc__, measure, show, SEEDS[:1])
