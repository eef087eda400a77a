"""A session in memory, at a known step of its journal."""

import logging
import time
from collections.abc import Iterable
from contextlib import suppress

from google.protobuf.message import Message

from dynopt import Definition, Event, EventKind, Session, UnavailableError, wire
from dynopt.v1 import dynopt_pb2 as pb
from dynopt_host.commands import COMMANDS, IMPORT, OBSERVE, Command, Effect
from dynopt_host.journal import Journal, decoded
from dynopt_host.store.rows import Checkpoint, Head, Note, Step

log = logging.getLogger(__name__)

_CHECKPOINT_STEPS = 2_000
_CHECKPOINT_WORK = 0.25
"""A step brings a checkpoint when a replay would take this many steps, or seconds of work."""
_BYTES_PER_DUMPED = 3
_BYTES_PER_STORED = 4
"""Memory for each byte of a dump's JSON, and of the candidates and events that came since."""
_BYTES_PER_CANDIDATE = 500
"""For the objects that hold one, whatever its size."""
_FAULTS = (EventKind.OPTIMIZER_FAILED, EventKind.HOLD_STARTED)


class _Clock:
    """It shows the time of the step in hand, so that a replay gives the same deadlines."""

    at = 0.0

    def __call__(self) -> float:
        return self.at


