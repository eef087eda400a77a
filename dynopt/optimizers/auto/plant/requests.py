"""What the stages ask to have measured."""

from dataclasses import dataclass
from enum import StrEnum

from dynopt.optimizers.contract import Point


class Role(StrEnum):
    TRIAL = "trial"
    """A point of the search."""
    PROBE = "probe"
    """One of a mirrored pair around the summit."""
    SUMMIT = "summit"
    REPEAT = "repeat"
    """An earlier point again, which shows the noise."""
    CHECK = "check"
    """A point with a known value, after a surprise."""
    CONFIRM = "confirm"
    """A point again whose first reading was too good to believe."""
    SETTLE = "settle"
    """A point that is held, until the plant shows it."""
    WAIT = "wait"
    """The same where no response fits. Its reading is not kept."""
    SCOUT = "scout"
    """A point anywhere, or on another hill."""
    VALLEY = "valley"
    """A point between a scout and the summit."""
    CHALLENGE = "challenge"
    """A point of the search on another hill."""
    RECOVER = "recover"
    OBSERVED = "observed"
    """It was not asked for."""


@dataclass(frozen=True, slots=True)
class Request:
    role: Role
    point: Point = ()
    """Where the knobs should stand. If empty: at the summit, as it is when the turn comes."""
    earlier: int | None = None
    """The row that its reading is to be compared with."""
    offset: Point = ()
    """From the summit, in the frame."""
    wait: int = 0
    """The readings for which the point is held before the one that counts."""
