"""One figure for a study: error over time for each setting, and against each swept parameter."""

import math
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dynopt.bench.choices import labelled, shown
from dynopt.bench.summary import Summary
from dynopt.errors import InvalidArgumentError
from dynopt.extras import needs_extra

_COLUMNS = 3
_MOST_SETTINGS = 24
_DASHES = ("-", "--", ":", "-.")

Groups = dict[str, list[Summary]]


def check_plot(path: str | os.PathLike[str]) -> None:
    """Refuse now what would fail only after the runs."""
    with needs_extra("plot"):
        from matplotlib.backend_bases import FigureCanvasBase

    target, kinds = Path(path), FigureCanvasBase.get_supported_filetypes()
    if target.suffix[1:].lower() not in kinds:
        raise InvalidArgumentError(f"{target.name!r} must end in .png, .svg or .pdf", "plot")
    check_writable(target, "plot")


def check_writable(target: Path, field: str) -> None:
    if target.is_dir() or not os.access(target.parent, os.W_OK):
        raise InvalidArgumentError(f"{str(target)!r} cannot be written", field)


def save_plot(
    rows: Sequence[Summary], metric_of: Callable[[Summary], str], path: str | os.PathLike[str]
) -> None:
    check_plot(path)
    if not rows:
        raise InvalidArgumentError("no run finished, so there is nothing to draw", "plot")
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    problems = _grouped(rows, lambda row: row.problem).values()
    sweeps = [(key, group) for group in problems for key in rows[0].swept]
    settings = list(_grouped(rows, lambda row: row.setting).values())[:_MOST_SETTINGS]
    count = len(sweeps) + len(settings)
    columns = 2 if count == 4 else min(count, _COLUMNS)
    lines = math.ceil(count / columns)
    optimizers = list(_grouped(rows, lambda row: row.optimizer))
    with rc_context({"text.parse_math": False, "axes.spines.top": 0, "axes.spines.right": 0}):
        figure = Figure(figsize=(1 + 5 * columns, 4 * lines), layout="constrained")
        panels = (figure.add_subplot(lines, columns, number + 1) for number in range(count))
        for key, group in sweeps:
            _against_parameter(next(panels), group, key, metric_of(group[0]), optimizers)
        for group in settings:
            _over_time(next(panels), group, optimizers)
        figure.savefig(Path(path), dpi=120)


def _over_time(axes: Any, rows: Sequence[Summary], optimizers: list[str]) -> None:
    """Faint: the error of the moment. Bold: its mean so far, which ends at the table's figure."""
    handles = []
    for row in rows:
        curves = np.array([row.curves[seed] for seed in sorted(row.curves)])
        ticks, errors = curves[0, :, 0], curves[:, :, 1].mean(axis=0)
        so_far = np.cumsum(errors * np.diff(ticks, prepend=0)) / ticks
        style = _style(optimizers.index(row.optimizer))
        axes.plot(ticks, errors, color=style["color"], alpha=0.25, linewidth=0.7)
        handles += axes.plot(ticks, so_far, linewidth=2, **style)
    headline = rows[0].headline
    axes.set_xlabel("iterations" if headline == "collective_mean_error" else "evaluations")
    _finish(axes, rows[0].setting, f"{headline} so far", handles, [row.optimizer for row in rows])


def _against_parameter(
    axes: Any, rows: Sequence[Summary], key: str, metric: str, optimizers: list[str]
) -> None:
    def others(row: Summary) -> dict[str, object]:
        return {name: value for name, value in row.swept.items() if name != key}

    numeric = all(type(row.swept[key]) in (int, float) for row in rows)
    lines = _grouped(rows, lambda row: labelled(row.optimizer, others(row), " "))
    handles = []
    for number, group in enumerate(lines.values()):
        ordered = sorted(group, key=lambda row: row.swept[key]) if numeric else group
        xs = [row.swept[key] if numeric else shown(row.swept[key]) for row in ordered]
        means = np.array([row.mean(metric) or (None, None) for row in ordered], float)
        style = _style(number if others(group[0]) else optimizers.index(group[0].optimizer))
        handles.append(axes.errorbar(xs, *means.T, marker="o", capsize=3, **style))
    values = [row.swept[key] for row in rows]
    if numeric and max(values) >= 20 * min(values) > 0:
        axes.set_xscale("log")
        axes.set_xticks(sorted(set(values)), [shown(value) for value in sorted(set(values))])
        axes.minorticks_off()
    axes.set_xlabel(key)
    _finish(axes, rows[0].problem, metric, handles, list(lines))


def _finish(axes: Any, title: str, metric: str, handles: list[Any], labels: list[str]) -> None:
    least, most = axes.dataLim.intervaly
    if most > 30 * least >= 0 and most > 0:
        # Errors fall to rounding level, which would take up the whole axis.
        axes.set_yscale("log")
        axes.set_ylim(max(least, most / 1e5) / 1.5, most * 1.5)
        axes.yaxis.set_major_formatter("{x:g}")
    axes.set(title=title, ylabel=metric.replace("_", " "))
    axes.grid(alpha=0.2)
    axes.legend(handles, labels, fontsize="small")


def _style(number: int) -> dict[str, str]:
    return {"color": f"C{number % 10}", "linestyle": _DASHES[number // 10 % len(_DASHES)]}


def _grouped(rows: Sequence[Summary], label: Callable[[Summary], str]) -> Groups:
    groups: Groups = {}
    for row in rows:
        groups.setdefault(label(row), []).append(row)
    return groups