class Replica:
    def __init__(self, journal: Journal, origin: Checkpoint | Definition) -> None:
        self.journal = journal
        self._clock = _Clock()
        self.head = Head(at=journal.row.created_at)
        if isinstance(origin, Definition):
            self.session = Session(**origin.arguments(), clock=self._clock)
            dump = b""
        else:
            self.session, dump = Session.load(origin.dump, clock=self._clock), origin.dump
            self.head = next(journal.store.steps(journal.key, origin.sequence - 1)).head
        self.saved = self.head
        """Where the latest checkpoint that it knows of stands."""
        self.size = _size(dump)
        """An estimate of its memory, in bytes."""
        self.spoiled = False
        """It holds something that the store does not, and must be dropped."""
        self._unsaved_work = 0.0
        self._work_to_save = 0.0

    def run(self, command: Command, request: Message) -> Effect:
        """Apply a command and, if it changed anything, write its step."""
        at = self.journal.store.now()
        effect = self._apply(command, request, at)
        self.record(command.name, request.SerializeToString(), effect, at)
        return effect

    def record(self, name: str, request: bytes, effect: Effect, at: float) -> None:
        events = self._new_events(effect)
        if not (events or effect.measurements or effect.candidates or effect.ids):
            return
        step = self._step(name, request, effect, at)
        # No replay can pass a step that is not a command.
        dump = self._dump() if name not in COMMANDS or self._checkpoint_is_due() else None
        self.journal.store.append(self.journal.key, step, dump, self._notes(events))
        if dump:
            self.journal.trim(self.head)
        for event in events:
            if event.kind in _FAULTS:
                extra = {"session": self.journal.row.name, "cause": event.detail}
                log.warning(event.kind.replace("_", " "), extra=extra)

    def run_import(self, batches: Iterable[pb.ObserveRequest]) -> int:
        """Observe all or none; return how many. Only the first batch may have a request id."""
        store, key, before = self.journal.store, self.journal.key, self.head
        store.unstage(key)
        self.spoiled = True
        try:
            for batch in batches:
                at = store.now()
                if not (effect := self._apply(OBSERVE, batch, at)).measurements:
                    break
                # The history holds the observations, and the checkpoint spares their replay.
                request = pb.ObserveRequest(request_id=batch.request_id).SerializeToString()
                store.stage(key, self._step(IMPORT, request, effect, at))
        except Exception:
            with suppress(UnavailableError):
                store.unstage(key)
            raise
        if self.head != before:
            store.publish(key, Checkpoint(self.head.sequence, self._dump()))
            self.journal.trim(self.head)
        self.spoiled = False
        return self.head.last_measurement - before.last_measurement

    def catch_up(self, sequence: int) -> bool:
        """Replay up to that step. If one fails, this replica is of no more use."""
        steps = self.journal.store.steps(self.journal.key, self.head.sequence)
        while self.head.sequence < sequence:
            step = next(steps, None)
            if step is None or not self._replay(step):
                return False
        return True

    def _replay(self, step: Step) -> bool:
        """Take a step as the store has it, whatever the optimizer would ask or say now."""
        if step.head.sequence != self.head.sequence + 1 or step.command not in COMMANDS:
            return False
        command, space = COMMANDS[step.command], self.session.definition.space
        try:
            asked = decoded(pb.TellResponse, step.candidates).candidates
            said = decoded(pb.ListEventsResponse, step.events).events
            with self.session.recorded(
                candidates=[wire.read_candidate(each, space) for each in asked],
                events=[wire.read_event(each, space) for each in said],
            ):
                request = decoded(command.request_type, step.request)
                effect = self._apply(command, request, step.head.at)
        except MemoryError:
            raise
        except Exception:
            log.exception("a step failed in replay", extra={"session": self.journal.row.name})
            return False
        if self._head_after(effect, step.head.at) != step.head:
            return False
        self._advance(step)
        return True

    def save(self, *, only_if_cheaper: bool = False) -> None:
        """Write a checkpoint; if asked, only where that takes less than a replay."""
        if only_if_cheaper and self._unsaved_work < max(self._work_to_save, 0.02):
            return
        self.journal.store.save(self.journal.key, Checkpoint(self.head.sequence, self._dump()))
        self.journal.trim(self.head)

    def _apply(self, command: Command, request: Message, at: float) -> Effect:
        self._clock.at = at
        started = time.thread_time()
        effect = command.apply(self.session, request)
        self._unsaved_work += time.thread_time() - started
        return effect

    def _new_events(self, effect: Effect) -> list[Event]:
        return [event for event in effect.events if event.sequence > self.head.last_event]

    def _step(self, name: str, request: bytes, effect: Effect, at: float) -> Step:
        history, news = pb.ListHistoryResponse(), pb.ListEventsResponse()
        add_candidate, add_line = effect.reply.candidates.add, history.measurements.add
        for candidate in effect.candidates:
            wire.candidate_message(candidate, add_candidate)
        for line in effect.measurements:
            wire.measurement_message(line, at, add_line)
        if effect.events:
            news.events.extend(map(wire.event_message, self._new_events(effect)))
        step = Step(
            self._head_after(effect, at),
            name,
            request,
            effect.reply.SerializeToString(),
            history.SerializeToString(),
            news.SerializeToString(),
        )
        self._advance(step)
        return step

    def _advance(self, step: Step) -> None:
        self.size += _BYTES_PER_CANDIDATE * (step.head.last_id - self.head.last_id)
        self.size += _BYTES_PER_STORED * (len(step.candidates) + len(step.events))
        self.head = step.head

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

    def _notes(self, events: list[Event]) -> list[Note]:
        notes, place = [], (self.head.sequence, self.head.last_measurement)
        for event in events:
            if event.kind is EventKind.AMENDED:
                whole = wire.definition_message(self.session.definition)
                notes.append(Note("definition", *place, whole.SerializeToString()))
            elif event.kind is EventKind.WITHDRAWN:
                notes.append(Note("withdrawn", *place, _serialized(event)))
            elif event.kind in (EventKind.PAUSED, EventKind.UNPAUSED):
                notes.append(Note("hold", *place, _serialized(event)))
        return notes

    def _checkpoint_is_due(self) -> bool:
        return (
            self.head.sequence - self.saved.sequence >= _CHECKPOINT_STEPS
            or self._unsaved_work > max(_CHECKPOINT_WORK, 3 * self._work_to_save)
        )

    def _dump(self) -> bytes:
        started = time.thread_time()
        dump = self.session.dump()
        self._work_to_save = time.thread_time() - started
        self.saved, self._unsaved_work, self.size = self.head, 0.0, _size(dump)
        return dump


def _serialized(event: Event) -> bytes:
    return wire.event_message(event).SerializeToString()


def _size(dump: bytes) -> int:
    # A gzip file ends with the length of what it holds.
    return _BYTES_PER_DUMPED * int.from_bytes(dump[-4:], "little")
