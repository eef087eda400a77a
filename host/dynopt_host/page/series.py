"""What the charts plot of each measurement: its value in one group, its epoch, and the paths."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynopt import Purpose, Status
from dynopt.v1 import dynopt_pb2 as pb
from dynopt_host.page.columns import read_columns
from dynopt_host.page.outline import Floats

GROUPS = [*Purpose, "observed", Status.INFEASIBLE, Status.FAILED, "withdrawn"]
"""The series of values. The epoch and the paths follow them."""
EPOCH = len(GROUPS)
PARAMETERS_SHOWN = 12
KINDS = {
    "parameters": ("applied", "params"),
    "outputs": ("outputs",),
    "conditions": ("conditions",),
}
"""The kinds of path, with the fields of a measurement that may hold one. The first counts."""

_SCALARS = ("sequence", "recorded_at", "value", "status", "purpose", "epoch")


class Path(NamedTuple):
    kind: str
    name: str


def paths(definition: pb.Definition, first_parameter: int) -> list[Path]:
    shown = definition.space[first_parameter:][:PARAMETERS_SHOWN]
    return [
        *(Path("parameters", each.name) for each in shown),
        *(Path("outputs", each.name) for each in definition.constraints),
        *(Path("conditions", each.name) for each in definition.conditions),
    ]


def read(
    stored: bytes, paths: list[Path], withdrawn: NDArray[np.int64]
) -> tuple[NDArray[np.int64], Floats, Floats]:
    """The sequence numbers, the times, and a column for each series, with NaN for a gap."""
    wanted = [(field, "") for field in _SCALARS]
    wanted += [(field, path.name) for path in paths for field in KINDS[path.kind]]
    columns = dict(zip(wanted, read_columns(stored, wanted), strict=True))
    sequences, times, value, status, purpose, epoch = (
        np.nan_to_num(columns[field, ""]) for field in _SCALARS
    )
    taken_back = np.isin(sequences, withdrawn)

    group = np.full(len(sequences), GROUPS.index("observed"))
    for each in Purpose:
        group[purpose == pb.Purpose.Value(f"PURPOSE_{each.name}")] = GROUPS.index(each)
    group[status == pb.STATUS_INFEASIBLE] = GROUPS.index(Status.INFEASIBLE)
    group[taken_back] = GROUPS.index("withdrawn")
    # It has no value to draw, withdrawn or not.
    group[status == pb.STATUS_FAILED] = GROUPS.index(Status.FAILED)

    values = np.full((EPOCH + 1 + len(paths), len(sequences)), np.nan)
    values[group, np.arange(len(sequences))] = value
    values[EPOCH] = epoch
    for row, path in zip(values[EPOCH + 1 :], paths, strict=True):
        for field in KINDS[path.kind]:
            np.copyto(row, columns[field, path.name], where=np.isnan(row))
        # The knobs did stand there, but the readings are known to be bad.
        if path.kind == "outputs":
            row[taken_back] = np.nan
    return sequences.astype(np.int64), times, values.T
