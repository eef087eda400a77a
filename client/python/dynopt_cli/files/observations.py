"""Old measurements, from a CSV file or a workbook. The whole file is checked before any is used."""

import hashlib
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np

from dynopt.limits import MAX_BATCH, MAX_VALUE
from dynopt.parameter import Parameter
from dynopt.ranges import within
from dynopt.records import Observation
from dynopt_cli.files.decoding import ZIP, Text, copy_of, decode, head
from dynopt_cli.files.importing.cells import Hints
from dynopt_cli.files.importing.columns import Columns
from dynopt_cli.files.importing.long_format import long_records
from dynopt_cli.files.importing.notes import Notes
from dynopt_cli.files.importing.spool import AT, LINE, Array, Spool
from dynopt_cli.files.importing.wide_format import PARAMS, VALUE, wide_records
from dynopt_cli.files.importing.workbooks import sheet_text
from dynopt_cli.files.table import NoHeaderError, Table

MAX_FILE_BYTES = 2**31
_BATCH_BYTES = 2**20
"""Well within what a server takes in one request."""


class OldRows:
    """A file's rows in order of time, or the `last` of them, with what there is to say of them."""

    def __init__(self, spool: Spool, columns: Columns, notes: Notes, last: int | None) -> None:
        self._spool, self._columns, self.notes = spool, columns, notes
        self.count = min(spool.count, last or spool.count)
        self.failed = self.out_of_bounds = 0
        self._first_failed = self._first_outside = ""
        digest = hashlib.sha256(repr(columns.numbers()).encode())
        for batch in self._arrays():
            digest.update(batch[:, AT:].tobytes())
            self._count_failed(batch)
            self._count_outside(batch)
            unknown = ~np.isfinite(batch[:, batch.shape[1] - len(columns.conditions) :]).all(axis=1)
            for line in batch[unknown, LINE].tolist():
                notes.count("no conditions for", "at least one is missing", int(line))
        self.digest = digest.hexdigest()
        """The same for the same rows, however the file was saved."""

    def failures(self) -> str:
        return (
            f"{self.failed:,} have no good value, and count as failed; first {self._first_failed}"
        )

    def excursions(self) -> str:
        return f"{self.out_of_bounds:,} are out of bounds; first {self._first_outside}"

    def batches(self) -> Iterator[list[Observation]]:
        for batch in self._arrays():
            yield [self._observation(*record) for record in batch[:, AT:].tolist()]

    def _arrays(self) -> Iterator[Array]:
        row_bytes = sum(len(key.encode()) + 16 for key in self._columns.numbers())
        size = min(MAX_BATCH, 1 + _BATCH_BYTES // row_bytes)
        return self._spool.batches(size, self._spool.count - self.count)

    def _observation(
        self, at: float, feasible: float, value: float, uncertainty: float, *numbers: float
    ) -> Observation:
        columns, rest = self._columns, iter(numbers)
        params = dict(zip(columns.space, rest, strict=False))
        outputs = conditions = None
        if columns.outputs:
            read = zip(columns.outputs, rest, strict=False)
            outputs = {k: x for k, x in read if k in columns.constraints or math.isfinite(x)}
            # The session sees for itself that a constraint is broken, and then learns from the row.
            ranges = columns.constraints.items()
            feasible = feasible or any(not within(outputs[k], ends) for k, ends in ranges)
        known = numbers[len(numbers) - len(columns.conditions) :]
        # A session takes all of a row's conditions, or none.
        if known and math.isfinite(sum(known)):
            conditions = dict(zip(columns.conditions, known, strict=True))
        return Observation(
            params,
            value,
            bool(feasible),
            None if math.isnan(at) else at,
            True,
            outputs or None,
            conditions,
            uncertainty if 0 <= uncertainty < MAX_VALUE else None,
        )

    def _count_failed(self, batch: Array) -> None:
        outputs = PARAMS + len(self._columns.space)
        places = [VALUE, *range(outputs, outputs + len(self._columns.constraints))]
        lines = batch[~(abs(batch[:, places]) < MAX_VALUE).all(axis=1), LINE]
        self.failed += len(lines)
        if len(lines) and not self._first_failed:
            self._first_failed = f"line {lines[0]:.0f}"

    def _count_outside(self, batch: Array) -> None:
        space = self._columns.space
        params = batch[:, PARAMS : PARAMS + len(space)]
        lows, highs = np.array([(each.low, each.high) for each in space.values()]).T
        outside = (params < lows) | (params > highs)
        self.out_of_bounds += int(outside.any(axis=1).sum())
        if outside.any() and not self._first_outside:
            row, place = np.argwhere(outside)[0]
            self._first_outside = (
                f"line {batch[row, LINE]:.0f}, where {list(space)[place]!r} is "
                f"{params[row, place]:.12g} and not from {lows[place]:.12g} to {highs[place]:.12g}"
            )


@contextmanager
def old_rows(
    path: Path,
    columns: Columns,
    hints: Hints,
    last: int | None = None,
    advance: Callable[[float], None] = lambda share: None,
) -> Iterator[OldRows]:
    """`advance` hears what share of the file has been read."""
    notes = Notes()
    with ExitStack() as stack:
        file, source = stack.enter_context(copy_of(path, MAX_FILE_BYTES))
        if head(file, len(ZIP)) == ZIP:
            fits = partial(_has_header, columns=columns)
            sheet = sheet_text(file, source, hints.sheet, fits, MAX_FILE_BYTES, notes)
            text = stack.enter_context(sheet)
        else:
            text = decode(file, source, hints.encoding)
        table, long = _table(text, columns)
        read = long_records if long else wide_records
        spool = stack.enter_context(closing(Spool()))
        for records in read(table, columns, hints, notes, advance):
            spool.add(_with_params(records, columns.space, notes))
        if not spool.in_order:
            notes.remark("the rows were not in order of time, and were sorted")
        if not spool.count:
            raise text.fault("; ".join(["there are no rows to import", *notes.lines()]))
        yield OldRows(spool, columns, notes, last)


def read_observations(
    path: Path,
    space: Mapping[str, Parameter],
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    last: int | None = None,
) -> list[Observation]:
    """All at once, for a small file. `columns` gives other headings; an empty one means none."""
    with old_rows(path, Columns(space, given=columns or {}), Hints(encoding, decimal), last) as old:
        return [seen for batch in old.batches() for seen in batch]


def _table(text: Text, columns: Columns) -> tuple[Table, bool]:
    """The table, and whether it is in long format."""
    try:
        return Table(text, *columns.wide()), False
    except NoHeaderError as error:
        with suppress(NoHeaderError):
            return Table(text, *columns.long()), True
        raise error from None


def _has_header(text: Text, columns: Columns) -> bool:
    with suppress(NoHeaderError):
        return bool(_table(text, columns))
    return False


def _with_params(records: Array, space: Mapping[str, Parameter], notes: Notes) -> Array:
    """The records that say where they were measured."""
    params = records[:, PARAMS : PARAMS + len(space)]
    pins = [each.low if each.pinned else math.nan for each in space.values()]
    params[:] = np.where(np.isnan(params), pins, params)
    known, names = np.isfinite(params), list(space)
    whole = known.all(axis=1)
    for row in np.flatnonzero(~whole):
        notes.skip(f"no number for {names[known[row].argmin()]!r}", int(records[row, LINE]))
    kept: Array = records[whole]
    return kept
