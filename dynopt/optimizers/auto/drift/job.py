"""What the parts of the tracker ask for, and what they hear."""

from dataclasses import dataclass
from enum import Enum, auto

from dynopt.optimizers.contract import Point


class Kind(Enum):
    PROBE = auto()
    """A point near a summit."""
    SUMMIT = auto()
    REPEAT = auto()
    """The summit again, which shows the noise."""
    CHECK = auto()
    """A point with a known value, after a surprise."""
    WITNESS = auto()
    """A point that repeated itself some time ago."""
    FAR = auto()
    """A point anywhere, or on a remembered hill."""
    HAUNT = auto()
    """A place where a hill once stood."""
    VALLEY = auto()
    """A point between a far one and the leader."""


@dataclass(frozen=True, slots=True)
class Sample:
    point: Point
    """Where it was really taken."""
    value: float
    time: float
    setpoint: Point
    """What to ask for to repeat it."""


@dataclass(frozen=True, slots=True)
class Job:
    kind: Kind
    point: Point
    owner: int = 0
    """The number of the climber that asked, or of the hill that is visited."""
    patch: int = 0
    earlier: Sample | None = None
    """The reading that this one is to be compared with."""
