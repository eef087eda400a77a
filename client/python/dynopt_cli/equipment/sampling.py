"""Reading a settled plant. A bad, stale or missing reading is a fault, and never a number."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from statistics import fmean, stdev
from threading import Event

from dynopt.definition import Definition
from dynopt.limits import MAX_VALUE
from dynopt_cli.equipment.connector import Connector, Fault, Reading
from dynopt_cli.files.plant_table import Tag

Readings = Mapping[Tag, Reading]

_STALE_AFTER_POINTS = 10
_STALE_AFTER_SECONDS = 30.0
"""Many servers stamp a value only when it changes, so one unchanged stamp proves nothing."""


@dataclass(frozen=True)
class Means:
    value: float
    uncertainty: float | None = None
    outputs: dict[str, float] | None = None
    conditions: dict[str, float] | None = None
    readbacks: dict[str, float] | None = None


def read(connector: Connector, tags: Iterable[Tag]) -> Readings:
    distinct = list(dict.fromkeys(tags))
    return dict(zip(distinct, connector.read(distinct), strict=True))


def number(name: str, tag: Tag, readings: Readings) -> float:
    reading = readings[tag]
    value = tag.scaled(reading.raw)
    if reading.fault or not abs(value) < MAX_VALUE:
        raise Fault(f"{name} ({tag}) has no reading: {reading.fault or f'it is {value}'}")
    return value


def take_samples(
    connector: Connector, tags: list[Tag], definition: Definition, since: float, stop: Event
) -> list[Readings]:
    """Let the plant settle from the time `since`, and then read the tags again and again."""
    table, samples = connector.table, []
    watched = [table.read[name] for name in _responses(definition)]
    for pause in [table.settle, *[table.sample_interval] * (table.samples - 1)]:
        connector.wait(pause, stop)
        connector.await_news([tag for tag in watched if tag.max_age is None], since + pause, stop)
        samples.append(read(connector, tags))
        since = connector.now()
    return samples


def means(
    connector: Connector, before: Readings, samples: list[Readings], definition: Definition
) -> Means:
    """`before` was read before the plant was set."""
    table = connector.table
    one_point = table.settle + (table.samples - 1) * table.sample_interval
    usual = max(_STALE_AFTER_SECONDS, _STALE_AFTER_POINTS * one_point)
    series = {}
    for name, tag in table.read.items():
        series[name] = _distinct(name, tag, samples)
        max_age = tag.max_age or (usual if name in _responses(definition) else math.inf)
        stamp = samples[-1][tag].stamp
        # That it has not changed is checked too, since the plant's clock may be wrong.
        if stamp is not None and stamp == before[tag].stamp and connector.now() - stamp > max_age:
            age = f"{connector.now() - stamp:.0f} s old, and its max_age is {max_age:g}"
            raise Fault(f"{name} ({tag}) is stale: its reading is {age}")
    values = series.pop("value")
    mean = {name: fmean(each) for name, each in series.items()}
    readbacks = {name: mean.pop(name) for name in definition.space if name in mean}
    conditions = {name: mean.pop(name) for name in definition.conditions}
    # Equal readings show a coarse sensor more often than an exact one.
    error = stdev(values) / math.sqrt(len(values)) if len(set(values)) > 1 else None
    return Means(fmean(values), error, mean or None, conditions or None, readbacks or None)


def _responses(definition: Definition) -> list[str]:
    """What must be a reading of this very point."""
    return ["value", *definition.constraints]


def _distinct(name: str, tag: Tag, samples: list[Readings]) -> list[float]:
    """One reading that was fetched twice counts once."""
    numbers: dict[object, float] = {}
    for index, sample in enumerate(samples):
        numbers[index if sample[tag].stamp is None else sample[tag]] = number(name, tag, sample)
    return list(numbers.values())
