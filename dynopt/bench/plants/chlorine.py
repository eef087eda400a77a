"""Chlorine in a small town's water mains, simulated by EPANET through the `epyt` package.

The pipes, demands and decay are those of EPANET's example network Net1, held at its mean demand
and with its tank shut off. The task is ours: dose at three junctions so that those downstream all
have 1 mg/L, at a small price on chlorine. Each dose reaches each tap after a dead time of its own,
of up to several hours.
"""

import functools
import os
import random
import weakref
from collections.abc import Sequence
from ctypes import CDLL, byref, c_double, c_int, c_long, c_void_p
from importlib import resources

import numpy as np

from dynopt.bench.plants.shapes import Vector
from dynopt.bench.plants.simulation import Sample, Signals, Simulation
from dynopt.extras import needs_extra
from dynopt.optimizers.contract import Domain, Point

DOSED = {"11": 1.6, "22": 0.8, "31": 1.2}
"""The junctions, and the most that each dose adds to the water there, in mg/L."""
TAPS = ("12", "13", "21", "22", "23", "31", "32")
TARGET, NOISE = 1.0, 0.005  # mg/L
PRICE = 0.02  # of a full dose
HOUR = 3600
_SETTLED = 72 * HOUR


class Mains:
    """The network, whose water has no chlorine but for the doses."""

    def __init__(self, interval: int) -> None:
        with needs_extra("plants"):
            from epyt.src.epanetapi import epanetapi
            from epyt.src.epanetconstants import EpanetConstants as codes

        # The package's own wrapper can hold only one network at a time, so its library is called.
        self._library, self._project = CDLL(epanetapi().LibEPANET), c_void_p()
        self._library.EN_createproject(byref(self._project))
        weakref.finalize(self, self._library.EN_deleteproject, self._project)
        call, path = self._call, resources.files("epyt") / "networks/asce-tf-wdst/Net1.inp"
        call("open", os.fsencode(str(path)), os.fsencode(os.devnull), b"")
        call("setpattern", 1, (c_double * 1)(1), 1)
        call("setlinkvalue", self._index("link", "110"), codes.EN_INITSTATUS, c_double(0))
        call("setnodevalue", self._index("node", "9"), codes.EN_INITQUAL, c_double(0))
        call("setoption", codes.EN_TOLERANCE, c_double(1e-5))
        call("settimeparam", codes.EN_DURATION, c_long(2**31 - 1))
        for step in (codes.EN_PATTERNSTEP, codes.EN_REPORTSTEP, codes.EN_HYDSTEP):
            call("settimeparam", step, c_long(interval))
        self._dosed = [self._index("node", name) for name in DOSED]
        self._taps = [self._index("node", name) for name in TAPS]
        for node in self._dosed:
            call("setnodevalue", node, codes.EN_SOURCETYPE, c_double(codes.EN_FLOWPACED))
        self._dose, self._quality = codes.EN_SOURCEQUAL, codes.EN_QUALITY
        for solver in "HQ":  # hydraulics and quality
            call(f"open{solver}")
            call(f"init{solver}", 0)

    def flow(self, x: Sequence[float], intervals: int = 1) -> list[float]:
        """The chlorine at the taps after so long at these doses, which are shares of the most."""
        for node, share, most in zip(self._dosed, x, DOSED.values(), strict=True):
            self._call("setnodevalue", node, self._dose, c_double(share * most))
        for step in ("runH", "runQ", "nextH", "nextQ") * intervals:
            self._call(step, byref(c_long()))
        levels = [c_double() for _ in self._taps]
        for node, level in zip(self._taps, levels, strict=True):
            self._call("getnodevalue", node, self._quality, byref(level))
        return [level.value for level in levels]

    def _index(self, kind: str, name: str) -> int:
        self._call(f"get{kind}index", name.encode(), byref(index := c_int()))
        return index.value

    def _call(self, name: str, *arguments: object) -> None:
        if code := getattr(self._library, f"EN_{name}")(self._project, *arguments):
            raise RuntimeError(f"EPANET's {name} gave the error {code}")


@functools.cache
def _gains() -> Vector:
    """Decay is of first order, so the settled chlorine is linear in the doses."""
    return np.transpose(
        [Mains(HOUR).flow(x, _SETTLED // HOUR) for x in np.eye(len(DOSED)).tolist()]
    )


def _value(levels: list[float], x: Point) -> float:
    return -sum((level - TARGET) ** 2 for level in levels) - PRICE * sum(x)


class Chlorine(Simulation):
    """Read every `hours`. It starts settled at random doses."""

    length, relief = 400, 2.0

    def __init__(self, seed: int, hours: int) -> None:
        self._rng, self._interval, self._now = random.Random(seed), hours * HOUR, 0
        start = tuple(self._rng.uniform(0.1, 0.9) for _ in DOSED)
        self.domain = Domain(len(start), start=start)
        self._mains = Mains(self._interval)
        self._mains.flow(start, _SETTLED // self._interval)
        gains = _gains()
        top = np.linalg.solve(gains.T @ gains, TARGET * gains.sum(axis=0) - PRICE / 2)
        [self.optimum] = self.settled(tuple(top.tolist()))

    def settled(self, x: Point) -> Signals:
        return [_value((_gains() @ x).tolist(), x)]

    def run_at(self, x: Point) -> Sample:
        self._now += self._interval
        levels = [level + self._rng.gauss(0, NOISE) for level in self._mains.flow(x)]
        return Sample([_value(levels, x)], float(self._now))
