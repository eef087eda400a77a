"""Our figures against the published ones, and the optimizers against each other."""

import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dynopt.bench.plots import check_plot
from dynopt.bench.reproduce.figures import printed_in
from dynopt.bench.reproduce.tables import Entry, entries_of
from dynopt.bench.reproduce.verdicts import Measured

_COLUMNS = 3


def plot_agreement(results: Sequence[Measured], path: Path) -> None:
    """A panel for each paper, with a point for each published figure."""
    papers = defaultdict(list)
    for entry in entries_of(results):
        papers[printed_in(entry.cell)].append(entry)
    columns, lines = min(len(papers), _COLUMNS), math.ceil(len(papers) / _COLUMNS)
    figure = _figure(path, 6.4 * columns, 4.2 * lines)
    for number, (paper, entries) in enumerate(papers.items(), 1):
        _ours_against_theirs(figure.add_subplot(lines, columns, number, title=paper), entries)
    figure.savefig(path, dpi=100)


def plot_ranking(results: Sequence[Measured], path: Path) -> None:
    """A row for each optimizer: its runs, and their mean with its standard error."""
    ranked = sorted(results, key=lambda result: -result.mean().mean)
    figure = _figure(path, 7.5, 1.2 + 0.25 * len(ranked))
    axes = figure.add_subplot(title="Moving Peaks Scenario 2", xscale="log")
    for row, result in enumerate(ranked):
        values, (mean, stderr) = result.values[result.cell.headline], result.mean()
        axes.plot(values, [row] * len(values), ".", color="C0", alpha=0.25)
        axes.errorbar(mean, row, xerr=stderr, fmt="o", color="black", markersize=4, capsize=3)
    axes.set_yticks(range(len(ranked)), [result.cell.bench_optimizer()[0] for result in ranked])
    axes.set_xlabel("offline error: each run, and the mean ± its standard error")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.2)
    figure.savefig(path, dpi=100)


def _figure(path: Path, width: float, height: float) -> Any:
    check_plot(path)
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def _ours_against_theirs(axes: Any, entries: Sequence[Entry]) -> None:
    methods = defaultdict(list)
    for entry in entries:
        methods[entry.cell.algorithm.partition("[")[0]].append((entry.theirs, entry.ours()))
    for number, (method, points) in enumerate(methods.items()):
        marker = "os^"[number // 10 % 3]
        axes.plot(*zip(*points, strict=True), marker, markersize=3.5, alpha=0.7, label=method)
    errors = [error for points in methods.values() for point in points for error in point]
    ends = min(errors) / 1.5, max(errors) * 1.5
    axes.plot(ends, ends, color="grey", linewidth=0.8, zorder=0)
    axes.set(xscale="log", yscale="log", xlim=ends, ylim=ends, aspect="equal")
    axes.set(xlabel="published error", ylabel="our error")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")
    axes.grid(alpha=0.2)
    axes.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
