"""The problems by name."""

import functools
import pkgutil
import random
from collections.abc import Mapping
from typing import Any

from dynopt.bench.problems.gmpb import Gmpb
from dynopt.bench.problems.mpb import Mpb
from dynopt.bench.problems.parabola import Parabola
from dynopt.bench.problems.problem import Problem
from dynopt.errors import unknown_name
from dynopt.settings import Settings

ProblemType = type[Problem[Any]]
Preset = tuple[ProblemType, Mapping[str, object]]
"""A class, and the settings in which a named problem differs from its defaults."""

_SCENARIO_1 = {
    "shape": "function1",
    "peaks": 5,
    "min_width": 0.0001,
    "max_width": 0.2,
    "start_width": 0.1,
    "width_severity": 0.01,
}
_SCENARIO_3 = {
    "peaks": 50,
    "basis": 10,
    "start_height": None,
    "height_severity": 1,
    "width_severity": 0.5,
    "correlation": 0.5,
    "change_every": 1000,
}
# Peaks, change_every, dimension and shift of F1 to F12.
_COMPETITION = [
    *((peaks, 5000, 5, 1) for peaks in (5, 10, 25, 50, 100)),
    *((10, change_every, 5, 1) for change_every in (2500, 1000, 500)),
    *((10, 5000, dimension, 1) for dimension in (10, 20)),
    *((10, 5000, 5, shift) for shift in (2, 5)),
]


def _unger(change_every: int, shift: float, height_severity: float) -> Preset:
    return Mpb, {
        "shape": "function1",
        "peaks": 1,
        "start_height": None,
        "wall": "reverse",
        "clock": "iterations",
        "change_every": change_every,
        "environments": 1000 // change_every,
        "shift": shift,
        "height_severity": height_severity,
        "width_severity": 0.05 if shift else 0,
    }


_LANDSCAPES: dict[str, Preset] = {
    "mpb": (Mpb, {}),
    "mpb-scenario1": (Mpb, _SCENARIO_1),
    "mpb-scenario2": (Mpb, {}),
    "mpb-scenario3": (Mpb, _SCENARIO_3),
    "mpb-liu": (Mpb, {"shape": "function1", "environments": 10}),
    "mpb-liu-cone": (Mpb, {"environments": 10}),
    "mpb-unger-static": _unger(1000, 0, 0),
    "mpb-unger-progressive": _unger(1, 1, 1),
    "mpb-unger-abrupt": _unger(200, 50, 10),
    "mpb-unger-chaotic": _unger(5, 50, 10),
    "gmpb": (Gmpb, {}),
    **{
        f"gmpb-f{number}": (Gmpb, {"peaks": m, "change_every": p, "dimension": d, "shift": s})
        for number, (m, p, d, s) in enumerate(_COMPETITION, 1)
    },
    "gaussian-peaks": (Mpb, {"shape": "gaussian", "min_width": 5, "max_width": 20}),
    "parabola": (Parabola, {}),
}


@functools.cache
def _presets() -> dict[str, Preset]:
    # Not an import statement, which would put the plants into every run's fingerprint.
    plants: dict[str, Preset] = pkgutil.resolve_name("dynopt.bench.plants:PLANTS")
    return _LANDSCAPES | plants


def problem_names() -> list[str]:
    """The names that `problem` accepts."""
    return list(_presets())


def preset(name: str) -> Preset:
    if name in _LANDSCAPES:
        return _LANDSCAPES[name]
    if name not in _presets():
        raise unknown_name("problem", name, _presets(), "problem")
    return _presets()[name]


def seeded(kind: ProblemType, settings: Settings, seed: int) -> Problem[Any]:
    """The problem of a run.

    Its seed is scrambled: with the optimizer's own, a first swarm would be drawn on the peaks.
    """
    return kind(settings, random.Random(f"landscape {seed}").getrandbits(63))
