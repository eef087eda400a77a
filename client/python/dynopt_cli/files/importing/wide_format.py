"""A table with a column for each name, and a row for each measurement."""

import math
from collections.abc import Callable, Iterator
from itertools import compress

import numpy as np

from dynopt.limits import MAX_OUTPUTS
from dynopt.optimizers.contract import Status
from dynopt_cli.files.history import applied_key, output_key
from dynopt_cli.files.importing.cells import Cells, Hints
from dynopt_cli.files.importing.columns import Columns
from dynopt_cli.files.importing.notes import Notes
from dynopt_cli.files.importing.spool import AT, LINE, Array
from dynopt_cli.files.table import Table

FEASIBLE, VALUE, UNCERTAINTY, PARAMS = range(AT + 1, AT + 5)
"""The places in a record. From `VALUE` on they are those of `Columns.numbers`. NaN is none."""


def wide_records(
    table: Table, columns: Columns, hints: Hints, notes: Notes, advance: Callable[[float], None]
) -> Iterator[Array]:
    _add_outputs(table, columns)
    keys = columns.numbers()
    targets = {key: VALUE + index for index, key in enumerate(keys) if key in table.places}
    # The readback is where the value was really measured, so it comes last and wins.
    for index, name in enumerate(columns.space):
        if applied_key(name) in table.places:
            targets[applied_key(name)] = PARAMS + index
    cells = Cells(table, list(targets), columns, hints, notes)
    for key in keys[len(keys) - len(columns.conditions) :]:
        if key not in targets:
            notes.remark(f"no column for {key}, so the conditions count as unknown")
    for chunk in cells.chunks(advance):
        records = np.full((len(chunk.lines), VALUE + len(keys)), math.nan)
        records[:, LINE], records[:, AT] = chunk.lines, chunk.times
        infeasible = cells.have_status(Status.INFEASIBLE, chunk)
        records[:, FEASIBLE] = cells.truths("feasible", True, chunk) & ~infeasible
        for key, place in targets.items():
            numbers = cells.numbers(key, chunk)
            records[:, place] = np.where(np.isnan(numbers), records[:, place], numbers)
        records[cells.have_status(Status.FAILED, chunk), VALUE] = math.nan
        if (negative := records[:, UNCERTAINTY] < 0).any():
            raise cells.fault(columns.uncertainty, "0 or more", chunk, int(negative.argmax()))
        withdrawn = cells.truths(columns.withdrawn, False, chunk)
        for line in compress(chunk.lines, withdrawn.tolist()):
            notes.skip("marked as withdrawn", line)
        yield records[~withdrawn]


def _add_outputs(table: Table, columns: Columns) -> None:
    """An export has a column for every output, constrained or not."""
    for place, heading in table.unused().items():
        name = heading.removeprefix(output_key(""))
        new = heading not in table.places and heading not in columns.given
        if name and name != heading and new and len(columns.outputs) < MAX_OUTPUTS:
            columns.outputs.append(name)
            table.places[heading] = place
