"""A session in memory, at a known step of its journal."""

import logging
import time

from google.protobuf.message import Message

from dynopt import Session, wire
from dynopt.v1 import dynopt_pb2 as pb
from dynopt_host.commands import COMMANDS, Command, Effect
from dynopt_host.journal import Journal, decoded
from dynopt_host.store.rows import Checkpoint, Head, Step

log = logging.getLogger(__name__)

_CHECKPOINT_STEPS = 2_000
_CHECKPOINT_SECONDS = 0.25
"""A checkpoint is due when a replay would take this many steps or this much work."""


class _Clock:
    """It shows the time of the step in hand, so that a replay gives the same deadlines."""

    at = 0.0

    def __call__(self) -> float:
        return self.at


class Replica:
    def __init__(self, journal: Journal, checkpoint: Checkpoint | None) -> None:
        self.journal = journal
        self._clock = _Clock()
        self.head = Head()
        if checkpoint is None:
            self.session = Session(**journal.definition.arguments(), clock=self._clock)
        else:
            self.session = Session.load(checkpoint.dump, clock=self._clock)
            self.head = next(journal.store.steps(journal.key, checkpoint.sequence - 1)).head
        self._saved = self.head.sequence
        self._unsaved_work = 0.0
        self._work_to_save = 0.0

    def run(self, command: Command, request: Message) -> Effect:
        """Apply a command and, if it changed anything, write its step."""
        at = self.journal.store.now()
        effect = self._apply(command, request, at)
        self.record(command.name, request.SerializeToString(), effect, at)
        return effect

    def record(self, name: str, request: bytes, effect: Effect, at: float) -> None:
        events = [event for event in effect.events if event.sequence > self.head.last_event]
        if not (events or effect.measurements or effect.candidates or effect.ids):
            return
        history, news = pb.ListHistoryResponse(), pb.ListEventsResponse()
        add_candidate, add_line = effect.reply.candidates.add, history.measurements.add
        for candidate in effect.candidates:
            wire.candidate_message(candidate, add_candidate)
        for line in effect.measurements:
            wire.measurement_message(line, at, add_line)
        if events:
            news.events.extend(map(wire.event_message, events))
        step = Step(
            self._head_after(effect, at),
            name,
            request,
            effect.reply.SerializeToString(),
            history.SerializeToString(),
            news.SerializeToString(),
        )
        self.head = step.head
        # No replay can pass a step that is not a command.
        dump = self._dump() if name not in COMMANDS or self._checkpoint_is_due() else None
        self.journal.store.append(self.journal.key, step, dump)
        if dump:
            self.journal.trim(self.head)

    def replay(self, step: Step) -> bool:
        """Whether the step came out as it is stored. If not, this replica is of no more use."""
        if step.head.sequence != self.head.sequence + 1 or step.command not in COMMANDS:
            return False
        command = COMMANDS[step.command]
        try:
            effect = self._apply(command, decoded(command.request_type, step.request), step.head.at)
            stored = self.journal.candidates(step)
        except MemoryError:
            raise
        except Exception:
            log.exception("a step failed in replay", extra={"session": self.journal.row.name})
            return False
        if self._head_after(effect, step.head.at) != step.head or list(effect.candidates) != stored:
            return False
        self.head = step.head
        return True

    def save(self, *, only_if_cheaper: bool = False) -> None:
        """Write a checkpoint if there is anything new, or only if it takes less than a replay."""
        if only_if_cheaper and self._unsaved_work < max(self._work_to_save, 0.02):
            return
        if self.head.sequence > self._saved:
            self.journal.store.save(self.journal.key, Checkpoint(self.head.sequence, self._dump()))
            self.journal.trim(self.head)

    def _apply(self, command: Command, request: Message, at: float) -> Effect:
        self._clock.at = at
        started = time.thread_time()
        effect = command.apply(self.session, request)
        self._unsaved_work += time.thread_time() - started
        return effect

    def _head_after(self, effect: Effect, at: float) -> Head:
        head = self.head
        return Head(
            head.sequence + 1,
            at,
            self.session.epoch,
            max([head.last_id, *[each.id for each in effect.candidates]]),
            head.last_measurement + len(effect.measurements),
            max([head.last_event, *[each.sequence for each in effect.events]]),
        )

    def _checkpoint_is_due(self) -> bool:
        return self.head.sequence - self._saved >= _CHECKPOINT_STEPS or self._unsaved_work > max(
            _CHECKPOINT_SECONDS, 3 * self._work_to_save
        )

    def _dump(self) -> bytes:
        started = time.thread_time()
        dump = self.session.dump()
        self._work_to_save = time.thread_time() - started
        self._saved, self._unsaved_work = self.head.sequence, 0.0
        return dump
