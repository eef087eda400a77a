"""One session's rows in the store, read as messages. It never needs the session in memory."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import islice, takewhile
from typing import Any, TypeVar

from google.protobuf.message import DecodeError, Message

from dynopt import Definition, FormatError, InvalidArgumentError, wire
from dynopt.space import Params
from dynopt.v1 import dynopt_pb2 as pb
from dynopt_host.limits import PART_BYTES
from dynopt_host.store import Store
from dynopt_host.store.rows import Head, SessionRow, Step

MessageT = TypeVar("MessageT", bound=Message)

_EVER = 2**62
_KEPT_DEFINITIONS = 64
_SEARCHED_STEPS = 100_000
"""How far behind its ask the answer to a candidate is looked for."""


def decoded(kind: type[MessageT], data: bytes) -> MessageT:
    try:
        return kind.FromString(data)
    except (DecodeError, TypeError) as error:
        raise FormatError(f"what is stored of it is damaged: {error}", "session") from error


def fitting(messages: Iterable[MessageT], most: int | None = None) -> tuple[list[MessageT], bool]:
    """The first messages, as many as one response takes, and whether there are more."""
    taken: list[MessageT] = []
    room = PART_BYTES
    for message in messages:
        room -= message.ByteSize() + 4
        if len(taken) == most or (room < 0 and taken):
            return taken, True
        taken.append(message)
    return taken, False


@dataclass
class Told:
    """A candidate's line in the history, and the events that its answer caused."""

    measurement: pb.Measurement
    events: list[pb.Event] = field(default_factory=list)


class Journal:
    def __init__(self, store: Store, row: SessionRow) -> None:
        self.store, self.row, self.key = store, row, row.key
        self._parsed = lru_cache(_KEPT_DEFINITIONS)(_parsed)

    @cached_property
    def first_definition(self) -> Definition:
        """The one with which it was created. No amendment changes its names or its lease."""
        return self._parsed(self.row.definition)

    @property
    def definition(self) -> Definition:
        """The one that holds now. It takes a query."""
        return self.definition_after(_EVER)

    def definition_after(self, step: int) -> Definition:
        return self._parsed(self._stored_definition(step))

    def amendments(self) -> list[tuple[int, Definition]]:
        """Every definition, from the first, after the count of measurements when it came."""
        notes = self.store.notes(self.key, "definition")
        later = [(note.last_measurement, self._parsed(note.data)) for note in notes]
        return [(0, self.first_definition), *later]

    def _stored_definition(self, step: int) -> bytes:
        note = self.store.last_note(self.key, "definition", step)
        return note.data if note else self.row.definition

    def hold_after(self, step: int) -> Params | None:
        """The point at which it was then paused, if it was."""
        note = self.store.last_note(self.key, "hold", step)
        return dict(decoded(pb.Event, note.data).params) or None if note else None

    def withdrawn(self, after: int = 0) -> set[int]:
        """The sequence numbers of the withdrawn measurements; at least of all after that one."""
        notes = self.store.notes(self.key, "withdrawn", after)
        return {number for note in notes for number in decoded(pb.Event, note.data).sequences}

    @cached_property
    def point_bytes(self) -> int:
        """The most that a candidate of this space takes in a message."""
        return 32 + sum(len(name.encode()) + 15 for name in self.first_definition.space)

    def describe(self) -> pb.Session:
        row = self.row
        message = pb.Session(
            name=row.name, id=row.id, history_limit=row.history_limit, created_at=row.created_at
        )
        try:
            head = self.store.head(self.key)
            message.epoch, message.updated_at = head.epoch, head.at or row.created_at
            message.last_measurement, message.last_event = head.last_measurement, head.last_event
            stored = self._stored_definition(head.sequence)
            try:
                message.definition.CopyFrom(wire.definition_message(self._parsed(stored)))
            except FormatError:
                message.definition.CopyFrom(wire.definition_message(_as_stored(stored)))
                raise
        except FormatError as error:
            message.error = error.message
        return message

    def events(self, after: int) -> Iterator[pb.Event]:
        head = self.store.head(self.key)
        if head.last_event > after:
            start = self.store.step_before(self.key, head, "last_event", after)
            for part in self.store.parts(self.key, start, "events"):
                yield from _after(decoded(pb.ListEventsResponse, part).events, after)

    def history(self, after: int) -> Iterator[pb.Measurement]:
        head = self.store.head(self.key)
        after = max(after, self._last_dropped(head))
        start = self.store.step_before(self.key, head, "last_measurement", after)
        withdrawn = self.withdrawn(after)
        for part in self.store.parts(self.key, start, "measurements"):
            for line in _after(decoded(pb.ListHistoryResponse, part).measurements, after):
                if line.sequence in withdrawn:
                    line.withdrawn = True
                yield line

    def stored_history(self, after: int, last: int) -> bytes:
        """A `ListHistoryResponse` with these lines and perhaps their neighbours, none marked."""
        head = self.store.head(self.key)
        start, before_last = (
            self.store.step_before(self.key, head, "last_measurement", count)
            for count in (after, last - 1)
        )
        return self.store.joined(self.key, start, before_last + 1, "measurements")

    def told(self, ids: Collection[int]) -> dict[int, Told]:
        """Those of these candidates whose answers the history holds."""
        found: dict[int, Told] = {}
        start = self.store.step_before(self.key, self.store.head(self.key), "last_id", min(ids) - 1)
        for step in islice(self.store.steps(self.key, start), _SEARCHED_STEPS):
            lines = decoded(pb.ListHistoryResponse, step.measurements).measurements
            here = {line.candidate_id: Told(line) for line in lines if line.candidate_id in ids}
            for event in decoded(pb.ListEventsResponse, step.events).events if here else ():
                if event.candidate_id in here:
                    here[event.candidate_id].events.append(event)
            found |= here
            if len(found) == len(ids):
                break
        return found

    def steps_up_to(self, head: Head, after: int) -> Iterator[Step]:
        steps = self.store.steps(self.key, after)
        return takewhile(lambda step: step.head.sequence <= head.sequence, steps)

    def trim(self, checkpoint: Head) -> None:
        """Drop the steps that neither the history's limit nor a replay needs."""
        if dropped := self._last_dropped(checkpoint):
            last = self.store.step_before(self.key, checkpoint, "last_measurement", dropped)
            self.store.drop_steps(self.key, last + 1)

    def _last_dropped(self, head: Head) -> int:
        limit = self.row.history_limit
        return max(0, head.last_measurement - limit) if limit else 0


def _parsed(stored: bytes) -> Definition:
    with _trusting_the_store():
        return Definition.parse(**_as_stored(stored).arguments())


def _as_stored(stored: bytes) -> Definition:
    """It needs no optimizer, so a history can be read after that has been uninstalled."""
    with _trusting_the_store():
        return wire.read_definition(decoded(pb.Definition, stored))


@contextmanager
def _trusting_the_store() -> Iterator[None]:
    """What is wrong with a stored definition is not the caller's fault."""
    try:
        yield
    except InvalidArgumentError as error:
        raise FormatError(f"its stored definition is refused: {error}", "session") from error


def _after(messages: Any, sequence: int) -> Any:
    return messages[max(0, sequence + 1 - messages[0].sequence) :] if messages else ()
