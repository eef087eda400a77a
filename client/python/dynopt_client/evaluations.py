"""The rows that a gest-api generator is given, as results and observations."""

import math
import statistics
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from dynopt import Definition, InvalidArgumentError, Observation, Result, checks
from dynopt.limits import MAX_REASON_LENGTH
from dynopt.ranges import Range
from dynopt_client.vocs import contextual, settable

Row = Mapping[str, Any]
NO_CANDIDATE = 0
"""The id of a point that is given before there is a session."""


@dataclass(frozen=True)
class Evaluation:
    """One call of the user's function. It may have taken several shots."""

    id: Any
    from_xopt: bool
    params: dict[str, Any]
    value: float
    uncertainty: float | None
    outputs: dict[str, float]
    conditions: dict[str, float]
    reason: str

    def observation(self, vocs: Any, modelled: Mapping[str, Range], past: bool) -> Observation:
        """`modelled` are the constraints that the session checks, and whose ends it allows."""
        feasible = all(
            vocs.constraints[name].check(output)
            for name, output in self.outputs.items()
            if name not in modelled or output in modelled[name]
        )
        outputs = {name: self.outputs[name] for name in modelled if name in self.outputs}
        return Observation(
            self.params,
            self.value,
            feasible,
            None,
            past,
            outputs,
            self.conditions,
            self.uncertainty,
        )


def read_evaluations(vocs: Any, rows: Iterable[Row]) -> list[Evaluation]:
    """Xopt makes a row of each shot. They follow each other, and share an id or a run time."""

    def key(numbered: tuple[int, Row]) -> Hashable:
        index, row = numbered
        id, runtime = _present(row, "_id"), _present(row, "xopt_runtime")
        if runtime is not None:
            return id, runtime, *map(row.get, names)
        return index if id is None else (id,)

    names = list(settable(vocs))
    groups = groupby(enumerate(rows), key)
    return [_evaluation(vocs, names, [row for _, row in group]) for _, group in groups]


def told_and_seen(
    evaluations: list[Evaluation], out: Mapping[int, Row], vocs: Any, definition: Definition
) -> tuple[list[Result], list[Observation]]:
    """The answers for candidates, and the rest. `out` has the inputs of those that are out."""
    told, seen, unanswered = [], [], dict(out)
    for each in evaluations:
        id = each.id
        if each.from_xopt:
            # The id may be an earlier run's, or missing. Xopt never changes the inputs.
            same = [key for key, inputs in unanswered.items() if inputs == each.params]
            id = id if id in same else next(iter(same), None)
            if id is not None:
                del unanswered[id]
        found = each.observation(vocs, definition.constraints, past=id is None)
        if id is None or id == NO_CANDIDATE:
            seen.append(found)
        else:
            more = (each.reason, found.outputs, found.conditions, found.uncertainty)
            told.append(Result(id, found.value, found.params, found.feasible, None, *more))
    return told, seen


def fingerprint(vocs: Any, row: Row) -> str:
    """It is the same after Xopt has saved the row, with ten decimals."""
    names = sorted([*vocs.variables, *vocs.objectives])
    values = (_mean(_shots([row], name)) for name in names if name in row)
    return " ".join(f"{round(value, 10) + 0:.6g}" for value in values if math.isfinite(value))


def _evaluation(vocs: Any, names: list[str], rows: list[Row]) -> Evaluation:
    first, [objective] = rows[0], vocs.objectives
    # Xopt marks an evaluation that raised, and leaves its outputs out.
    raised = first.get("xopt_error") is True or first.get("xopt_error") is np.True_
    measured = [] if raised else rows
    values = _shots(measured, objective)
    error = statistics.stdev(values) / math.sqrt(len(values)) if len(values) > 1 else 0
    readings = {name: _shots(measured, name) for name in contextual(vocs)}
    id = _present(first, "_id")
    return Evaluation(
        # In a table with gaps, ids become floats.
        int(id) if isinstance(id, float) and id.is_integer() else id,
        "xopt_error" in first,
        {name: _given(first, name) for name in names},
        _mean(values),
        error or None,
        {name: _mean(_shots(measured, name)) for name in vocs.constraints},
        {name: _mean(shots) for name, shots in readings.items() if shots},
        str(_present(first, "xopt_error_str") or "")[-MAX_REASON_LENGTH:],
    )


def _shots(rows: list[Row], name: str) -> list[float]:
    """The readings that succeeded. A cell may hold a list of them."""
    cells = (np.ravel(np.asarray(_given(row, name), object)) for row in rows)
    shots = (checks.number(each, name) for cell in cells for each in cell if each is not None)
    return [shot for shot in shots if math.isfinite(shot)]


def _mean(shots: list[float]) -> float:
    return statistics.mean(shots) if shots else math.nan


def _present(row: Row, name: str) -> Any:
    """None for a gap in a table too."""
    cell = row.get(name)
    return None if isinstance(cell, float) and math.isnan(cell) else cell


def _given(row: Row, name: str) -> Any:
    if name not in row:
        raise InvalidArgumentError("is missing from a result", name)
    return row[name]
