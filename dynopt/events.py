"""What a session tells its clients has happened."""

from dataclasses import dataclass
from enum import StrEnum

from dynopt.parameter import Params


class EventKind(StrEnum):
    """Later releases may add kinds, so ignore those that you do not know."""

    CHECK_PASSED = "check_passed"
    CHANGE_DETECTED = "change_detected"
    REEVALUATION_STARTED = "reevaluation_started"
    REEVALUATION_FINISHED = "reevaluation_finished"
    BEST_CHANGED = "best_changed"
    CANDIDATE_FAILED = "candidate_failed"
    CANDIDATE_EXPIRED = "candidate_expired"
    ITERATION_FINISHED = "iteration_finished"
    REGIME_CHANGED = "regime_changed"
    RESUMED = "resumed"
    RESPONSE_LEARNED = "response_learned"
    NO_FEASIBLE_POINT = "no_feasible_point"
    CONSTRAINT_BROKEN = "constraint_broken"
    PIN_MISMATCH = "pin_mismatch"
    AMENDED = "amended"
    WITHDRAWN = "withdrawn"
    PAUSED = "paused"
    UNPAUSED = "unpaused"
    OPTIMIZER_FAILED = "optimizer_failed"
    HOLD_STARTED = "hold_started"
    HOLD_ENDED = "hold_ended"


class ChangeSource(StrEnum):
    """How a change became known."""

    CHECK = "check"
    """A repeated point gave another value."""
    SIGNAL = "signal"
    """A client called `signal_change`."""
    MODEL = "model"
    """The values left those that the optimizer's model predicted."""


@dataclass(frozen=True, slots=True)
class Event:
    """One thing that happened. Fields that do not apply to its kind are None or empty."""

    sequence: int
    """Its place among the session's events, from 1, with no gaps."""
    epoch: int
    """The epoch it belongs to, from 0. A `change_detected` belongs to the epoch that it opens."""
    kind: EventKind
    candidate_id: int | None = None
    """The candidate whose result or loss caused it."""
    source: ChangeSource | None = None
    """Of a `change_detected`."""
    expected: float | None = None
    """Of a check or a change: the value had nothing changed."""
    observed: float | None = None
    """Of a check or a change: the value measured."""
    params: Params | None = None
    """Of a `best_changed`: the new best point. Of a `paused` or `hold_started`: the held one."""
    value: float | None = None
    """Of a `best_changed`: its value."""
    detail: str = ""
    """What happened or why, for a person; the name of a new regime."""
    outputs: dict[str, float] | None = None
    """Of a `constraint_broken`: the outputs that left their ranges."""
    sequences: list[int] | None = None
    """Of a `withdrawn`: the measurements' places in the history."""
