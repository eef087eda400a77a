"""The plants of each benchmark, by name. Each entry makes its plant from a seed."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from dynopt.bench.plants import PLANTS
from dynopt.bench.plants.chlorine import Chlorine
from dynopt.bench.plants.conditions import Conditions, jumps, shifts, swings
from dynopt.bench.plants.heaters import Heaters
from dynopt.bench.plants.instruments import (
    Bursts,
    Clipping,
    Counts,
    Decades,
    DroppedShots,
    IdleKnobs,
    Offset,
    Saturation,
)
from dynopt.bench.plants.limits import Cliff, DriftingLimit, Limit, Start
from dynopt.bench.plants.memory import (
    Analyser,
    Backlash,
    Clock,
    Creep,
    DeadTime,
    Kick,
    Lag,
    LateKnobs,
    StepLimit,
)
from dynopt.bench.plants.simulation import Simulation
from dynopt.bench.plants.stack import Part, stacked
from dynopt.bench.plants.williams_otto import WilliamsOtto

Maker = Callable[[int], Simulation]


def _plant(*parts: Part, **settings: Any) -> Maker:
    return stacked(*parts, **{"evaluations": 600, "noise": 0.01} | settings)


DRIFT: dict[str, Maker] = {name: stacked(**settings) for name, (_, settings) in PLANTS.items()}

ODD: dict[str, Maker] = {
    "decades": _plant(Decades(3), shape="cone", condition=3, noise=0, relative_noise=0.03),
    "proportional": _plant(shape="hills", dimension=3, condition=3, noise=0, relative_noise=0.1),
    "counts": _plant(Counts(60), shape="narrow", condition=2, noise=0, walk=0.001),
    "dropped-shots": _plant(DroppedShots(0.1), DroppedShots(0.03, math.nan), dimension=3),
    "bursts": _plant(Bursts(every=60, longest=5), shape="lopsided", orbit=True),
    "ceiling": _plant(Saturation(high=0.95), walk=0.002),
    "clipped": _plant(Clipping(0.95), dimension=3, walk=0.001),
    "floor": _plant(Saturation(low=0.6), dimension=3, condition=3),
    "offset": _plant(Offset(0.04), dimension=3, walk=0.001),
    "idle-knobs": _plant(IdleKnobs(9), dimension=3, orbit=True),
    "fast-level": _plant(dimension=3, level=1, period=80),
    "fast-gain": _plant(gain=0.67, period=60, noise=0, relative_noise=0.005),
    "cliff": _plant(Cliff(slope=0.1), Start()),
    "cliff-near": _plant(Cliff(gap=0.03, drop=0.5), Start(), dimension=4, walk=0.001),
    "trip": _plant(Cliff(trips=True, curvature=2), Start(), dimension=3, condition=3, orbit=True),
}

MEMORY: dict[str, Maker] = {
    "late": _plant(DeadTime(1)),
    "late-exact": _plant(DeadTime(3), dimension=3, noise=0),
    "late-lag": _plant(DeadTime(1.5), Lag(2), shape="lopsided", dimension=3, orbit=True),
    "late-knobs": _plant(LateKnobs((0, 2, 5)), dimension=3, noise=0.003),
    "analyser": _plant(Analyser(4), dimension=3, noise=0.003),
    "lag-short": _plant(Lag(0.7), dimension=5, walk=0.001),
    "lag": _plant(Lag(4), shape="valley", condition=1, noise=0.003),
    "lag-long": _plant(Lag(25), Clock(2), noise=0.002, evaluations=1000),
    "lag-twice": _plant(Lag(3), Lag(1.5), StepLimit(0.05), dimension=3, noise=0.003),
    "lag-irregular": _plant(Lag(3), DeadTime(0.5), Clock(30, 0.8), orbit=True, noise=0.005),
    "creep": _plant(Creep(3), dimension=3, orbit=True),
    "creep-uneven": _plant(Creep((0.5, 2, 6, 12)), dimension=4, noise=0, evaluations=1000),
    "backlash": _plant(Backlash(0.06), walk=0.001, noise=0.005),
    "backlash-lag": _plant(Backlash((0.08, 0.03, 0)), Lag(1.5), StepLimit(0.1), dimension=3),
    "inverse": _plant(Kick(3, share=-1), noise=0.005, jump_every=300),
    "overshoot": _plant(Kick(5, share=2.5), DeadTime(1), shape="lopsided", dimension=3),
    "lag-10d": _plant(Lag(2), DeadTime(1), dimension=10, noise=0.003, evaluations=1000),
}

SIMULATORS: dict[str, Maker] = {
    **{f"tclab-{every}": partial(Heaters, interval=every) for every in (20, 60, 200)},
    **{f"otto-{every}": partial(WilliamsOtto, interval=every) for every in (60, 300, 1500)},
    "chlorine": partial(Chlorine, hours=1),
}

_DRAFT = Limit(bound=-5, scale=-8, width=1.25, slope=0.3)
_TRACE = Limit(bound=2e-4, scale=1e-3, growth=3, slope=0.2)

CONSTRAINED: dict[str, Maker] = {
    "limit": _plant(Limit(), Start()),
    "limit-curved": _plant(Limit(curvature=2.5, growth=2), Start(), dimension=3, condition=3),
    "limit-hollow": _plant(Limit(curvature=-3), Start(), shape="lopsided"),
    "limit-drifting": _plant(DriftingLimit(slope=0.6), Start(), dimension=3),
    "limit-moving": _plant(Limit(), _DRAFT, Start(), StepLimit(0.05), dimension=3, orbit=True),
    "limit-outside": _plant(Limit(), _TRACE, Start(inside=False), dimension=4),
    "limit-exact": _plant(Limit(noise=0, curvature=1), Start(), dimension=3, noise=0),
    "limit-lag": _plant(Limit(), Start(), Lag(1), Lag(2, outputs_only=True), DeadTime(1)),
    "limit-slack": _plant(Limit(gap=0.08, noise=0.01), Start(), walk=0.002),
    "limit-8d": _plant(Limit(), _DRAFT, _TRACE, Start(), dimension=8, evaluations=1000),
    "otto-limited": partial(WilliamsOtto, limited=True),
    "otto-limited-300": partial(WilliamsOtto, limited=True, interval=300, length=500),
}

CONDITIONED: dict[str, Maker] = {
    "load-jumps": _plant(Conditions([jumps])),
    "load-swings": _plant(Conditions([swings]), shape="lopsided", dimension=3),
    "load-curved": _plant(Conditions([jumps], curved=True), dimension=3, noise=0.005),
    "load-shifts": _plant(Conditions([shifts], level=2), shape="cone", noise=0),
    "load-weather": _plant(Conditions([jumps, swings]), dimension=4, evaluations=1000),
    "load-drift": _plant(Conditions([jumps], reach=0.15, irrelevant=[swings]), walk=0.001),
    "load-lag": _plant(Conditions([jumps]), Lag(1.5), noise=0.005),
    "load-limit": _plant(Conditions([swings], reach=0.15), Limit(), Start()),
    "otto-prices": partial(WilliamsOtto, market=jumps, length=600),
}

IRRELEVANT: dict[str, Maker] = {
    "irrelevant": _plant(Conditions([], irrelevant=[jumps, swings]), dimension=3, orbit=True),
}

ALL = DRIFT | ODD | MEMORY | SIMULATORS | CONSTRAINED | CONDITIONED | IRRELEVANT
WITH_MEMORY = {*MEMORY, *SIMULATORS, "limit-lag", "otto-limited-300", "load-lag"}
