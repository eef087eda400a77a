"""Run a cell."""

import os

from dynopt.bench.reproduce.cells import Cell
from dynopt.bench.reproduce.verdicts import Measured
from dynopt.bench.study import compare

_BESIDE_OFFLINE_ERROR = ("error_before_change", "own_peak_error")


def metrics_of(cell: Cell) -> list[str]:
    return [cell.headline, *(_BESIDE_OFFLINE_ERROR if cell.headline == "offline_error" else ())]


def measure(
    cell: Cell, runs: int, jobs: int | None = None, cache: str | os.PathLike[str] | None = None
) -> Measured:
    """Each run has its own landscape, and detects changes as the papers do."""
    optimizer, problem = cell.bench_optimizer(), cell.bench_problem()
    [row] = compare(optimizer, problem, runs=runs, detector="exact", jobs=jobs, cache=cache).rows
    if row.failures:
        first = row.failures[0]
        raise RuntimeError(
            f"{cell.algorithm} on {cell.setting} crashed with seed {first.seed}: "
            f"{first.message}\n{first.traceback}"
        )
    return Measured(cell, {name: list(row.values(name).values()) for name in metrics_of(cell)})
