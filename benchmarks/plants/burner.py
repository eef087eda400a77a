"""`auto` with `live=True` on the burner. Every point tried counts.

    python -m benchmarks.plants.burner [--seeds 1-4 | --store | --rival]

It runs in two forms: as in the example, and with a price on NOx in place of the limit and no word
of the hydrogen, which is the form that extremum seeking can run.
"""

import functools
import random
from collections.abc import Callable
from typing import Any

import numpy as np

import dynopt
from benchmarks.plants import results
from benchmarks.plants.results import SEEDS, load, markdown, mean_and_error, rounded, run_all
from dynopt.bench.plants.rivals import GRID, ExtremumSeeking, SeekingSettings
from dynopt.optimizers.contract import Reading
from dynopt.space import Space
from examples.burner.plant import NOX_LIMIT, Burner, hydrogen
from examples.burner.track import SETTINGS, SPACE, START

NOX_PRICE = 0.4  # points of efficiency for each kg/h
LIMITED = "auto, with the limit and the condition"

Sense = Callable[[dict[str, float], float], float]
"""The reading for some flows at a time."""


@functools.cache
def _mean_maximum(*limit_and_fine: float) -> float:
    burner = Burner()
    return float(np.mean([burner.maximum(t, *limit_and_fine)[2] for t in burner.times[8::16]]))


def limited(seed: int) -> tuple[float, float]:
    """The points of efficiency lost, and the percentage of points over the limit once within it."""
    burner, session, truths = Burner(seed=seed), dynopt.Session(SPACE, seed=seed, **SETTINGS), []
    for time in burner.times:
        candidate = session.ask(conditions={"hydrogen": hydrogen(time)})
        efficiency, nox = burner.measure(**candidate.params, time=time)
        session.tell(candidate.id, efficiency, outputs={"nox": nox}, at=time)
        truths.append(burner.burn(**candidate.params, time=time))
    efficiencies, noxes = np.transpose(truths)
    over = noxes > NOX_LIMIT
    return rounded(_mean_maximum() - efficiencies.mean()), rounded(
        100 * over[over.argmin() :].mean()
    )


def priced(trim: Callable[[Sense, int], None], seed: int) -> float:
    """The points of efficiency lost, with the price on NOx."""
    burner, sensor, truths = Burner(), random.Random(seed), []

    def sense(flows: dict[str, float], time: float) -> float:
        efficiency, nox = burner.burn(**flows, time=time)
        truths.append(efficiency - NOX_PRICE * nox)
        return sensor.gauss(truths[-1], burner.noise)

    trim(sense, seed)
    return rounded(_mean_maximum(0, NOX_PRICE) - float(np.mean(truths)))


def with_auto(sense: Sense, seed: int) -> None:
    session = dynopt.Session(SPACE, goal="maximize", start=START, options={"live": True}, seed=seed)
    for time in Burner().times:
        candidate = session.ask()
        session.tell(candidate.id, sense(candidate.params, time), at=time)


def by_seeking(options: dict[str, float], sense: Sense, seed: int) -> None:
    """The rival is let off the step limits."""
    space = Space(SPACE)
    rival = ExtremumSeeking(space.domain(START), SeekingSettings.parse(options | {"relief": 10}), 0)
    for time in Burner().times:
        [row] = rival.ask(1)
        rival.tell(Reading(row.key, row.point, sense(space.to_params(row.point), time)))


def left_alone(sense: Sense, seed: int) -> None:
    for time in Burner().times:
        sense(START, time)


def measure(seeds: range, jobs: int) -> dict[str, Any]:
    return {
        "auto": run_all(priced, [(with_auto, seed) for seed in seeds], jobs),
        LIMITED: run_all(limited, [(seed,) for seed in seeds], jobs),
    }


def rivals() -> dict[str, Any]:
    grid = [functools.partial(by_seeking, each) for kind, each in GRID if kind is ExtremumSeeking]
    best = min(grid, key=lambda trim: priced(trim, SEEDS[0]))
    return {
        f"extremum seeking {best.args[0]}": [priced(best, seed) for seed in SEEDS],
        "left alone": [priced(left_alone, 0)],
    }


def show(runs: dict[str, Any]) -> str:
    names = {"auto": "`auto`", "extremum": "Extremum seeking", "left": "Left at the start"}
    rows = [
        [f"{names[name.split()[0]]}, with a price on NOx", mean_and_error(lost), ""]
        for name, lost in runs.items()
        if name != LIMITED
    ]
    if LIMITED in runs:
        rows.append(
            ["`auto`, as in the example", *map(mean_and_error, np.transpose(runs[LIMITED]))]
        )
    return markdown(["", "Points of efficiency lost", "Points over the limit, %"], rows)


def table() -> str:
    return show(load("burner"))


if __name__ == "__main__":
    results.main("burner", __doc__, measure, show, rivals=rivals)
