"""Sides take turns in short rounds, so that a change in the machine's load meets them all."""

import statistics
import time
from collections.abc import Callable, Mapping
from typing import NamedTuple

Side = Callable[[int], int]
"""It makes about so many evaluations, and says how many."""


class Figure(NamedTuple):
    mean: float
    stderr: float

    def __format__(self, style: str) -> str:
        return f"{self.mean:{style}} ± {self.stderr:{style}}"


def figure(samples: list[float]) -> Figure:
    return Figure(statistics.fmean(samples), statistics.stdev(samples) / len(samples) ** 0.5)


def ratio(above: list[float], below: list[float]) -> Figure:
    """The ratio of two means, whose samples are paired by round."""
    mean = sum(above) / sum(below)
    misses = [a - mean * b for a, b in zip(above, below, strict=True)]
    return Figure(mean, figure(misses).stderr / statistics.fmean(below))


def interleaved(sides: Mapping[str, tuple[Side, int]], rounds: int) -> dict[str, list[float]]:
    """For each side, its seconds for an evaluation in each round. A first round warms up."""
    seconds: dict[str, list[float]] = {name: [] for name in sides}
    for _ in range(1 + rounds):
        for name, (side, count) in sides.items():
            started = time.perf_counter()
            done = side(count)
            seconds[name].append((time.perf_counter() - started) / done)
    return {name: samples[1:] for name, samples in seconds.items()}
