"""The state of this engine in dumps of format 1, which had no window of readings."""

from dataclasses import dataclass
from typing import Any, TypeGuard

import numpy as np

from dynopt.errors import FormatError
from dynopt.optimizers.auto.plant.engine import PlantEngine
from dynopt.optimizers.auto.plant.machine import Machine
from dynopt.optimizers.auto.plant.readings.clock import Clock
from dynopt.optimizers.auto.plant.readings.regime import Regime
from dynopt.optimizers.auto.plant.requests import Request, Role
from dynopt.optimizers.auto.plant.scouts.leader import Leader
from dynopt.optimizers.auto.plant.state import Asked
from dynopt.optimizers.auto.plant.tracking.kalman import Bank
from dynopt.optimizers.auto.plant.tracking.noise import Noise
from dynopt.optimizers.auto.plant.tracking.schedule import Schedule
from dynopt.optimizers.auto.plant.tracking.top import Top
from dynopt.optimizers.contract import Estimate, Point
from dynopt.plain import Array, Generator, from_plain

# These hold the fields that are still needed, under their stored names.


@dataclass
class _Model:
    means: Array
    covariances: Array
    weights: Array
    time: float


@dataclass
class _Patch:
    origin: Array
    axes: Array
    model: _Model | None
    moved_at: float


@dataclass
class _Sensor:
    noise: float
    squares: list[float]
    repeats: int
    scatter: float
    readings: int
    quantum: float
    precision: float


@dataclass
class _Summit:
    point: Array
    patches: list[_Patch]
    sensor: _Sensor


@dataclass
class _Climber:
    number: int
    summit: _Summit


@dataclass
class _Sample:
    point: Point
    value: float


@dataclass
class _Hill:
    top: _Sample


@dataclass
class _Scouts:
    hills: list[_Hill]
    deficits: list[float]


@dataclass
class _Job:
    point: Point
    owner: int


@dataclass
class _Standing:
    point: Point
    level: float
    uncertainty: float


@dataclass
class _State:
    rng: Generator
    leader: _Climber
    scouts: _Scouts
    clock: Clock
    announced: Regime
    out: dict[int, _Job]
    key: int
    standing: _Standing | None


def is_first_format(plain: object) -> TypeGuard[dict[str, Any]]:
    state = plain.get("state") if isinstance(plain, dict) else None
    return isinstance(state, dict) and "leader" in state


def migrate(plain: dict[str, Any], engine: PlantEngine) -> None:
    """Fill a new engine: the best, the filters, the hills and the rows that are out."""
    old, state = from_plain(_State, plain["state"]), engine.state
    summit, machine = old.leader.summit, Machine(state, engine.limits)
    if len(summit.point) != engine.limits.dimension:
        raise FormatError("the optimizer's state is of another space", "data")
    state.rng, state.key, state.record.clock = old.rng, old.key, old.clock
    state.announced = old.announced
    state.record.diagnosis.regime = None if old.announced is Regime.EXACT else old.announced
    if all(patch.model for patch in summit.patches) and old.standing:
        _take_filters(machine, summit)
    else:
        machine.start_search(summit.point, engine.limits.first_step / 2)
    own = Role.PROBE if state.tracker else Role.TRIAL
    for key, job in old.out.items():
        role = own if job.owner == old.leader.number else Role.SCOUT
        state.out[key] = Asked(Request(role, job.point), job.point)
    if best := old.standing:
        state.estimate = Estimate(best.point, best.level, best.uncertainty)
    leader = Leader(tuple(summit.point.tolist()), best.level if best else 0.0)
    state.hills.deficits = old.scouts.deficits
    for hill in old.scouts.hills:
        state.hills.sites.remember(engine.limits.cube.place(hill.top.point), hill.top.value, leader)


def _take_filters(machine: Machine, summit: _Summit) -> None:
    """The terms of the model are the same, so its filters go on as they were."""
    record, patches, sensor = machine.record, summit.patches, summit.sensor
    banks = [
        Bank((len(patch.origin), 0, 0), each.means, each.covariances, each.weights, each.time)
        for patch in patches
        if (each := patch.model)
    ]
    top = Top(
        record.window.last,
        np.concatenate([patch.origin for patch in patches]),
        Schedule.flat(record.conditions, len(summit.point)),
        [patch.axes for patch in patches],
        np.zeros((1, len(summit.point))),
        [np.zeros_like(patch.axes[None]) for patch in patches],
        [float(banks[0].mean[0])],
        [sensor.noise],
        [sensor.scatter],
    )
    tracker = machine.start_tracking(top)
    model, tracker.rounds = tracker.model, 1
    model.noises[0] = Noise(*vars(sensor).values())
    for block, patch, bank in zip(model.blocks, patches, banks, strict=True):
        block.banks, block.moved_at = [bank], patch.moved_at
        block.axes, block.inverse = patch.axes, np.linalg.inv(patch.axes)
        block.survey(model.situation(record.conditions, machine.limits))
