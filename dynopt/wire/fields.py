"""The parts that many messages share: enums, optional fields and maps."""

from collections.abc import Iterable, Mapping, MutableMapping
from enum import StrEnum
from typing import Any, Generic, TypeVar

from dynopt.definition import Goal
from dynopt.errors import InvalidArgumentError
from dynopt.events import ChangeSource, EventKind
from dynopt.optimizers.contract import Detection, Purpose, Status
from dynopt.parameter import Parameter, Params
from dynopt.status import Activity
from dynopt.steering import NamedPoint
from dynopt.v1 import dynopt_pb2 as pb

Names = dict[str, Parameter] | Iterable[str]
"""A definition's `space`. Its names alone will do, but then integers are read as floats."""
WordT = TypeVar("WordT", bound=StrEnum)


class Words(Generic[WordT]):
    """A string enum beside its wire enum, matched by name."""

    def __init__(self, words: type[WordT], wire: Any, prefix: str) -> None:
        self.number: dict[WordT | None, Any] = {w: wire.Value(prefix + w.name) for w in words}
        self.word: dict[int, WordT] = {self.number[word]: word for word in words}
        self.number[None] = 0

    def read(self, number: int) -> Any:
        """The word; for one that a later release has added, plain text that equals none of ours."""
        return self.word.get(number) or (f"unknown_{number}" if number else None)


GOALS = Words(Goal, pb.Goal, "GOAL_")
DETECTORS = Words(Detection, pb.Detector, "DETECTOR_")
PURPOSES = Words(Purpose, pb.Purpose, "PURPOSE_")
STATUSES = Words(Status, pb.Status, "STATUS_")
KINDS = Words(EventKind, pb.EventKind, "EVENT_KIND_")
SOURCES = Words(ChangeSource, pb.ChangeSource, "CHANGE_SOURCE_")
ACTIVITIES = Words(Activity, pb.Activity, "ACTIVITY_")
NAMED_POINTS = Words(NamedPoint, pb.NamedPoint, "NAMED_POINT_")


def optional(message: Any, field: str, default: Any = None) -> Any:
    return getattr(message, field) if message.HasField(field) else default


def required(message: Any, field: str, where: str = "") -> Any:
    if not message.HasField(field):
        raise InvalidArgumentError("is missing", where + field)
    return getattr(message, field)


def ordered(params: Mapping[str, float], names: Names) -> Params:
    if isinstance(names, dict):
        return {
            name: each.typed(params[name]) if each.integer else params[name]
            for name, each in names.items()
        }
    return {name: params[name] for name in names}


def by_name(numbers: Mapping[str, float]) -> dict[str, float] | None:
    """Outputs or conditions, in an order that does not change from one reading to the next."""
    return dict(sorted(numbers.items())) if numbers else None


def fill(field: MutableMapping[str, float], params: Mapping[str, float]) -> None:
    """It takes half the time that a message's constructor does."""
    for name, value in params.items():
        field[name] = value
