"""What is known of one hill."""

from dataclasses import dataclass
from enum import Enum, auto

from dynopt.optimizers.contract import Point

FINEST = 1e-10
"""A climb ends at this radius: finer steps would drown in the rounding of the coordinates."""


@dataclass(slots=True)
class Hill:
    point: Point
    """The best point found on it."""
    value: float
    """The value there."""
    radius: float
    """How far off the summit may still be, as a length in the unit cube."""
    gap: float = 0.0
    """The gain still expected from climbing it."""


@dataclass(frozen=True, slots=True)
class Climb:
    """What the plant engine has done in this epoch, when it hands over."""

    top: Hill
    position: Point
    position_value: float
    least_age: int
    most_age: int
    """The evaluations that the epoch can have lasted."""


class Outcome(Enum):
    """What a local step makes of a batch of values."""

    BUSY = auto()
    """It needs more."""
    STEPPED = auto()
    """A step is complete, and the hill's radius and gap are up to date."""
    STUCK = auto()
    """This kind of step gets no further."""
    ROUGH = auto()
    """The slope did not hold."""
    JOINED = auto()
    """It lies on the flank of a higher hill."""
    FLAT = auto()
    """Every value was the same."""
