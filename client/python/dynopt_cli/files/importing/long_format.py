"""A historian's long format: a row for each reading of a tag.

Each reading of the value makes a measurement, with the latest readings of the other tags.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import compress, groupby, islice
from operator import itemgetter, not_

import numpy as np

from dynopt.optimizers.contract import Status
from dynopt_cli.files.headings import loose, match
from dynopt_cli.files.importing.cells import Cells, Hints
from dynopt_cli.files.importing.columns import Columns
from dynopt_cli.files.importing.notes import Notes
from dynopt_cli.files.importing.spool import AT, LINE, Array, Spool
from dynopt_cli.files.importing.wide_format import FEASIBLE, PARAMS, UNCERTAINTY, VALUE
from dynopt_cli.files.table import Table

_MAX_TAGS = 100_000
_TAGS_NAMED = 20
_AT_ONCE = 1_000


def long_records(
    table: Table, columns: Columns, hints: Hints, notes: Notes, advance: Callable[[float], None]
) -> Iterator[Array]:
    cells = Cells(table, ["reading"], columns, hints, notes)
    places = _places_of_tags(table, columns, notes)

    with closing(Spool()) as spool:
        for chunk in cells.chunks(advance):
            tags = chunk.columns[table.places["tag"]]
            found = np.array([places.get(tag.strip(), math.nan) for tag in tags])
            wanted = (~np.isnan(found + chunk.times)).tolist()
            for row in compress(range(len(tags)), map(not_, wanted)):
                notes.skip("another tag" if math.isnan(found[row]) else "no time", chunk.lines[row])
            # Other tags may hold anything, so their readings are never looked at.
            kept = chunk.only(wanted)
            numbers = cells.numbers("reading", kept)
            numbers[cells.have_status(Status.FAILED, kept)] = math.nan
            spool.add(np.column_stack([kept.lines, kept.times, found[wanted], numbers]))
        readings = (each for batch in spool.batches(_AT_ONCE) for each in batch.tolist())
        records = _Joiner(table, columns, notes).records(readings)
        while some := list(islice(records, _AT_ONCE)):
            yield np.array(some)


def _places_of_tags(table: Table, columns: Columns, notes: Notes) -> dict[str, int]:
    """The place in a record of each tag that is wanted."""
    place, seen = table.places["tag"], {}
    for line, row in table.records():
        if place < len(row) and (tag := row[place].strip()) not in seen:
            seen[tag] = line
            if len(seen) > _MAX_TAGS:
                raise table.text.fault(f"there are more than {_MAX_TAGS:,} tags", line)
    tags, (wanted, required) = list(filter(None, seen)), columns.tags()
    found = match(tags, wanted)
    for key in required:
        if key not in found:
            advice = f"name its tag with --column {key}=TAG"
            raise table.text.fault(f"no tag is {wanted[key][-1]!r} (found {_some(tags)}); {advice}")
    keys = columns.numbers()
    places = {tags[at]: VALUE + keys.index(key) for key, each in found.items() for at in each}
    spellings = {loose(tag): at for tag, at in places.items()}
    places = {tag: spellings[loose(tag)] for tag in tags if loose(tag) in spellings} | places
    if others := [tag for tag in tags if tag not in places and tag != table.heading("tag")]:
        notes.remark(f"tags not used: {_some(others)}")
    return places


def _some(tags: list[str]) -> str:
    more = ", ..." if len(tags) > _TAGS_NAMED else ""
    return ", ".join(repr(tag[:60]) for tag in tags[:_TAGS_NAMED]) + more


class _Joiner:
    def __init__(self, table: Table, columns: Columns, notes: Notes) -> None:
        self._table, self._notes = table, notes
        self._params = range(PARAMS, PARAMS + len(columns.space))
        self._outputs = range(self._params.stop, self._params.stop + len(columns.outputs))
        self._latest = [math.nan] * (VALUE + len(columns.numbers()))
        self._latest[FEASIBLE] = True

    def records(self, readings: Iterator[list[float]]) -> Iterator[list[float]]:
        """A measurement is held back a little, since its outputs may be logged just after it."""
        latest, waiting, seen = self._latest, None, set[int]()
        for at, group in groupby(readings, itemgetter(AT)):
            now = self._of_one_time(group)
            moved = any(now[each][1] != latest[each] for each in now if each in self._params)
            if waiting and (moved or VALUE in now):
                yield waiting
                waiting = None
            if moved:
                # Those were the outputs of another point.
                latest[self._outputs.start : self._outputs.stop] = [math.nan] * len(self._outputs)
            latest[UNCERTAINTY] = math.nan
            for place, (_, number) in now.items():
                latest[place] = number
                if waiting and place in self._outputs and math.isnan(waiting[place]):
                    waiting[place] = number
            seen.update(now)
            if VALUE in now:
                waiting = latest.copy()
                waiting[LINE], waiting[AT] = now[VALUE][0], at
                if len(now) < len(seen):
                    why = "some tags have no reading at that time, so their last one holds"
                    self._notes.count("completed", why, now[VALUE][0])
        if waiting:
            yield waiting

    def _of_one_time(self, readings: Iterator[list[float]]) -> dict[int, tuple[int, float]]:
        """The line and the number at each place."""
        now: dict[int, tuple[int, float]] = {}
        for line, _, place, number in readings:
            first_line, first = now.setdefault(int(place), (int(line), number))
            if first_line != line:
                if repr(first) != repr(number):
                    why = f"this tag has another reading at the same time, on line {first_line}"
                    raise self._table.text.fault(why, int(line))
                self._notes.skip("a repeat of an earlier row", int(line))
        return now
