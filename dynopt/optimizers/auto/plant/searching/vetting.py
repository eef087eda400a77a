"""When a search checks a reading, and what it makes of the repeats."""

import numpy as np

from dynopt.optimizers.auto.plant.changes import Check, Deviation
from dynopt.optimizers.auto.plant.edges import stand_alone
from dynopt.optimizers.auto.plant.limits import Limits
from dynopt.optimizers.auto.plant.readings.record import Record
from dynopt.optimizers.auto.plant.readings.window import Label
from dynopt.optimizers.auto.plant.searching.search import (
    MOST_DIMENSIONS,
    SCALE_STEPS,
    SURPRISE,
    Search,
)
from dynopt.optimizers.contract import Point

_DIGITS = 1e-14
_YOUNG = 40
"""With fewer readings, a surprise more likely means that the response is wrong."""
_LONE = 10.0
"""A best reading that tops the others by so many times their range is repeated."""


def check_due(search: Search, record: Record) -> bool:
    """The first repeat waits until the steepest part of the climb is over."""
    size, waited = len(search.centre), search.trials - search.checked
    if record.lag or waited < 3:
        return False
    if record.diagnosis.regime is None:
        first = 2 * size + 8 if size <= MOST_DIMENSIONS else SCALE_STEPS + 1
        if search.trials >= first:
            return True
    return waited >= 3 * size + 12 or _stands_alone(search, record, search.centre_row(record))


def _stands_alone(search: Search, record: Record, row: int | None) -> bool:
    rows = search.good(record)
    alone = rows[stand_alone(record.window.values[rows, 0], _LONE)] + record.window.first
    return row in alone.tolist() and len(alone) == 1


def refuted(search: Search, check: Check, record: Record) -> bool:
    """The check's point had a reading far from all others, and its repeat is among those."""
    window, row = record.window, check.reference
    if row is None or not _stands_alone(search, record, row):
        return False
    usual, repeat = (
        float(np.median(window.values[search.good(record), 0])),
        window.value(window.last),
    )
    if abs(repeat - usual) > abs(window.value(row) - usual) / 3:
        return False
    window.relabel(row, Label.IGNORED)
    check.reference, check.suspect, search.surrogate = None, None, None
    return True


def surprised(search: Search, record: Record) -> bool:
    """By the newest row, which is not yet one of its own."""
    if search.surrogate is None or len(search.surrogate.rows) < len(search.centre) + 6:
        return False
    if not (
        record.same_conditions(record.window.last - 1)
        and (record.instant or len(search.rows) > _YOUNG)
    ):
        return False
    error, deviation = search.surrogate.surprise(record)
    return abs(error) > search.threshold * deviation


def reference(search: Search, record: Record) -> int | None:
    """The row to repeat in a check: the best under the conditions of now."""
    if len(record.conditions):
        return runner_up(search, record, None)
    return search.centre_row(record)


def runner_up(search: Search, record: Record, first: int | None) -> int | None:
    """The row of the best reading under the conditions of now, away from the first's point."""
    window, rows = record.window, search.good(record)
    rows = rows[(window.conditions[rows] == record.conditions).all(axis=1)]
    if first is not None and window.holds(first):
        rows = rows[(window.points[rows] != window.point(first)).any(axis=1)]
    return int(rows[window.values[rows, 0].argmax()]) + window.first if len(rows) else None


def deviation(search: Search, check: Check, record: Record) -> Deviation:
    """Of the newest row, which repeats the check's point."""
    window, reference = record.window, check.reference
    value = window.value(window.last)
    error, spread = search.surrogate.surprise(record) if search.surrogate else (0.0, 0.0)
    unmoved = error
    if (
        reference is not None
        and window.holds(reference)
        and record.same_conditions(reference)
        and record.instant
    ):
        unmoved = value - window.value(reference)
        if search.literal(record):
            first = not (record.diagnosis.exact or check.deviations)
            error, spread = unmoved, max(_DIGITS * abs(value), first * spread / 2)
    if check.deviations:
        # The noise is not yet well known, and the repeats themselves show it.
        errors = [each.from_model for each in check.deviations[-2:]]
        spread = max(spread, 2 * min(abs(error - other) for other in errors))
    return Deviation(window.last, window.time(window.last), error, error, unmoved, spread)


def carry_on(search: Search, check: Check, record: Record, limits: Limits) -> Point | None:
    """Nothing has changed. Return the point of a reading that is too good to believe."""
    window, doubted = record.window, None
    if check.disproved is not None:
        window.relabel(check.disproved, Label.IGNORED)
    for each in check.deviations[:-1]:
        if abs(each.from_model) > SURPRISE * check.deviations[-1].spread:
            window.relabel(each.row, Label.IGNORED)
    if check.suspect and window.holds(check.first) and check.disproved is None:
        search.threshold *= 1.3
        if window.value(check.first) > window.value(window.last):
            window.relabel(check.first, Label.IGNORED)
            doubted = tuple(window.point(check.first).tolist())
        elif not record.diagnosis.exact and record.instant:
            window.relabel(check.first, Label.DROP)
    search.rows += range(check.first, window.last + 1)
    search.checked = search.trials = search.trials + 1
    search.refit(record, limits)
    return doubted
