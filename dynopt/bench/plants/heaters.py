"""TCLab, a teaching board with two heaters, by the model of the `tclab` package.

The task is ours: hold its two sensors at 50 and 40 degrees C, with a small price on power. The
board starts cold, and its sensors follow the heaters with a time constant of 140 s.
"""

import contextlib
import functools
import io
import random
from collections.abc import Callable
from typing import Any

import numpy as np

from dynopt.bench.plants.shapes import Vector
from dynopt.bench.plants.simulation import Sample, Signals, Simulation
from dynopt.extras import needs_extra
from dynopt.optimizers.contract import Domain, Point

TARGETS = (50.0, 40.0)
POWER_PRICE = 1.0  # of one heater at full power
_NOISE, _RESOLUTION = 0.043, 0.3223  # degrees C, as in the package


def _board() -> Any:
    with needs_extra("plants"):
        from tclab import TCLabModel

    with contextlib.redirect_stdout(io.StringIO()):
        board = TCLabModel(synced=False)
    # Its fastest mode takes 14 s, so steps of 1 s do as well as its own 0.2 s.
    board.tlast, board.maxstep = 0.0, 1.0
    return board


def _heat(board: Any, x: Point, seconds: float, sensor: Callable[[float], float]) -> Point:
    board.measurement = sensor
    board.Q1(100 * x[0])
    board.Q2(100 * x[1])
    board.update(board.tlast + seconds)
    return board.T1, board.T2


@functools.cache
def _settled_temperatures() -> tuple[Vector, Vector]:
    """The model is linear: its temperatures with no heat, and their rise for each heater.

    The converter rounds down, so the truth is taken half a step lower: what it reads on average.
    """
    cold, *warm = (np.array(_heat(_board(), x, 5000, float)) for x in ((0, 0), (1, 0), (0, 1)))
    return cold - _RESOLUTION / 2, np.transpose(warm - cold)


def _value(temperatures: Point, x: Point) -> float:
    misses = (temperatures[0] - TARGETS[0]) ** 2 + (temperatures[1] - TARGETS[1]) ** 2
    return -misses - POWER_PRICE * (x[0] + x[1])


class Heaters(Simulation):
    """Read every `interval` seconds, from a random start."""

    length, relief = 300, 500.0

    def __init__(self, seed: int, interval: float) -> None:
        self._board, self._interval, self._rng = _board(), interval, random.Random(seed)
        start = self._rng.uniform(0.1, 0.9), self._rng.uniform(0.1, 0.9)
        self.domain = Domain(2, start=start)
        cold, rises = _settled_temperatures()
        top = np.linalg.solve(rises.T @ rises, rises.T @ (TARGETS - cold) - POWER_PRICE / 2)
        [self.optimum] = self.settled(tuple(top.tolist()))

    def settled(self, x: Point) -> Signals:
        cold, rises = _settled_temperatures()
        return [_value((cold + rises @ x).tolist(), x)]

    def run_at(self, x: Point) -> Sample:
        temperatures = _heat(self._board, x, self._interval, self._sense)
        return Sample([_value(temperatures, x)], self._board.tlast)

    def _sense(self, temperature: float) -> float:
        """The package's own sensor, but with a seed."""
        return float(self._board.quantize(temperature + self._rng.gauss(0, _NOISE)))
