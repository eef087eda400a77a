"""What every optimizer is: a state machine that maximises on the unit cube.

Points are tuples. They cannot be changed behind the state's back, and in the few dimensions of most
plants plain floats are several times faster than NumPy; batch methods convert once per batch.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, ClassVar, Generic, TypeVar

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


SettingsT = TypeVar("SettingsT", bound=Settings)
StateT = TypeVar("StateT")


class Optimizer(ABC, Generic[SettingsT, StateT]):
    """All that changes lives in `state`, a dataclass of plain data (see `dynopt.plain`).

    A change, whether detected or signalled, makes it forget every row that is out. It gives one
    `change_detected` notice for each change that it finds itself, and none for a signalled one.
    """

    settings_type: ClassVar[type[Settings]] = Settings
    citation: ClassVar[str] = ""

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
        """The recommendation; None from the start, and from a change, until the next good value."""

    def ready(self) -> int:
        """How many rows can be asked at once and still give the run that single asks would."""
        return 1

    def dump(self) -> dict[str, Any]:
        """The whole state, as plain data."""
        return {"state": to_plain(self.state)}

    def restore(self, plain: dict[str, Any]) -> None:
        """Go on from what `dump` gave, in an optimizer of the same domain and settings."""
        self.state = from_plain(type(self.state), plain.get("state"))
