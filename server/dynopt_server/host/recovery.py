"""Bringing a session back from the store: its checkpoint, and then the steps since."""

import logging
from contextlib import suppress

from dynopt import Candidate, FormatError, UnavailableError
from dynopt.limits import MAX_PENDING
from dynopt.space import Params
from dynopt.v1 import dynopt_pb2 as pb
from dynopt_server.host.commands import OBSERVE, Effect
from dynopt_server.host.journal import Journal, decoded
from dynopt_server.host.replica import Replica
from dynopt_server.store.rows import Checkpoint, Head

log = logging.getLogger(__name__)

_LONGEST_REPLAY = 20_000
"""Without a checkpoint, a session of up to so many steps is replayed from its start."""


def recover(journal: Journal) -> Replica:
    """The session at the head of its journal. Call it within the session's turn."""
    store, key = journal.store, journal.key
    head, checkpoint = store.head(key), store.checkpoint(key)
    replica = _restored(journal, checkpoint)
    if replica is None:
        checkpoint, replica = None, Replica(journal, None)
        if head.sequence > _LONGEST_REPLAY:
            return _resumed(replica, head, "its checkpoint could not be restored")
    if catch_up(replica, head.sequence):
        return replica
    # The step that failed has left its marks, so go over the good ones again.
    good, replica = replica.head.sequence, Replica(journal, checkpoint)
    if not catch_up(replica, good):
        replica = Replica(journal, checkpoint)
    return _resumed(replica, head, f"step {good + 1} of {head.sequence} could not be replayed")


def catch_up(replica: Replica, sequence: int) -> bool:
    """Replay up to that step; return whether all came out as stored."""
    steps = replica.journal.store.steps(replica.journal.key, replica.head.sequence)
    while replica.head.sequence < sequence:
        step = next(steps, None)
        if step is None or not replica.replay(step):
            return False
    return True


def _restored(journal: Journal, checkpoint: Checkpoint | None) -> Replica | None:
    if checkpoint is None:
        return None
    try:
        return Replica(journal, checkpoint)
    except UnavailableError:
        raise
    except Exception as error:
        extra = {"session": journal.row.name, "cause": str(error)}
        log.warning("a checkpoint cannot be restored", extra=extra)
        return None


def _resumed(replica: Replica, head: Head, detail: str) -> Replica:
    journal = replica.journal
    log.warning("session resumed", extra={"session": journal.row.name, "cause": detail})
    lost, position = _loose_ends(journal, head)
    events = replica.session.resume(
        detail,
        last_id=head.last_id,
        last_event=head.last_event,
        last_measurement=head.last_measurement,
        epoch=head.epoch,
        lost=lost,
        position=position,
    )
    replica.head = head
    replica.record("resume", b"", Effect(events), journal.store.now())
    return replica


def _loose_ends(journal: Journal, head: Head) -> tuple[list[Candidate], Params | None]:
    """The recent candidates that nobody has told, and where the plant was last sent or seen."""
    untold: dict[int, Candidate] = {}
    position, latest = None, 0
    store, key = journal.store, journal.key
    start = store.step_before(key, head, "last_id", max(0, head.last_id - MAX_PENDING))
    for step in store.steps(key, start):
        with suppress(FormatError):
            for line in decoded(pb.ListHistoryResponse, step.measurements).measurements:
                untold.pop(line.candidate_id, None)
            if step.command == OBSERVE.name:
                for seen in decoded(pb.ObserveRequest, step.request).observations:
                    position = position if seen.historical else dict(seen.params)
            for candidate in journal.candidates(step):
                # A repeated ask gives old candidates, which may have been told.
                if candidate.id > latest:
                    untold[candidate.id], position = candidate, candidate.params
        latest = step.head.last_id
    return list(untold.values()), position
