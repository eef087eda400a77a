"""The latest measurements, from which results are withdrawn and an optimizer starts again."""

import statistics
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from dynopt.limits import WINDOW
from dynopt.optimizers.contract import Point
from dynopt.space import Params

_PACE_SAMPLE = 50


class Entry(NamedTuple):
    """A measurement, in the user's units. It is a tuple to keep dumps small."""

    sequence: int
    candidate_id: int | None
    params: Params
    """Where it was really taken."""
    value: float | None
    feasible: bool
    """As the client said, whatever the outputs."""
    outputs: Point
    """The constrained ones."""
    epoch: int
    """The one that it measured, which it may have opened."""
    at: float | None
    recorded_at: float | None
    """By the session's clock."""
    historical: bool = False
    revealed_change: bool = False
    expected: float | None = None
    """If it revealed a change: the value had nothing changed."""
    withdrawn: bool = False
    conditions: dict[str, float] | None = None
    uncertainty: float | None = None


@dataclass(slots=True)
class History:
    tells: int = 0
    last_measurement: int = 0
    recent: list[Entry] = field(default_factory=list)
    first: tuple[int, float | None] | None = None
    """The sequence number and value of the start: the first measurement that gave a value."""
    forgotten_until: dict[str, float] = field(default_factory=dict)
    """The latest `at` and `recorded_at` of those that are no longer recent."""

    def add(self, entry: Entry) -> None:
        self.recent.append(entry)
        self.last_measurement = entry.sequence
        if self.first is None and entry.value is not None and not entry.historical:
            self.first = entry.sequence, entry.value

    def trim(self) -> None:
        until = self.forgotten_until
        for entry in self.recent[:-WINDOW]:
            if (at := entry.at) is not None:
                until["at"] = max(at, until.get("at", at))
            if entry.recorded_at is not None:
                until["recorded_at"] = entry.recorded_at
        del self.recent[:-WINDOW]

    def withdraw(self, sequences: Collection[int]) -> None:
        self.recent = [
            entry._replace(withdrawn=True) if entry.sequence in sequences else entry
            for entry in self.recent
        ]
        if self.first and self.first[0] in sequences:
            valued = (each for each in self.live() if each.value is not None)
            self.first = next(((e.sequence, e.value) for e in valued if not e.withdrawn), None)

    def live(self) -> list[Entry]:
        """Those that were measured as they came, and are not old data."""
        return [entry for entry in self.recent if not entry.historical]

    def usual_interval(self) -> float | None:
        times = [e.recorded_at for e in self.live()[-_PACE_SAMPLE:] if e.recorded_at is not None]
        gaps = [after - before for before, after in pairwise(times) if after > before]
        return statistics.median(gaps) if gaps else None

    def last_real_change(self, epoch: int) -> int:
        """The epoch that it opened. Later changes up to `epoch` came from withdrawn results.

        Bad readings make two changes: one as they begin, and one as the good ones come back.
        """
        spurious: set[int] = set()
        withdrawn: list[float] = []
        for entry in self.recent:
            if entry.revealed_change:
                expected = entry.expected
                came_back = expected in withdrawn or (
                    entry.epoch - 1 in spurious
                    and expected is not None
                    and min(withdrawn, default=expected)
                    < expected
                    < max(withdrawn, default=expected)
                )
                if entry.withdrawn or came_back:
                    spurious.add(entry.epoch)
                withdrawn = []
            if entry.withdrawn and entry.value is not None:
                withdrawn.append(entry.value)
        while epoch in spurious:
            epoch -= 1
        return epoch
