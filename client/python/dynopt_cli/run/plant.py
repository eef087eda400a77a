"""What a run needs of the thing that it measures: a program, or equipment."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from threading import Event

from dynopt.definition import Definition
from dynopt.limits import MAX_REASON_LENGTH
from dynopt.records import Candidate, Observation, Result
from dynopt.space import Params


class Cancelled(Exception):
    """The run is ending, and wants no more of this measurement."""


@dataclass(frozen=True)
class Situation:
    """How the plant is before an ask."""

    blocked: str = ""
    """Why nothing may be written now, such as a switch that is off. The run waits."""
    conditions: dict[str, float] | None = None
    moved: bool = False
    """The knobs are not where they were last written or observed, so `observe` comes first."""


@dataclass(frozen=True)
class Report:
    """What became of one candidate."""

    result: Result | None
    """None if it was not measured. Its point then goes to the next ask."""
    changed: bool = False
    """The system changed before this measurement."""


def failure(candidate: Candidate, reason: str) -> Report:
    storable = reason.replace("\0", "").encode(errors="replace").decode()
    return Report(Result(candidate.id, math.nan, reason=storable[:MAX_REASON_LENGTH]))


class Plant(ABC):
    """The defaults suit one that can only be measured. Any error but `Cancelled` ends the run.

    Calls come from several threads, and overlap only in a run with several workers. A call that
    takes long raises `Cancelled` soon after `stop` is set. `definition` is the session's of the
    moment, since it may be amended during a run.
    """

    has_limits = True
    """It checks each point against `definition`, so it must hear of an amendment at once."""

    def position(self) -> Params | None:
        """Where the knobs stand, if that can be read."""
        return None

    def look(self) -> Situation:
        """Quickly, and without writing."""
        return Situation()

    def observe(self, definition: Definition, stop: Event) -> Observation | None:
        """Measure where the knobs stand, without writing. None if that cannot be done now."""
        return None

    @abstractmethod
    def measure(self, candidate: Candidate, definition: Definition, stop: Event) -> Report:
        """Set the knobs, and measure."""

    def move(self, candidate: Candidate, definition: Definition, stop: Event) -> Report:
        """The last step of parking: set the knobs. No value is needed."""
        return self.measure(candidate, definition, stop)

    @abstractmethod
    def close(self) -> None: ...

    def abort(self) -> None:  # noqa: B027
        """After a second Ctrl-C: end what would hold up `close`. A call may still be under way."""
