"""How soon a live `auto` finds a better hill that grows elsewhere, with no sign where it stands.

    python -m benchmarks.plants.new_hill [--seeds 1-4 | --store]

The cost of looking is the regret of the points tried in the 500 evaluations before it grows.
"""

import math
import statistics
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.plants import results
from benchmarks.plants.results import load, markdown, mean_and_error, rounded, run_all
from benchmarks.plants.scores import LIVE
from dynopt.bench.plants.shapes import Vector
from dynopt.bench.plants.simulation import Signals
from dynopt.bench.plants.stack import Part, Stack, stacked

DIMENSIONS = (1, 2, 3)
BEGINS, GROWN, LIMIT = 700, 800, 3000
HEIGHT, WIDTH, DISTANCE = 1.3, 0.25, 0.45
"""The plant's own top is 1. At `WIDTH` from its top the new hill is lower by 1."""


@dataclass
class GrowingHill(Part):
    _height: float = -math.inf

    def attach(self, stack: Stack) -> None:
        way = np.sign(0.5 - stack.plant.top)
        self._top = stack.plant.top + DISTANCE * way / np.linalg.norm(way)

    def advance(self, stack: Stack) -> None:
        if stack.ticks >= BEGINS:
            self._height = HEIGHT * min((stack.ticks - BEGINS) / (GROWN - BEGINS), 1)
            stack.optimum = max(stack.optimum, self._height)

    def shape(self, point: Vector, signals: Signals) -> Signals:
        return [max(signals[0], self._height - (math.dist(point, self._top) / WIDTH) ** 2)]


def search(dimension: int, seed: int) -> tuple[int | None, float]:
    """The evaluations from full growth until the best is on the new hill, and the cost."""
    plant = stacked(GrowingHill(), dimension=dimension, condition=3, noise=0.01)(seed)
    runner = LIVE.runner(plant, seed)
    cost = statistics.fmean(each.tried for each in runner.run(GROWN)[BEGINS - 500 : BEGINS])
    found = (n for n in range(1, LIMIT + 1) if runner.step().recommended < (HEIGHT - 1) / 2)
    return next(found, None), rounded(cost)


def measure(seeds: range, jobs: int) -> dict[int, Any]:
    return {size: run_all(search, [(size, seed) for seed in seeds], jobs) for size in DIMENSIONS}


def show(runs: dict[Any, Any]) -> str:
    rows = []
    for size, searches in runs.items():
        delays, costs = zip(*searches, strict=True)
        found = sorted(filter(None, delays))
        times = (f"{statistics.median(found):,.0f}", f"{found[-1]:,}") if found else ("", "")
        rows.append([size, f"{len(found)} of {len(delays)}", *times, mean_and_error(costs)])
    within = f"Found within {LIMIT:,} evaluations"
    return markdown(["Dimensions", within, "Median", "Longest", "Regret before"], rows)


def table() -> str:
    return show(load("new-hill"))


if __name__ == "__main__":
    results.main("new-hill", __doc__, measure, show)
