"""The epoch and the recent events."""

from dataclasses import dataclass, field

from dynopt.events import Event
from dynopt.limits import WINDOW


@dataclass(slots=True)
class EventLog:
    epoch: int = 0
    last_event: int = 0
    recent: list[Event] = field(default_factory=list)
    """With no gaps, up to `last_event`."""

    def append(self, event: Event) -> None:
        if event.sequence != self.last_event + 1:
            self.recent = []
        self.recent.append(event)
        self.last_event = event.sequence

    def since(self, after: int) -> list[Event]:
        count = self.last_event - after
        return self.recent[-count:] if count > 0 else []

    def trim(self) -> None:
        del self.recent[:-WINDOW]
