"""What a session optimizes, and how."""

import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Self

from dynopt import checks
from dynopt.errors import InvalidArgumentError
from dynopt.optimizers.contract import Detection
from dynopt.optimizers.registry import optimizer_type
from dynopt.parameter import Parameter
from dynopt.ranges import Range, RangesLike, checked_conditions, checked_constraints
from dynopt.space import Params, Space, SpaceLike

DEFAULT_LEASE = 60.0


class Goal(StrEnum):
    MAXIMIZE = "maximize"
    MINIMIZE = "minimize"


@dataclass(frozen=True)
class Definition:
    """The checked arguments of `Session`. Build one with `parse`."""

    space: dict[str, Parameter]
    goal: Goal
    optimizer: str
    options: dict[str, Any]
    """Every option, defaults too, so that a stored session outlives a change of default."""
    seed: int | None
    """None until a session has drawn one."""
    start: Params | None
    detector: Detection
    lease: float
    constraints: dict[str, Range] = dataclasses.field(default_factory=dict)
    """The allowed range of each constrained output. An open end is None."""
    conditions: dict[str, tuple[float, float]] = dataclasses.field(default_factory=dict)
    """The usual range of each quantity that is measured but not set."""

    @classmethod
    def parse(
        cls,
        space: SpaceLike,
        *,
        goal: str,
        optimizer: str = "auto",
        options: Mapping[str, object] | None = None,
        seed: int | None = None,
        start: Mapping[str, float] | None = None,
        detector: str = "adaptive",
        lease: float = DEFAULT_LEASE,
        constraints: RangesLike | None = None,
        conditions: RangesLike | None = None,
    ) -> Self:
        checked = Space(space)
        definition = cls(
            checked.parameters,
            checks.choice(Goal, goal, "goal"),
            optimizer,
            optimizer_type(optimizer).settings_type.parse(options).model_dump(mode="json"),
            None if seed is None else checks.whole(seed, "seed"),
            None if start is None else checked.checked_setpoint(start, "start"),
            checks.choice(Detection, detector, "detector"),
            checks.positive(lease, "lease"),
            checked_constraints(constraints),
            checked_conditions(conditions),
        )
        definition._check_names()
        if definition.conditions and not optimizer_type(optimizer).takes_conditions:
            message = f"{optimizer!r} cannot take them: use the optimizer 'auto'"
            raise InvalidArgumentError(message, "conditions")
        return definition

    def _check_names(self) -> None:
        """A name stands for one thing, since files give them all as columns or tags."""
        taken = dict.fromkeys(self.space, "parameter")
        for kind, names in (("constraint", self.constraints), ("condition", self.conditions)):
            for name in names:
                if name in taken:
                    raise InvalidArgumentError(f"a {taken[name]} has that name", f"{kind}s.{name}")
                taken[name] = kind

    @property
    def live(self) -> bool:
        """Every point is tried on a running plant."""
        return self.options.get("live") is True

    def arguments(self) -> dict[str, Any]:
        """The keywords with which `Session` makes a session of this definition."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def differences(self, asked: Self) -> dict[str, str]:
        """For each field in which `asked` differs, both values. No seed matches any seed."""
        mine, theirs = dataclasses.asdict(self), dataclasses.asdict(asked)
        for fields in (mine, theirs):
            for ranges in (fields["constraints"], fields["conditions"]):
                ranges |= {name: {"low": a, "high": b} for name, (a, b) in ranges.items()}
        if asked.seed is None:
            theirs["seed"] = self.seed
        if asked.optimizer != self.optimizer:
            theirs["options"] = self.options
        return dict(_differences(mine, theirs, ""))


def _differences(mine: object, theirs: object, field: str) -> Iterator[tuple[str, str]]:
    if isinstance(mine, dict) and isinstance(theirs, dict):
        for key in mine | theirs:
            yield from _differences(mine.get(key), theirs.get(key), f"{field}.{key}")
    elif mine != theirs:
        yield field[1:], f"is {mine}, not {theirs}"
