"""Storing a session that was kept elsewhere: its dump, its history and its events."""

import time
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import TypeVar

from dynopt import ConflictError, Event, Measurement, Session, wire
from dynopt.v1 import dynopt_pb2 as pb
from dynopt_host.host import Host, new_row
from dynopt_host.store.rows import Checkpoint, Head, Step

T = TypeVar("T")

_LINES_PER_STEP = 1_000


def adopt(
    host: Host,
    name: str,
    dump: bytes,
    given_options: Mapping[str, object],
    history: Iterable[Measurement],
    events: Iterable[Event],
) -> None:
    """Add it under a new name. It takes many commits, so build the store aside and then move it."""
    session, store = Session.load(dump, clock=time.time), host.store
    if store.find(name):
        raise ConflictError(f"the session {name!r} exists already", "name")
    store.create(new_row(name, session.definition, given_options, 0, store.now()))
    key = host.find(name).journal.key
    last_id = max((each.id for each in session.pending()), default=0)
    head = Head(0, store.now(), session.epoch, last_id)
    for lines in _chunks(history):
        part = pb.ListHistoryResponse()
        for line in lines:
            # Nobody noted when it was stored.
            wire.measurement_message(line, 0, part.measurements.add).ClearField("recorded_at")
        head = head._replace(
            sequence=head.sequence + 1,
            last_id=max(head.last_id, *[line.candidate_id or 0 for line in lines]),
            last_measurement=lines[-1].sequence,
        )
        store.append(key, Step(head, "adopt", b"", b"", part.SerializeToString(), b""))
    for some in _chunks(events):
        news = pb.ListEventsResponse(events=map(wire.event_message, some))
        head = head._replace(sequence=head.sequence + 1, last_event=some[-1].sequence)
        store.append(key, Step(head, "adopt", b"", b"", b"", news.SerializeToString()))
    head = head._replace(sequence=head.sequence + 1)
    store.append(key, Step(head, "adopt", b"", b"", b"", b""))
    store.save(key, Checkpoint(head.sequence, dump))


def _chunks(items: Iterable[T]) -> Iterator[list[T]]:
    rest = iter(items)
    while chunk := list(islice(rest, _LINES_PER_STEP)):
        yield chunk
