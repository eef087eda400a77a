"""The checked arguments of an operator's commands, for a session and for a client alike."""

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Self

from dynopt import checks
from dynopt.definition import Definition
from dynopt.errors import InvalidArgumentError, unknown_name
from dynopt.limits import MAX_PARAMETERS, MAX_REASON_LENGTH
from dynopt.parameter import given_fields
from dynopt.ranges import Range, RangeLike, RangesLike, checked_constraints, checked_range
from dynopt.space import Space, SpaceLike


@dataclass(frozen=True)
class Amendment:
    """The checked arguments of `Session.amend`. What it does not name stays as it is."""

    space: dict[str, dict[str, Any]]
    """For each parameter, the fields that change."""
    constraints: dict[str, Range]
    options: dict[str, Any]
    start: dict[str, float] | None

    @classmethod
    def parse(
        cls,
        *,
        space: SpaceLike | None = None,
        constraints: RangesLike | None = None,
        options: Mapping[str, object] | None = None,
        start: Mapping[str, float] | None = None,
    ) -> Self:
        items = checks.named(() if space is None else space, "space", "parameter", MAX_PARAMETERS)
        if not isinstance(options, Mapping | None):
            raise checks.wrong("a dict", options, "options")
        return cls(
            {name: given_fields(each, f"space.{name}") for name, each in items.items()},
            checked_constraints(constraints),
            dict(options or {}),
            None if start is None else checks.numbers(start, "start"),
        )

    @classmethod
    def between(cls, current: Definition, wanted: Definition) -> Self:
        """The one that leads to `wanted`. It is refused if they differ in what must stay."""
        for field in ("space", "constraints"):
            if odd := sorted(getattr(current, field).keys() ^ getattr(wanted, field).keys()):
                raise InvalidArgumentError("cannot be added or removed", f"{field}.{odd[0]}")
        for field, how in current.differences(wanted).items():
            if field.partition(".")[0] not in cls.__dataclass_fields__:
                raise InvalidArgumentError(f"cannot be amended: it {how}", field)
        return cls.parse(**{field: getattr(wanted, field) for field in cls.__dataclass_fields__})

    def arguments(self) -> dict[str, Any]:
        """The keywords for `amend`."""
        return dataclasses.asdict(self)

    def applied_to(self, definition: Definition) -> Definition:
        parameters: dict[str, Any] = dict(definition.space)
        for name, fields in self.space.items():
            if name not in parameters:
                raise unknown_name("parameter", name, parameters, f"space.{name}")
            parameters[name] = dataclasses.asdict(parameters[name]) | fields
        for name in self.constraints:
            if name not in definition.constraints:
                known = definition.constraints
                raise unknown_name("constraint", name, known, f"constraints.{name}")
        start = self.start
        if start is None and definition.start:
            start = Space(parameters).snap(definition.start)
        changed: dict[str, Any] = {
            "space": parameters,
            "constraints": definition.constraints | self.constraints,
            "options": definition.options | self.options,
            "start": start,
        }
        return Definition.parse(**definition.arguments() | changed)


@dataclass(frozen=True)
class Withdrawal:
    """The checked arguments of `Session.withdraw`."""

    ids: list[int]
    sequences: list[int]
    at: Range | None
    recorded_at: Range | None
    reason: str

    @classmethod
    def parse(
        cls,
        ids: Iterable[int] = (),
        *,
        sequences: Iterable[int] = (),
        at: RangeLike | None = None,
        recorded_at: RangeLike | None = None,
        reason: str = "",
    ) -> Self:
        withdrawal = cls(
            [checks.whole(id, "ids") for id in checks.batch(ids, "ids")],
            [checks.whole(each, "sequences") for each in checks.batch(sequences, "sequences")],
            None if at is None else checked_range(at, "at"),
            None if recorded_at is None else checked_range(recorded_at, "recorded_at"),
            checks.text(reason, "reason", MAX_REASON_LENGTH),
        )
        if not (withdrawal.ids or withdrawal.sequences or withdrawal.at or withdrawal.recorded_at):
            raise InvalidArgumentError("name some candidates, measurements or times", "ids")
        return withdrawal


class NamedPoint(StrEnum):
    """A point that a session knows, and can be paused at."""

    BEST = "best"
    START = "start"
    HERE = "here"
    """Where the knobs were last sent or seen."""


PointLike = str | Mapping[str, float]


def checked_point(given: PointLike) -> NamedPoint | dict[str, float]:
    """The argument of `Session.pause`."""
    if isinstance(given, str):
        return checks.choice(NamedPoint, given, "point")
    if not (isinstance(given, Mapping) and given):
        raise checks.wrong("'best', 'start', 'here' or a dict of params", given, "point")
    return checks.numbers(given, "point")
