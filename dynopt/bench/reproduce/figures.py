"""The figures to compare with.

published.csv holds the papers' figures, model-transcribed. checked.csv holds those of an
independent implementation of the same readings of the papers.
"""

import csv
import functools
from dataclasses import dataclass, replace
from importlib import resources
from typing import Literal

from dynopt.bench.reproduce.cells import Cell, unger_cell

# The baselines' own papers were not at hand. Their figures are those that Sharifi et al. measured.
_BASELINES = {("sharifi2015", "mQSO"): "blackwell2006", ("sharifi2015", "RPSO"): "hu2002"}


def printed_in(cell: Cell) -> str:
    """The paper whose tables hold the cell's figures."""
    return next((paper for (paper, _), own in _BASELINES.items() if own == cell.paper), cell.paper)


@dataclass(frozen=True)
class Figure:
    metric: str
    mean: float
    stderr: float | None
    tables: tuple[str, ...]
    """The paper's tables that print it."""
    runs: int | None = None


@functools.cache
def figures(source: Literal["published", "checked"]) -> dict[Cell, list[Figure]]:
    """Every distinct figure of every cell. A paper's tables can disagree with each other."""
    found: dict[Cell, dict[tuple[str, float], Figure]] = {}
    for row in _rows(source):
        of_cell, key = found.setdefault(_cell(row), {}), (row["metric"], float(row["mean"]))
        known = of_cell.get(key) or Figure(*key, None, (), _whole(row.get("runs", "")))
        tables = tuple(dict.fromkeys([*known.tables, row["table"]]))
        stderr = _number(row["stderr"]) if known.stderr is None else known.stderr
        of_cell[key] = replace(known, stderr=stderr, tables=tables)
    return {cell: list(of_cell.values()) for cell, of_cell in found.items()}


def table_order() -> list[tuple[str, str]]:
    """Each paper's name with that of each of its tables."""
    return list(dict.fromkeys((row["paper"], row["table"]) for row in _rows("published")))


def _rows(source: str) -> list[dict[str, str]]:
    text = resources.files(__package__).joinpath(f"{source}.csv").read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))


def _cell(row: dict[str, str]) -> Cell:
    algorithm, problem = row["algorithm"], row["problem"]
    if problem.startswith("mpb_unger"):
        return unger_cell(algorithm, problem, _whole(row["dimension"]))
    cell = Cell(
        _BASELINES.get((row["paper"], algorithm), row["paper"]),
        algorithm,
        problem,
        _whole(row["dimension"]),
        _whole(row["peaks"]),
        _whole(row["change_every"]),
        _number(row["shift"]),
        _number(row["correlation"]),
        _whole(row["environments"]),
    )
    if problem == "MP1":
        # Reading: Zhan et al. do not define their moving peaks; Scenario 2 is assumed.
        return replace(cell, problem="scenario2", dimension=5, shift=1.0, correlation=0.0)
    return cell


def _whole(text: str) -> int | None:
    return int(text) if text else None


def _number(text: str) -> float | None:
    return float(text) if text else None
