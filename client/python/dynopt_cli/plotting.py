"""A session's history as a picture: the values, and below them each parameter's path."""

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
    "observed": ("#CC79A7", "o"),
    "infeasible": ("#777777", "x"),
    "failed": ("#D55E00", "x"),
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
    for name in names:
        if name not in definition.space:
            raise unknown_name("parameter", name, definition.space, "--parameter")
    free = [name for name, each in definition.space.items() if not each.pinned]
    names = names or free[:DEFAULT_PANELS]
    sequence, epoch, kind, value, *paths = _columns(history, names)
    if not len(sequence):
        raise ResultsNeededError("there are no measurements to plot")
    # A change begins where an epoch is first seen; late results of older ones follow it.
    changes = sequence[1:][np.diff(np.maximum.accumulate(epoch)) > 0] - 0.5
    with matplotlib.rc_context({"text.parse_math": False, "text.usetex": False}):
        drawn = Figure(figsize=(10, 3.8 + 1.3 * len(names)), layout="constrained")
        ratios = [2.5] + [1] * len(names)
        panels = drawn.subplots(len(ratios), sharex=True, height_ratios=ratios, squeeze=False)[:, 0]
        labels = [f"value ({definition.goal})", *names]
        for panel, label, column in zip(panels, labels, [value, *paths], strict=True):
            _draw(panel, sequence, column, kind, changes)
            panel.set_ylabel(printable(label)[:30])
        for panel, name in zip(panels[1:], names, strict=True):
            if definition.space[name].log:
                panel.set_yscale("log")
                # The default labels of a log scale are mathematics, which is turned off.
                panel.yaxis.set_major_formatter("{x:g}")
                panel.yaxis.set_minor_formatter("")
        panels[0].set_title(printable(title), loc="left")
        panels[-1].set_xlabel("measurement")
        handles, kinds = panels[0].get_legend_handles_labels()
        scale = 4 if len(sequence) > _MANY else 1.5
        drawn.legend(
            handles, kinds, loc="outside upper right", ncols=8, frameon=False, markerscale=scale
        )
    return drawn


def save(drawn: Figure, file: BinaryIO, kind: str) -> None:
    drawn.savefig(file, format=kind, dpi=130)


def _columns(history: Iterable[Measurement], names: Sequence[str]) -> NDArray[np.float64]:
    numbers = array("d")
    for line in history:
        kind = (line.purpose or "observed") if line.status is Status.OK else line.status
        value = math.nan if line.value is None else line.value
        numbers.extend([line.sequence, line.epoch, _KINDS.get(kind, 0), value])
        numbers.extend((line.applied or line.params)[name] for name in names)
    return np.array(numbers).reshape(-1, 4 + len(names)).T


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
