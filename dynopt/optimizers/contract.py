"""What every optimizer is: a state machine that maximises on the unit cube.

Points are tuples. They cannot be changed behind the state's back, and in the few dimensions of most
plants plain floats are several times faster than NumPy; batch methods convert once per batch.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, ClassVar, Generic, Self, TypeVar

from dynopt.events import ChangeSource, EventKind
from dynopt.plain import from_plain, to_plain
from dynopt.settings import Settings

Point = tuple[float, ...]

WORST = -math.inf
"""The value of a failed or infeasible point: it ranks last and must stay out of arithmetic."""


class Purpose(StrEnum):
    """Why a point is asked for."""

    SEARCH = "search"
    """It is new."""
    DETECT = "detect"
    """It is a repeat, to learn whether the system changed."""
    REEVALUATE = "reevaluate"
    """It is remembered, and its value is stale."""
    TRANSIT = "transit"
    """It is a stop on the way to a far point, because of `max_step`. Only a session adds these."""
    HOLD = "hold"
    """It is where a session stays, paused or after a fault. Only a session adds these."""


class Status(StrEnum):
    """How a measurement ended."""

    OK = "ok"
    FAILED = "failed"
    INFEASIBLE = "infeasible"


class Detection(StrEnum):
    """How a change is told from no change."""

    ADAPTIVE = "adaptive"
    """Learn whether the plant repeats exactly, and else how noisy it is."""
    EXACT = "exact"
    """Any difference between two measurements of one point is a change."""
    EXTERNAL = "external"
    """Spend no evaluations, and trust `signal_change`."""


@dataclass(frozen=True, slots=True)
class Domain:
    """The unit cube that an optimizer searches. Lengths are shares of a coordinate's range."""

    dimension: int
    resolution: Point | None = None
    """The grid's spacing for each coordinate, 0 where it has none; None if none has one."""
    max_step: Point | None = None
    """The longest move for each coordinate, 1 where it is free; None if all are free.

    A longer move is allowed, but costs one transit evaluation for each step on the way.
    """
    start: Point | None = None
    """Where the plant stands. The session measures it first, and passes that to `observe`."""
    constraints: tuple[tuple[float, float], ...] = ()
    """The allowed range of each constrained output, in its own units. An open end is infinite."""
    conditions: int = 0
    """How many quantities are measured but not set."""


@dataclass(slots=True)
class Row:
    """A point that an optimizer wants measured."""

    key: int
    """Chosen by the optimizer, and never used twice."""
    point: Point
    purpose: Purpose


@dataclass(slots=True)
class Reading:
    """A measurement, as an optimizer hears it."""

    key: int
    """The row's key; 0 in an observation."""
    point: Point
    """Where it was really taken: the row's point, moved onto the grid or to the readback."""
    value: float
    """Larger is better. It is `WORST` unless the status is ok, and else within 1e150 of zero."""
    status: Status = Status.OK
    at: float | None = None
    """The plant's own time in seconds, if the client gave it."""
    strayed: bool = False
    """The readback was further from the setpoint than usual, so this is no repeat of anything."""
    outputs: Point = ()
    """Of each constraint of the domain; empty if it failed, or if they were not measured."""
    measured: float | None = None
    """The value, where it is infeasible only because an output broke its constraint."""
    conditions: Point = ()
    """Under which it was taken, as shares of their ranges, which they may leave; or empty."""
    uncertainty: float | None = None
    """The standard error of the value, if the client gave it."""
    sequence: int = 0
    """Its place in the session's history, by which it can be withdrawn; 0 if it has none."""
    historical: bool = False
    """It is old data: the plant did not just stand there."""


@dataclass(frozen=True, slots=True)
class Notice:
    """An event before the session has given it a number, an epoch and the user's sign."""

    kind: EventKind
    source: ChangeSource | None = None
    expected: float | None = None
    observed: float | None = None
    detail: str = ""


@dataclass(frozen=True, slots=True)
class Estimate:
    """An optimizer's recommendation."""

    point: Point
    value: float
    uncertainty: float | None = None
    """The standard error of the value, if the method estimates one."""
    outputs: Point = ()
    """Those expected there, if the method models them."""


