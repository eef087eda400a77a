"""One step of a host's journal, taken as fact.

Floats do not come out the same on every processor or in every release, so a session that is brought
back hands out the candidates, and gives the events, that were recorded.
"""

from collections import deque
from collections.abc import Iterable

from dynopt.events import Event, EventKind
from dynopt.records import Candidate


class Playback:
    def __init__(self, candidates: Iterable[Candidate], events: Iterable[Event]) -> None:
        self.candidates = list(candidates)
        self._events = deque(events)
        bests = (each for each in reversed(self._events) if each.kind is EventKind.BEST_CHANGED)
        self.last_best = next(bests, None)
        self.optimizer_knows = False
        """It has found a change by itself, and need not be told of the recorded one."""

    def events_of(self, candidate_id: int | None) -> list[Event]:
        """Take the next ones, as long as that candidate caused them."""
        taken = []
        while self._events and self._events[0].candidate_id == candidate_id:
            taken.append(self._events.popleft())
        return taken

    def remaining_events(self) -> list[Event]:
        taken, self._events = list(self._events), deque()
        return taken

    def upcoming(self, kind: EventKind) -> Event | None:
        return next((event for event in self._events if event.kind is kind), None)
