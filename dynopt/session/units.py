"""A definition's names, units and goal, and the optimizer's terms that stand for them."""

import dataclasses
from collections.abc import Mapping

from dynopt import checks
from dynopt.definition import Definition, Goal
from dynopt.errors import InvalidArgumentError, unknown_name
from dynopt.optimizers.contract import WORST, Domain, Point, Reading, Status
from dynopt.ranges import closed
from dynopt.session.answers import Answer, usable
from dynopt.space import Params, Space

_FURTHEST_SHARE = 1e6
"""A condition may leave its range, but its square must stay far from overflow."""

Conditions = dict[str, float]


class Units:
    def __init__(self, definition: Definition) -> None:
        self.space = Space(definition.space)
        self.sign = 1.0 if definition.goal is Goal.MAXIMIZE else -1.0
        self.constraints = {name: closed(ends) for name, ends in definition.constraints.items()}
        self.conditions = definition.conditions

    def domain(self, start: Params | None) -> Domain:
        return dataclasses.replace(
            self.space.domain(start),
            constraints=tuple(self.constraints.values()),
            conditions=len(self.conditions),
        )

    def reading(
        self, answer: Answer, conditions: Conditions | None, at: float | None, sequence: int
    ) -> Reading:
        """It still lacks its key and its point."""
        reading = Reading(0, (), WORST, Status.FAILED, at)
        reading.sequence = sequence
        if conditions:
            reading.conditions = self.shares(conditions)
        if answer.value is None:
            return reading
        value, reading.uncertainty = self.sign * answer.value, answer.uncertainty
        if self.constraints and (outputs := answer.outputs):
            reading.outputs = tuple([outputs[name] for name in self.constraints])
        if not answer.feasible:
            reading.status = Status.INFEASIBLE
        elif reading.outputs and self.broken(reading.outputs):
            reading.status, reading.measured = Status.INFEASIBLE, value
        else:
            reading.status, reading.value = Status.OK, value
        return reading

    def users_value(self, value: float | None) -> float | None:
        return None if value is None else usable(self.sign * float(value))

    def named_outputs(self, outputs: Point) -> dict[str, float]:
        return dict(zip(self.constraints, map(float, outputs), strict=False))

    def broken(self, outputs: Point) -> dict[str, float]:
        """Those that lie outside their ranges."""
        pairs = zip(self.constraints.items(), outputs, strict=False)
        return {name: value for (name, (low, high)), value in pairs if not low <= value <= high}

    def shares(self, conditions: Conditions) -> Point:
        shares = ((conditions[name] - a) / (b - a) for name, (a, b) in self.conditions.items())
        return tuple([min(_FURTHEST_SHARE, max(-_FURTHEST_SHARE, share)) for share in shares])

    def checked_conditions(
        self, given: Mapping[str, float] | None, known: Conditions | None
    ) -> Conditions | None:
        """All of them, with those that are left out as `known`; None if none is known."""
        if given is None or not (numbers := checks.numbers(given, "conditions")):
            return known
        for name in numbers:
            if name not in self.conditions:
                raise unknown_name("condition", name, self.conditions, "conditions")
        numbers = (known or {}) | numbers
        for name in self.conditions:
            if name not in numbers:
                raise InvalidArgumentError("is missing", f"conditions.{name}")
        return {name: numbers[name] for name in self.conditions}
