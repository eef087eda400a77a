"""The sessions by name, and which of them are in memory."""

import dataclasses
import json
import logging
import threading
import time
import unicodedata
import uuid
from collections.abc import Iterator
from contextlib import suppress
from operator import attrgetter

from dynopt import ConflictError, Definition, Session, UnknownSessionError, checks, wire
from dynopt.limits import MAX_NAME_LENGTH
from dynopt.v1 import dynopt_pb2 as pb
from dynopt_host.hosted import HostedSession
from dynopt_host.journal import Journal
from dynopt_host.limits import DEFAULT_MAX_LOADED, DEFAULT_MAX_MEGABYTES
from dynopt_host.store import Store
from dynopt_host.store.rows import SessionRow

log = logging.getLogger(__name__)


class Host:
    def __init__(
        self,
        store: Store,
        max_loaded: int = DEFAULT_MAX_LOADED,
        max_megabytes: float = DEFAULT_MAX_MEGABYTES,
    ) -> None:
        self.store = store
        self.stopping = False
        self._max_loaded, self._max_bytes = max_loaded, max_megabytes * 1e6
        self._lock = threading.Lock()
        self._hosted: dict[str, HostedSession] = {}

    def create(
        self, name: str, message: pb.Definition, history_limit: int = 0
    ) -> tuple[HostedSession, bool]:
        """The session of that name, and whether this call made it."""
        checks.text(name, "name", MAX_NAME_LENGTH)
        if not name.strip() or any(unicodedata.category(letter) == "Cc" for letter in name):
            raise checks.wrong("text that is not blank and has no control characters", name, "name")
        checks.whole(history_limit, "history_limit")
        arguments = wire.definition_arguments(message)
        asked = Definition.parse(**arguments)
        given, id = json.dumps(arguments["options"], sort_keys=True), ""
        if self.store.find(name) is None:
            whole = Session(**asked.arguments()).definition
            row = new_row(name, whole, arguments["options"], history_limit, self.store.now())
            self.store.create(row)
            id = row.id
        hosted = self.find(name)
        if created := hosted.journal.row.id == id:
            log.info("session created", extra={"session": name, "optimizer": asked.optimizer})
        else:
            _check_same(hosted.journal, asked, given, history_limit)
        return hosted, created

    def find(self, name: str, id: str = "") -> HostedSession:
        hosted = self._hosted.get(name)
        # Another server may have given the name to a new session; an id settles which is meant.
        if not hosted or hosted.deleted or (self.store.shared and hosted.journal.row.id != id):
            hosted = self._look_up(checks.text(name, "session", MAX_NAME_LENGTH))
        if id and id != hosted.journal.row.id:
            raise UnknownSessionError(f"{name!r} was deleted, and its name used again", "session")
        hosted.used_at = time.monotonic()
        return hosted

    def _look_up(self, name: str) -> HostedSession:
        row = self.store.find(name)
        if row is None:
            raise UnknownSessionError(f"there is no session {name!r}", "session")
        with self._lock:
            hosted = self._hosted.get(name)
            if hosted is None or hosted.journal.key < row.key:
                if hosted:
                    hosted.mark_deleted()
                hosted = HostedSession(Journal(self.store, row), self._make_room)
                self._hosted[name] = hosted
            return hosted

    def describe_all(self, after: str = "") -> Iterator[pb.Session]:
        """The sessions whose names come after that one, in order."""
        while rows := self.store.sessions(after, 20):
            for row in rows:
                with suppress(UnknownSessionError):
                    yield Journal(self.store, row).describe()
            after = rows[-1].name

    def delete(self, name: str, id: str = "") -> bool:
        """Whether there was such a session."""
        try:
            hosted = self.find(name)
        except UnknownSessionError:
            return False
        (self.find(name, id) if id else hosted).delete()
        log.info("session deleted", extra={"session": name})
        return True

    def known(self) -> list[HostedSession]:
        """Those that have been used of late."""
        with self._lock:
            return list(self._hosted.values())

    def forget(self, hosted: HostedSession) -> None:
        with self._lock:
            if self._hosted.get(hosted.journal.row.name) is hosted:
                del self._hosted[hosted.journal.row.name]

    def _make_room(self) -> None:
        """Put away those unused longest. The latest stays, even if it alone is too large."""
        loaded = sorted((each for each in self.known() if each.loaded), key=attrgetter("used_at"))
        count, size = len(loaded), sum(hosted.size for hosted in loaded)
        for hosted in loaded[:-1]:
            if count <= self._max_loaded and size <= self._max_bytes:
                break
            if not hosted.busy:
                count, size = count - 1, size - hosted.size
                hosted.put_away(only_if_cheaper=True)

    def stop_waiting(self) -> None:
        """Send away the asks that wait and the watchers."""
        self.stopping = True
        for hosted in self.known():
            hosted.ring()

    def put_all_away(self) -> None:
        for hosted in self.known():
            hosted.put_away()


def new_row(
    name: str, definition: Definition, given_options: object, history_limit: int, now: float
) -> SessionRow:
    whole = wire.definition_message(definition).SerializeToString()
    given = json.dumps(given_options, sort_keys=True)
    return SessionRow(0, name, uuid.uuid4().hex, whole, given, history_limit, now)


def _check_same(journal: Journal, asked: Definition, given: str, history_limit: int) -> None:
    """A program that starts again may bring any definition that the session has had."""
    row, definitions = journal.row, [definition for _, definition in journal.amendments()]
    forms = [asked]
    if given == row.given_options:
        forms.append(dataclasses.replace(asked, options=definitions[0].options))
    known = any(not had.differences(form) for had in definitions for form in forms)
    differences = {} if known else definitions[-1].differences(forms[-1])
    if history_limit not in (0, row.history_limit):
        differences["history_limit"] = f"is {row.history_limit}, not {history_limit}"
    if differences:
        listed = "; ".join(f"{field} {how}" for field, how in differences.items())
        message = f"the session {row.name!r} exists with another definition: {listed}"
        raise ConflictError(message, next(iter(differences)))
