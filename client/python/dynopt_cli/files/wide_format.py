"""A table with a column for each name, and a row for each measurement."""

import math
from collections.abc import Callable, Iterator
from operator import itemgetter

from dynopt.limits import MAX_OUTPUTS
from dynopt.optimizers.contract import Status
from dynopt_cli.files.cells import Cells, Hints
from dynopt_cli.files.columns import Columns
from dynopt_cli.files.history import applied_key, output_key
from dynopt_cli.files.notes import Notes
from dynopt_cli.files.numbers import read_plain_numbers
from dynopt_cli.files.table import Table

LINE, AT, FEASIBLE, VALUE, UNCERTAINTY, PARAMS = range(6)
"""The places in a record. From `VALUE` on they are those of `Columns.numbers`. NaN is none."""
Record = list[float]


def wide_records(
    table: Table, columns: Columns, hints: Hints, notes: Notes, advance: Callable[[float], None]
) -> Iterator[Record]:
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
            notes.remark(f"no column for {key}, so it counts as unknown")
    # An extra item keeps the result a tuple, though there may be only the value.
    pick = itemgetter(*(table.places[key] for key in [*targets, "value"]))
    blank, places = [math.nan] * len(keys), list(targets.values())
    for line, at, row in cells.rows(advance):
        if cells.truth(columns.withdrawn, False, row, line):
            notes.skip("marked as withdrawn", line)
            continue
        status = cells.status(row, line)
        feasible = cells.truth("feasible", True, row, line) and status is not Status.INFEASIBLE
        record = [line, at, feasible, *blank]
        numbers = read_plain_numbers(pick(row), cells.decimal)
        if numbers is None:
            numbers = [cells.number(key, row, line) for key in targets]
        for place, number in zip(places, numbers, strict=False):
            if not math.isnan(number):
                record[place] = number
        if status is Status.FAILED:
            record[VALUE] = math.nan
        if record[UNCERTAINTY] < 0:
            raise cells.fault(columns.uncertainty, "0 or more", row, line)
        yield record


def _add_outputs(table: Table, columns: Columns) -> None:
    """An export has a column for every output, constrained or not."""
    for place, heading in table.unused().items():
        name = heading.removeprefix(output_key(""))
        new = heading not in table.places and heading not in columns.given
        if name and name != heading and new and len(columns.outputs) < MAX_OUTPUTS:
            columns.outputs.append(name)
            table.places[heading] = place
