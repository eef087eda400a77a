"""Every query, written once. A database supplies only the way to read and to commit."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Literal

from dynopt.errors import UnavailableError, UnknownSessionError
from dynopt_host.store.rows import Checkpoint, Head, Note, NoteKind, SessionRow, Step

Statement = tuple[str, Sequence[Any]]
Count = Literal["last_id", "last_measurement", "last_event"]
Part = Literal["measurements", "events"]

_SESSION = ", ".join(SessionRow._fields)
_HEAD = ", ".join(Head._fields)
_APPEND = "INSERT INTO dynopt_journal VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"
_NOTE = "INSERT INTO dynopt_notes VALUES (?, ?, ?, ?, ?)"
_SAVE = """INSERT INTO dynopt_checkpoints VALUES (?, ?, ?) ON CONFLICT (session)
    DO UPDATE SET sequence = excluded.sequence, dump = excluded.dump"""
_PURGE_STEPS = 2_000
_READ_BYTES = 2**20
_HUNG_SECONDS = 10.0


class Store(ABC):
    """Safe for threads. A failure of the database raises `UnavailableError`."""

    shared = False
    """Other servers may write to it too."""
    _joining = "{}"
    """The aggregate that joins a column of blobs, if there is one: twice as fast as Python."""

    def __init__(self, description: str) -> None:
        self.description = description
        """What and where it is, with no password."""
        self.failure = ""
        """Why it last failed; empty once a probe has written to it again."""
        self.working_since = self.now()
        self._probing_since = math.inf

    @property
    def trouble(self) -> str:
        """Why it is not healthy: it has failed, or it hangs. Empty if it is healthy."""
        hung = time.monotonic() - self._probing_since > _HUNG_SECONDS
        return self.failure or ("it does not answer" if hung else "")

    @abstractmethod
    def _read(self, query: str, *values: Any) -> list[Any]: ...

    @abstractmethod
    def _write(self, *statements: Statement) -> None:
        """All or none, and durably: on return, or within a turn at its end."""

    @abstractmethod
    def _ping(self) -> None: ...

    @abstractmethod
    def close(self) -> None: ...

    def now(self) -> float:
        """The time on which all servers of this store agree."""
        return time.time()

    def turn(self, key: int) -> AbstractContextManager[object]:
        """Keep other servers from this session."""
        return nullcontext()

    def _probing(self) -> AbstractContextManager[object]:
        """Set aside what a probe needs."""
        return nullcontext()

    def probe(self) -> None:
        """Bring `failure` up to date. Only a write clears it, since a full disk still reads."""
        self._probing_since = time.monotonic()
        try:
            with self._probing():
                self._ping()
                if self.trouble:
                    mark = str(self.now())
                    self._write(("UPDATE dynopt_meta SET value = ? WHERE name = 'probe'", [mark]))
                    self.working_since, self.failure = self.now(), ""
        except UnavailableError:
            pass
        finally:
            self._probing_since = math.inf

    def _failed(self, cause: object) -> UnavailableError:
        self.failure = " ".join(str(cause).split()) or type(cause).__name__
        return UnavailableError(f"the server's store failed: {self.failure}")

    def create(self, row: SessionRow) -> None:
        """Add a session, unless its name is taken. The store chooses the key."""
        columns = ", ".join(SessionRow._fields[1:])
        insert = f"INSERT INTO dynopt_sessions ({columns}) VALUES (?, ?, ?, ?, ?, ?)"
        self._write((f"{insert} ON CONFLICT (name) DO NOTHING", row[1:]))

    def find(self, name: str) -> SessionRow | None:
        rows = self._read(f"SELECT {_SESSION} FROM dynopt_sessions WHERE name = ?", name)
        return SessionRow(*rows[0]) if rows else None

    def sessions(self, after: str, count: int) -> list[SessionRow]:
        query = f"SELECT {_SESSION} FROM dynopt_sessions WHERE name > ? ORDER BY name LIMIT ?"
        return [SessionRow(*row) for row in self._read(query, after, count)]

    def delete(self, key: int) -> None:
        self._write(("UPDATE dynopt_sessions SET name = NULL WHERE key = ?", [key]))

    def purge(self) -> bool:
        """Remove a little of what deleted sessions left; return whether there was any."""
        deleted = self._read("SELECT key FROM dynopt_sessions WHERE name IS NULL LIMIT 1")
        for (key,) in deleted:
            if first := self.first_step(key):
                self.drop_steps(key, first + _PURGE_STEPS)
            else:
                self._write(
                    ("DELETE FROM dynopt_journal WHERE session = ?", [-key]),
                    ("DELETE FROM dynopt_notes WHERE session = ?", [key]),
                    ("DELETE FROM dynopt_checkpoints WHERE session = ?", [key]),
                    ("DELETE FROM dynopt_sessions WHERE key = ?", [key]),
                )
        return bool(deleted)

    def append(
        self, key: int, step: Step, dump: bytes | None = None, notes: Sequence[Note] = ()
    ) -> None:
        """Add a step with its notes, and a checkpoint if there is a `dump`."""
        saved = [(_SAVE, (key, step.head.sequence, dump))] if dump else []
        noted = [(_NOTE, (key, *note)) for note in notes]
        self._write((_APPEND, (key, *step.head, *step[1:])), *saved, *noted)

    def stage(self, key: int, step: Step) -> None:
        """Keep a step where no reader looks. One long transaction would hold up other sessions."""
        self.append(-key, step)

    def unstage(self, key: int) -> None:
        self._write(("DELETE FROM dynopt_journal WHERE session = ?", [-key]))

    def publish(self, key: int, checkpoint: Checkpoint) -> None:
        """Add all the staged steps at once."""
        move = "UPDATE dynopt_journal SET session = ? WHERE session = ?"
        self._write((move, [key, -key]), (_SAVE, (key, *checkpoint)))

    def notes(self, key: int, kind: NoteKind, after: int = -1) -> list[Note]:
        """Those that were made after that measurement, the oldest first."""
        query = f"""SELECT {", ".join(Note._fields)} FROM dynopt_notes
            WHERE session = ? AND kind = ? AND last_measurement > ? ORDER BY sequence"""
        return [Note(*row) for row in self._read(query, key, kind, after)]

    def last_note(self, key: int, kind: NoteKind, sequence: int) -> Note | None:
        """The one that held after that step."""
        query = f"""SELECT {", ".join(Note._fields)} FROM dynopt_notes
            WHERE session = ? AND kind = ? AND sequence <= ? ORDER BY sequence DESC LIMIT 1"""
        rows = self._read(query, key, kind, sequence)
        return Note(*rows[0]) if rows else None

    def save(self, key: int, checkpoint: Checkpoint) -> None:
        self._write((_SAVE, (key, *checkpoint)))

    def checkpoint(self, key: int) -> Checkpoint | None:
        rows = self._read("SELECT sequence, dump FROM dynopt_checkpoints WHERE session = ?", key)
        return Checkpoint(*rows[0]) if rows else None

    def drop_steps(self, key: int, before: int) -> None:
        query = "DELETE FROM dynopt_journal WHERE session = ? AND sequence < ?"
        self._write((query, [key, before]))

    def head(self, key: int) -> Head:
        rows = self._read(
            f"""SELECT {_HEAD} FROM dynopt_sessions LEFT JOIN (
                SELECT {_HEAD} FROM dynopt_journal WHERE session = ? ORDER BY sequence DESC LIMIT 1
            ) AS latest ON TRUE WHERE key = ? AND name IS NOT NULL""",
            key,
            key,
        )
        if not rows:
            raise UnknownSessionError("it has been deleted", "session")
        return Head(*rows[0]) if rows[0][0] else Head()

    def latest_steps(self, keys: Sequence[int]) -> dict[int, int]:
        """The sequence number of each session's last step. Deleted sessions are left out."""
        return dict(
            self._read(
                f"""SELECT key, coalesce(
                    (SELECT max(sequence) FROM dynopt_journal WHERE session = key), 0
                ) FROM dynopt_sessions
                WHERE name IS NOT NULL AND key IN ({", ".join("?" * len(keys))})""",
                *keys,
            )
        )

    def first_step(self, key: int) -> int:
        """The sequence number of the oldest step that is kept; 0 if there is none."""
        query = "SELECT min(sequence) FROM dynopt_journal WHERE session = ?"
        return self._read(query, key)[0][0] or 0

    def step_before(self, key: int, head: Head, count: Count, value: int) -> int:
        """The last step after which `count` was at most `value`, searching back from `head`."""
        query = f"SELECT {count} FROM dynopt_journal WHERE session = ? AND sequence = ?"

        def early(sequence: int) -> bool:
            rows = self._read(query, key, sequence)
            return not rows or rows[0][0] <= value

        if getattr(head, count) <= value:
            return head.sequence
        # Strides that double find recent steps, which are the usual ones, in a query or two.
        high, stride = head.sequence, 1
        while not early(low := max(0, high - stride)):
            high, stride = low, stride * 2
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if early(middle) else (low, middle)
        return low

    def steps(self, key: int, after: int) -> Iterator[Step]:
        width = len(Head._fields)
        for row in self._scan(f"{_HEAD}, {', '.join(Step._fields[1:])}", "TRUE", key, after):
            yield Step(Head(*row[:width]), *row[width:])

    def parts(self, key: int, after: int, part: Part) -> Iterator[bytes]:
        """That part of each step which has one."""
        return (
            row[1] for row in self._scan(f"sequence, {part}", f"length({part}) > 0", key, after)
        )

    def joined(self, key: int, after: int, last: int, part: Part) -> bytes:
        """That part of a stretch of steps. Messages that are joined read as one."""
        query = f"""SELECT {self._joining.format(part)} FROM (
            SELECT {part} FROM dynopt_journal
            WHERE session = ? AND sequence > ? AND sequence <= ? AND length({part}) > 0
            ORDER BY sequence) AS steps"""
        return b"".join([cell or b"" for (cell,) in self._read(query, key, after, last)])

    def _scan(self, columns: str, condition: str, key: int, after: int) -> Iterator[Any]:
        """Rows of the journal, read in pieces of about `_READ_BYTES`, so no lock is held long."""
        query = f"""SELECT {columns} FROM dynopt_journal
            WHERE session = ? AND sequence > ? AND {condition} ORDER BY sequence LIMIT ?"""
        count = 4
        while True:
            rows = self._read(query, key, after, count)
            yield from rows
            if len(rows) < count:
                return
            size = sum(len(cell) for cell in rows[-1] if isinstance(cell, bytes))
            after, count = rows[-1][0], max(1, min(4 * count, 512, _READ_BYTES // (size + 1)))
