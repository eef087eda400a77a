"""A session's history as a picture: the values, and below them outputs, conditions and knobs."""

import math
from array import array
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from dynopt.definition import Definition
from dynopt.errors import ResultsNeededError, unknown_name
from dynopt.extras import needs_extra
from dynopt.optimizers.contract import Status
from dynopt.records import Measurement
from dynopt_cli.text import printable

with needs_extra("plot"):
    import matplotlib
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMATS = ("png", "svg", "pdf")
DEFAULT_PANELS = 6
_MANY = 5_000
"""Above so many points, dots are small and go into a vector file as an image."""
# Okabe and Ito's colours, which the colour-blind can tell apart.
_STYLES = {
    "search": ("#0072B2", "o"),
    "transit": ("#56B4E9", "o"),
    "reevaluate": ("#009E73", "o"),
    "detect": ("#E69F00", "o"),
    "hold": ("#000000", "o"),
    "observed": ("#CC79A7", "o"),
    "infeasible": ("#777777", "x"),
    "failed": ("#D55E00", "x"),
    "withdrawn": ("#BBBBBB", "+"),
}
_KINDS = {kind: number for number, kind in enumerate(_STYLES)}


def format_of(path: Path) -> str:
    suffix = path.suffix.lower().removeprefix(".")
    if suffix not in FORMATS:
        raise unknown_name("picture format", suffix, FORMATS, "--output")
    return suffix


def figure(
    title: str, definition: Definition, history: Iterable[Measurement], names: Sequence[str]
) -> Figure:
    """`names` chooses the panels below the values: parameters, outputs and conditions."""
    known = [*definition.constraints, *definition.conditions, *definition.space]
    for name in names:
        if name not in known:
            raise unknown_name("parameter", name, known, "--parameter")
    free = [name for name, each in definition.space.items() if not each.pinned]
    groups = (list(definition.constraints), list(definition.conditions), free)
    names = names or [name for group in groups for name in group[:DEFAULT_PANELS]]
    sequence, epoch, kind, value, *paths = _columns(history, names)
    if not len(sequence):
        raise ResultsNeededError("there are no measurements to plot")
    # A change begins where an epoch is first seen; late results of older ones follow it.
    changes = sequence[1:][np.diff(np.maximum.accumulate(epoch)) > 0] - 0.5
    with matplotlib.rc_context({"text.parse_math": False, "text.usetex": False}):
        drawn = Figure(figsize=(10, 3.8 + 1.3 * len(names)), layout="constrained")
        ratios = [2.5] + [1] * len(names)
        panels = drawn.subplots(len(ratios), sharex=True, height_ratios=ratios, squeeze=False)[:, 0]
        for panel, column in zip(panels, [value, *paths], strict=True):
            _draw(panel, sequence, column, kind, changes)
        panels[0].set_ylabel(f"value ({definition.goal})")
        for panel, name in zip(panels[1:], names, strict=True):
            _describe(panel, name, definition)
        panels[0].set_title(printable(title), loc="left")
        panels[-1].set_xlabel("measurement")
        _add_legend(drawn, 4 if len(sequence) > _MANY else 1.5)
    return drawn


def save(drawn: Figure, file: BinaryIO, kind: str) -> None:
    drawn.savefig(file, format=kind, dpi=130)


def _columns(history: Iterable[Measurement], names: Sequence[str]) -> NDArray[np.float64]:
    numbers = array("d")
    for line in history:
        kind = (line.purpose or "observed") if line.status is Status.OK else line.status
        style = _KINDS.get("withdrawn" if line.withdrawn else kind, 0)
        value = math.nan if line.value is None else line.value
        numbers.extend([line.sequence, line.epoch, style, value])
        known = (line.outputs or {}) | (line.conditions or {}) | (line.applied or line.params)
        numbers.extend(known.get(name, math.nan) for name in names)
    return np.array(numbers).reshape(-1, 4 + len(names)).T


def _describe(panel: Axes, name: str, definition: Definition) -> None:
    role = "\n(condition)" if name in definition.conditions else ""
    panel.set_ylabel(printable(name)[:30] + role)
    for limit in definition.constraints.get(name, ()):
        if limit is not None:
            panel.axhline(limit, color="black", linewidth=0.8, linestyle="--", label="limit")
    if name in definition.space and definition.space[name].log:
        panel.set_yscale("log")
        # The default labels of a log scale are mathematics, which is turned off.
        panel.yaxis.set_major_formatter("{x:g}")
        panel.yaxis.set_minor_formatter("")


def _add_legend(drawn: Figure, scale: float) -> None:
    entries: dict[str, Artist] = {}
    for panel in drawn.axes:
        handles, labels = panel.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    drawn.legend(
        entries.values(),
        list(entries),
        loc="outside upper right",
        ncols=8,
        frameon=False,
        markerscale=scale,
    )


def _draw(
    panel: Axes,
    sequence: NDArray[np.float64],
    column: NDArray[np.float64],
    kind: NDArray[np.float64],
    changes: NDArray[np.float64],
) -> None:
    many, edge = len(sequence) > _MANY, panel.get_xaxis_transform()
    if len(changes):
        panel.vlines(
            changes, 0, 1, "0.75", linewidths=0.8, transform=edge, label="change", zorder=0
        )
    for name, (colour, marker) in _STYLES.items():
        chosen = kind == _KINDS[name]
        if not chosen.any():
            continue
        # A failure has no value, so it sits on the lower edge.
        valueless = np.isnan(column[chosen]).all()
        panel.plot(
            sequence[chosen],
            np.full(chosen.sum(), 0.02) if valueless else column[chosen],
            marker,
            color=colour,
            markersize=1 if many else 3,
            label=name,
            rasterized=many,
            transform=edge if valueless else panel.transData,
        )
    panel.spines[["top", "right"]].set_visible(False)
