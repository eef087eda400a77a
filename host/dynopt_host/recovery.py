"""Bringing a session back from the store: its checkpoint, and then the steps since."""

import logging

from dynopt import UnavailableError
from dynopt_host.journal import Journal
from dynopt_host.replica import Replica
from dynopt_host.resumption import resumed
from dynopt_host.store.rows import Checkpoint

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
            return resumed(replica, head, "its checkpoint could not be restored")
    if catch_up(replica, head.sequence):
        return replica
    # The step that failed has left its marks, so go over the good ones again.
    good, replica = replica.head.sequence, Replica(journal, checkpoint)
    if not catch_up(replica, good):
        replica = Replica(journal, checkpoint)
    return resumed(replica, head, f"step {good + 1} of {head.sequence} could not be replayed")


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
    except (UnavailableError, MemoryError):
        # It may pass, and resuming would replace a good checkpoint.
        raise
    except Exception as error:
        extra = {"session": journal.row.name, "cause": str(error)}
        log.warning("a checkpoint cannot be restored", extra=extra)
        return None
