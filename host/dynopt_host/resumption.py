"""Going on where no unbroken run of steps leads from a checkpoint, or the start, to the head.

A new session is brought to a recent step by what the store shows: its optimizer hears the history,
and its counts are set. The steps from there are replayed as ever. The journal is left as it is.
"""

import logging
from collections import deque
from contextlib import suppress
from itertools import groupby, takewhile

from dynopt import Candidate, Event, EventKind, FormatError, Goal, Observation, Session, wire
from dynopt.limits import MAX_PENDING, WINDOW
from dynopt.space import Params
from dynopt.v1 import dynopt_pb2 as pb
from dynopt_host.commands import COMMANDS, IMPORT, OBSERVE, SIGNAL_CHANGE, Effect
from dynopt_host.journal import Journal, decoded
from dynopt_host.replica import Replica
from dynopt_host.store.rows import Head, Step

log = logging.getLogger(__name__)

_HEARD_LINES = 5_000
_SEARCHED_LINES = 100_000
"""The optimizer hears the latest lines, and the best one of this epoch among many more."""


def resumed(journal: Journal, head: Head, detail: str) -> Replica:
    """The session at `head`, and one step on: a `resumed` event that says why."""
    replica = _replica_at(journal, _last_break(journal, head))
    if not replica.catch_up(head.sequence):
        replica = _replica_at(journal, head)
    log.warning("session resumed", extra={"session": journal.row.name, "cause": detail})
    event = Event(head.last_event + 1, head.epoch, EventKind.RESUMED, detail=detail)
    with replica.session.recorded(candidates=[], events=[event]):
        pass
    replica.record("resume", b"", Effect([event]), journal.store.now())
    return replica


def _last_break(journal: Journal, head: Head) -> Head:
    """The earliest of the recent steps from which all the rest look fit for a replay."""
    start, previous = head, None
    for step in journal.store.steps(journal.key, max(0, head.sequence - 2 * WINDOW)):
        if previous != step.head.sequence - 1 or not _is_readable(step):
            start = step.head
        previous = step.head.sequence
    return start


def _is_readable(step: Step) -> bool:
    try:
        decoded(COMMANDS[step.command].request_type, step.request)
        decoded(pb.TellResponse, step.candidates)
        decoded(pb.ListEventsResponse, step.events)
    except (KeyError, FormatError):
        return False
    return True


def _replica_at(journal: Journal, head: Head) -> Replica:
    replica = Replica(journal, journal.definition_after(head.sequence))
    session, replica.head = replica.session, head
    lost, position = _loose_ends(journal, head, session)
    # The journal has the events that all this caused the first time.
    with session.recorded(candidates=[], events=[]):
        _remember_requests(journal, head, session)
        _hear_history(journal, head, session)
        session.resume(
            "",
            last_id=head.last_id,
            last_event=head.last_event,
            last_measurement=head.last_measurement,
            epoch=head.epoch,
            lost=lost,
            position=position,
        )
        if hold := journal.hold_after(head.sequence):
            session.pause(hold)
    return replica


def _remember_requests(journal: Journal, head: Head, session: Session) -> None:
    """Those whose senders may still be trying, and which would count again."""
    for step in journal.steps_up_to(head, head.sequence - WINDOW):
        with suppress(FormatError):
            if step.command in (OBSERVE.name, IMPORT):
                id = decoded(pb.ObserveRequest, step.request).request_id
                session.observe_many([], request_id=id)
            elif step.command == SIGNAL_CHANGE.name:
                id = decoded(pb.SignalChangeRequest, step.request).request_id
                session.signal_change(request_id=id)


def _hear_history(journal: Journal, head: Head, session: Session) -> None:
    # Each run of lines keeps its sequence numbers, by which it can be withdrawn.
    numbered = enumerate(_lines_that_count(journal, head))
    for _, run in groupby(numbered, lambda pair: (pair[1].sequence - pair[0], pair[1].epoch)):
        lines = [line for _, line in run]
        first = lines[0]
        session.resume(
            "", last_id=0, last_event=0, last_measurement=first.sequence - 1, epoch=first.epoch
        )
        session.observe_many([_observation(line) for line in lines])


def _lines_that_count(journal: Journal, head: Head) -> list[pb.Measurement]:
    latest: deque[pb.Measurement] = deque(maxlen=_HEARD_LINES)
    best, sign = None, 1 if journal.first_definition.goal is Goal.MAXIMIZE else -1
    lines = journal.history(max(0, head.last_measurement - _SEARCHED_LINES))
    with suppress(FormatError):
        for line in takewhile(lambda line: line.sequence <= head.last_measurement, lines):
            if line.counted and not line.withdrawn and line.status != pb.STATUS_FAILED:
                latest.append(line)
                fit = line.status == pb.STATUS_OK and line.epoch == head.epoch
                if fit and (best is None or sign * line.value > sign * best.value):
                    best = line
    return [best, *latest] if best and best.sequence < latest[0].sequence else list(latest)


def _observation(line: pb.Measurement) -> Observation:
    return Observation(
        dict(line.applied or line.params),
        line.value,
        line.status == pb.STATUS_OK,
        line.at if line.HasField("at") else None,
        historical=True,
        outputs=dict(line.outputs) or None,
        conditions=dict(line.conditions) or None,
        uncertainty=line.uncertainty if line.HasField("uncertainty") else None,
    )


def _loose_ends(
    journal: Journal, head: Head, session: Session
) -> tuple[list[Candidate], Params | None]:
    """The recent candidates that nobody has told, and where the plant was last sent or seen."""
    untold: dict[int, Candidate] = {}
    position, latest = None, 0
    oldest = max(0, head.last_id - MAX_PENDING)
    start = journal.store.step_before(journal.key, head, "last_id", oldest)
    for step in journal.steps_up_to(head, start):
        with suppress(FormatError):
            for line in decoded(pb.ListHistoryResponse, step.measurements).measurements:
                untold.pop(line.candidate_id, None)
            if step.command == OBSERVE.name:
                for seen in decoded(pb.ObserveRequest, step.request).observations:
                    position = position if seen.historical else dict(seen.params)
            for asked in decoded(pb.TellResponse, step.candidates).candidates:
                # A repeated ask gives old candidates, which may have been told.
                if asked.id > latest:
                    untold[asked.id] = wire.read_candidate(asked, session.definition.space)
                    position = untold[asked.id].params
        latest = step.head.last_id
    return list(untold.values()), position
