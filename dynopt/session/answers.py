"""What a result says, and whether a second one for the same candidate says the same."""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

from dynopt.errors import ConflictError, InvalidArgumentError
from dynopt.limits import MAX_VALUE
from dynopt.optimizers.contract import Status
from dynopt.records import Measurement, Observation, Result
from dynopt.space import Params


class Answer(NamedTuple):
    """All that must be equal for a tell to be a repeat."""

    value: float | None
    """None if it failed."""
    feasible: bool
    applied: Params | None
    outputs: dict[str, float] | None = None
    """Those that have a value."""
    conditions: Mapping[str, float] | None = None
    """As they were given."""
    uncertainty: float | None = None


def usable(value: float) -> float | None:
    """The value, or None if it stands for a failure."""
    return value if abs(value) < MAX_VALUE else None


def answer_of(
    result: Result | Observation, applied: Params | None, constrained: Collection[str]
) -> Answer:
    """It is refused if it has a value but lacks a constrained output."""
    value = usable(result.value)
    if value is not None:
        for name in constrained:
            if not result.outputs or name not in result.outputs:
                raise InvalidArgumentError("is missing, and has a constraint", f"outputs.{name}")
            if usable(result.outputs[name]) is None:
                value = None
    outputs = _usable_outputs(result.outputs) if result.outputs else None
    conditions = result.conditions or None
    return Answer(value, result.feasible, applied, outputs, conditions, result.uncertainty)


def failure_reason(result: Result | Observation, constrained: Collection[str]) -> str:
    """Of one that has failed."""
    if isinstance(result, Result) and result.reason:
        return result.reason
    if usable(result.value) is None:
        return "no value" if math.isnan(result.value) else f"the value was {result.value}"
    outputs = result.outputs or {}
    name = next(name for name in constrained if usable(outputs[name]) is None)
    return f"the output {name} was {outputs[name]}"


def check_same(id: int, first: Answer, second: Answer) -> None:
    for field, before, now in zip(Answer._fields, first, second, strict=True):
        if before != now:
            told = "as failed" if first.value is None else f"with the value {first.value}"
            raise ConflictError(f"candidate {id} was already told, {told}", field)


def check_repeat(result: Result, line: Measurement) -> None:
    """`check_same` for a host, whose history remembers what the session has forgotten."""
    applied = line.params | dict(result.applied) if result.applied else None
    again = answer_of(result, applied, ())
    if line.value is None and len(again.outputs or ()) < len(result.outputs or ()):
        again = again._replace(value=None)
    # The history does not say whether a failure, or a broken constraint, came with feasible=False.
    unknown = line.value is None or (line.status is Status.INFEASIBLE and line.outputs)
    feasible = result.feasible if unknown else line.status is Status.OK
    known = line.conditions or {}
    conditions = {name: known.get(name, math.nan) for name in result.conditions or ()} or None
    first = Answer(line.value, feasible, line.applied, line.outputs, conditions, line.uncertainty)
    check_same(result.id, first, again)


def _usable_outputs(outputs: Mapping[str, float]) -> dict[str, float] | None:
    return {name: value for name, value in outputs.items() if usable(value) is not None} or None
