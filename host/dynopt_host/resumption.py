"""Going on behind steps that cannot be replayed, as after a change of an optimizer's code.

The journal is left as it is. What it shows of those steps is carried over to the older state.
"""

import logging
from contextlib import suppress

from dynopt import Candidate, FormatError, Observation
from dynopt.limits import MAX_PENDING, WINDOW
from dynopt.space import Params
from dynopt.v1 import dynopt_pb2 as pb
from dynopt_host.commands import OBSERVE, Effect
from dynopt_host.journal import Journal, decoded
from dynopt_host.replica import Replica
from dynopt_host.store.rows import Head

log = logging.getLogger(__name__)

_SEARCHED_EVENTS = 100_000


def resumed(replica: Replica, head: Head, detail: str) -> Replica:
    """The replica, brought to `head` by a new step that says why."""
    journal, session = replica.journal, replica.session
    log.warning("session resumed", extra={"session": journal.row.name, "cause": detail})
    lost, position = _loose_ends(journal, head)
    best = _missed_best(journal, replica.head, head)
    for request_id in _missed_observations(journal, replica.head, head):
        session.observe_many([], request_id=request_id)
    events = session.resume(
        detail,
        last_id=head.last_id,
        last_event=head.last_event,
        # The best is in the history already, so telling it again must not add to the count.
        last_measurement=head.last_measurement - len(best),
        epoch=head.epoch,
        lost=lost,
        position=position,
    )
    events += session.observe_many(best)
    replica.head = head
    replica.record("resume", b"", Effect(events), journal.store.now())
    return replica


def _missed_best(journal: Journal, known: Head, head: Head) -> list[Observation]:
    """The recommendation, if it is of this epoch and came after `known`."""
    best: list[Observation] = []
    if head.last_measurement > known.last_measurement:
        with suppress(FormatError):
            for event in journal.events(max(known.last_event, head.last_event - _SEARCHED_EVENTS)):
                if event.kind == pb.EVENT_KIND_BEST_CHANGED and event.epoch == head.epoch:
                    best = [Observation(dict(event.params), event.value, historical=True)]
    return best


def _missed_observations(journal: Journal, known: Head, head: Head) -> list[str]:
    """The request ids of the recent ones, whose senders may still be trying."""
    ids = []
    for step in journal.store.steps(journal.key, max(known.sequence, head.sequence - WINDOW)):
        if step.command == OBSERVE.name:
            with suppress(FormatError):
                ids.append(decoded(pb.ObserveRequest, step.request).request_id)
    return ids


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