@dataclass(frozen=True, slots=True)
class Diagnostics:
    """What an optimizer has learnt of the plant, for an operator. None or empty is "not known"."""

    regime: str = ""
    """One of exact, noisy and drifting."""
    noise: float | None = None
    """The standard deviation of a reading."""
    settling_readings: float | None = None
    """How long the plant takes to show 95% of a move; 0 if it answers at once."""
    settling_seconds: float | None = None
    """The same in the plant's own time, if the readings carry it."""
    response: str = ""
    """The plant's memory, as a sentence for a person."""
    importance: Point = ()
    """Each coordinate's share in what the value loses on a move away from the best."""
    binding: tuple[int, ...] = ()
    """The places in `Domain.constraints` of those that hold the best back."""


@dataclass(frozen=True, slots=True)
class Remap:
    """How the unit cube changes when a session's parameters are amended."""

    convert: Callable[[Point], Point]
    """An old point in the new coordinates. It is not clipped, so it may lie outside the cube.

    Coordinates that are now pinned are left out, and those that were pinned stand at their pin.
    """
    pin: Callable[[Point], Point]
    """An old point in the old coordinates, with those that are now pinned moved to their pins."""


SettingsT = TypeVar("SettingsT", bound=Settings)
StateT = TypeVar("StateT")


class Optimizer(ABC, Generic[SettingsT, StateT]):
    """All that changes lives in `state`, a dataclass of plain data (see `dynopt.plain`).

    A change, whether detected or signalled, makes it forget every row that is out. It gives one
    `change_detected` notice for each change that it finds itself, and none for a signalled one.
    """

    settings_type: ClassVar[type[Settings]] = Settings
    citation: ClassVar[str] = ""
    takes_conditions: ClassVar[bool] = False
    watches_observations: ClassVar[bool] = False
    """It finds changes in observed readings, such as held ones, by itself."""

    def __init__(
        self,
        domain: Domain,
        settings: SettingsT,
        seed: int,
        detection: Detection = Detection.ADAPTIVE,
    ) -> None:
        self.domain = domain
        self.settings = settings
        self.detection = detection
        self.state = self.initial_state(seed)

    @abstractmethod
    def initial_state(self, seed: int) -> StateT:
        """The state before anything has been measured."""

    @abstractmethod
    def ask(self, count: int) -> list[Row]:
        """Up to `count` rows. None at all only while some are out and must be heard first."""

    @abstractmethod
    def tell(self, reading: Reading) -> Sequence[Notice]:
        """Hear the result of one row, at most once and in any order. Ignore a forgotten key."""

    @abstractmethod
    def signal_change(self) -> Sequence[Notice]:
        """Forget the rows that are out, and enter the reaction to a change."""

    @abstractmethod
    def observe(self, reading: Reading) -> Sequence[Notice]:
        """Hear a measurement that was not asked for. It may become the best."""

    @abstractmethod
    def best(self) -> Estimate | None:
        """The recommendation; None from the start, and from a change, until the next good value.

        Also None once it can no longer stand behind any point.
        """

    def set_conditions(self, conditions: Point) -> None:
        """The conditions of now, for which the next rows and `best` are meant."""

    def best_under(self, conditions: Point) -> Estimate | None:
        """The recommendation for other conditions than those of now. It changes no state."""
        return self.best()

    def observe_many(self, readings: Sequence[Reading]) -> Sequence[Notice]:
        """Hear a stretch of measurements at once, the oldest first: an import, or a journal."""
        return [notice for reading in readings for notice in self.observe(reading)]

    def inherit(self, earlier: Self, remap: Remap) -> bool:
        """Go on from what an optimizer knew before its domain or settings were amended.

        It is called on a new optimizer. False says that it cannot, and has changed nothing.
        """
        return False

    def withdraw(self, sequences: Collection[int]) -> bool:
        """Go on as if these readings had never come, and forget the rows that are out.

        False says that it cannot, and has changed nothing.
        """
        return False

    def diagnostics(self) -> Diagnostics:
        return Diagnostics()

    def ready(self) -> int:
        """How many rows can be asked at once and still give the run that single asks would."""
        return 1

    def dump(self) -> dict[str, Any]:
        """The whole state, as plain data."""
        return {"state": to_plain(self.state)}

    def restore(self, plain: dict[str, Any]) -> None:
        """Go on from what `dump` gave, in an optimizer of the same domain and settings."""
        self.state = from_plain(type(self.state), plain.get("state"))
