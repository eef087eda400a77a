"""Bringing a session back from the store: its checkpoint, and then the steps since."""

import logging

from dynopt import UnavailableError
from dynopt_host.journal import Journal
from dynopt_host.replica import Replica
from dynopt_host.resumption import resumed

log = logging.getLogger(__name__)

_LONGEST_REPLAY = 20_000
"""Without a checkpoint, a session of up to so many steps is replayed from its start."""


def recover(journal: Journal) -> Replica:
    """The session at the head of its journal. Call it within the session's turn."""
    head, replica = journal.store.head(journal.key), _restored(journal)
    if replica is None:
        if head.sequence > _LONGEST_REPLAY:
            return resumed(journal, head, "its checkpoint could not be restored")
        replica = Replica(journal, journal.first_definition)
    if replica.catch_up(head.sequence):
        return replica
    failed = replica.head.sequence + 1
    return resumed(journal, head, f"step {failed} of {head.sequence} could not be replayed")


def _restored(journal: Journal) -> Replica | None:
    if (checkpoint := journal.store.checkpoint(journal.key)) is None:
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
