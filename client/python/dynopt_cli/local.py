"""A session in a state file, with those calls of a remote session that the commands use."""

import dataclasses
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, Self

from dynopt import Session
from dynopt.definition import Definition
from dynopt.errors import ConflictError, DynoptError, FormatError, UnknownSessionError
from dynopt.events import Event
from dynopt.records import Best, Candidate, Measurement, ObservationsLike, Outcome, ResultsLike
from dynopt_cli.files.definitions import DefinitionFile
from dynopt_cli.state_file import StateFile

_WORK_PER_SAVE = 10
"""The time between two saves, as a multiple of what one costs."""
_LONGEST_UNSAVED = 1.0


class Counts(NamedTuple):
    last_measurement: int
    last_event: int


class LocalSession:
    """With a `wanted` definition it is created, or must match. Closing it saves it."""

    def __init__(self, path: Path, *, write: bool, wanted: DefinitionFile | None = None) -> None:
        self._file = StateFile(path, write=write, create=wanted is not None)
        self._unsaved: list[Measurement | Event] = []
        self._changed = self._torn = False
        self._next_save = 0.0
        try:
            stored = self._file.load()
            self._session = self._load(*stored, wanted) if stored else self._begin(wanted)
        except BaseException:
            self._file.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._save()
        finally:
            self._file.close()

    @property
    def definition(self) -> Definition:
        return self._session.definition

    def describe(self) -> Counts:
        self._save()
        return Counts(self._file.last(Measurement), self._file.last(Event))

    def ask_many(self, n: int, *, worker: str = "") -> list[Candidate]:
        with self._changing():
            return self._session.ask_many(n, worker=worker)

    def expire(self) -> None:
        with self._changing():
            self._unsaved += self._session.expire()

    def pending(self) -> list[Candidate]:
        return self._session.pending()

    def release(self, id: int) -> None:
        with self._changing():
            self._session.release(id)

    def tell_many(self, results: ResultsLike) -> list[Event]:
        with self._changing():
            return self._keep(self._session.apply_results(results))

    def observe_many(self, observations: ObservationsLike, *, request_id: str = "") -> list[Event]:
        with self._changing():
            return self._keep(self._session.apply_observations(observations, request_id=request_id))

    def signal_change(self, *, request_id: str = "") -> list[Event]:
        with self._changing():
            return self._keep(Outcome(self._session.signal_change(request_id=request_id), []))

    def best(self) -> Best | None:
        return self._session.best()

    def history(self, after: int = 0) -> Iterator[Measurement]:
        self._save()
        return self._file.read(Measurement, after)

    def events(self, after: int = 0) -> Iterator[Event]:
        self._save()
        return self._file.read(Event, after)

    def watch(self, after: int = 0) -> Iterator[Event]:
        while True:
            for event in self.events(after):
                after = event.sequence
                yield event
            time.sleep(0.2)

    def save_if_due(self) -> None:
        """A slow program's results are saved one by one, and a fast one's in bunches."""
        if time.monotonic() >= self._next_save:
            self._save()

    def _save(self) -> None:
        if self._changed and not self._torn:
            began = time.monotonic()
            self._file.save(self._session.dump(), self._unsaved)
            self._unsaved, self._changed = [], False
            now = time.monotonic()
            self._next_save = now + min(_WORK_PER_SAVE * (now - began), _LONGEST_UNSAVED)

    def _keep(self, outcome: Outcome) -> list[Event]:
        self._unsaved += [*outcome.measurements, *outcome.events]
        return outcome.events

    @contextmanager
    def _changing(self) -> Iterator[None]:
        """A call that is cut off half-way leaves a state that must not replace the saved one."""
        try:
            yield
        except BaseException as error:
            self._torn |= not isinstance(error, DynoptError)
            raise
        self._changed = True

    def _begin(self, wanted: DefinitionFile | None) -> Session:
        if wanted is None:
            raise UnknownSessionError("the state file holds no session", str(self._file.path))
        session = Session(**wanted.definition.arguments(), clock=time.time)
        self._file.begin(session.dump(), wanted.options)
        return session

    def _load(self, dump: bytes, given_options: object, wanted: DefinitionFile | None) -> Session:
        path = str(self._file.path)
        try:
            session = Session.load(dump, clock=time.time)
        except FormatError as error:
            raise FormatError(error.message, path) from error
        if wanted is None:
            return session
        asked = wanted.definition
        if wanted.options == given_options:
            # A new default in a later release must not lock the user out.
            asked = dataclasses.replace(asked, options=session.definition.options)
        if differences := session.definition.differences(asked):
            told = "; ".join(f"{field} {how}" for field, how in list(differences.items())[:10])
            advice = "undo the change, or begin a new state file"
            raise ConflictError(f"it holds another definition, in which {told}; {advice}", path)
        return session
