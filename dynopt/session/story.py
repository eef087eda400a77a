"""What a session has come to know: the epoch, the recent events and the best."""

from dataclasses import dataclass, field
from typing import Any

from dynopt.events import Event, EventKind
from dynopt.limits import WINDOW
from dynopt.optimizers.contract import Estimate
from dynopt.records import Best
from dynopt.space import Params


@dataclass(slots=True)
class Standing:
    """The optimizer's estimate, in the user's terms."""

    estimate: Estimate
    params: Params
    value: float
    epoch: int
    measured: int
    """The count of tells when it was last measured."""


@dataclass(slots=True)
class Story:
    epoch: int = 0
    tells: int = 0
    last_event: int = 0
    last_measurement: int = 0
    recent: list[Event] = field(default_factory=list)
    standing: Standing | None = None

    def add(self, kind: EventKind, candidate_id: int | None = None, **details: Any) -> None:
        self.last_event += 1
        self.recent.append(Event(self.last_event, self.epoch, kind, candidate_id, **details))

    def since(self, after: int) -> list[Event]:
        count = self.last_event - after
        return self.recent[-count:] if count > 0 else []

    def trim(self) -> None:
        del self.recent[:-WINDOW]

    def best(self) -> Best | None:
        if (standing := self.standing) is None:
            return None
        return Best(
            standing.params.copy(),
            standing.value,
            standing.epoch,
            self.tells - standing.measured,
            standing.epoch < self.epoch,
            standing.estimate.uncertainty,
        )
