"""What a store holds. Blobs are messages of `dynopt.v1`, which every later release can read."""

from typing import Literal, NamedTuple

from dynopt.errors import FormatError

READ_VERSION = "SELECT value FROM dynopt_meta WHERE name = 'format_version'"

_TO_VERSION_1 = (
    "CREATE TABLE dynopt_meta (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
    "INSERT INTO dynopt_meta VALUES ('format_version', '1'), ('probe', '')",
    # A deleted session loses its name at once, and its rows a few at a time.
    """CREATE TABLE dynopt_sessions (
        key {key}, name {name} UNIQUE, id TEXT NOT NULL, definition {blob} NOT NULL,
        given_options TEXT NOT NULL, history_limit BIGINT NOT NULL,
        created_at DOUBLE PRECISION NOT NULL)""",
    # One row for each step and no second index, so that a commit writes as little as it can.
    """CREATE TABLE dynopt_journal (
        session BIGINT NOT NULL, sequence BIGINT NOT NULL, at DOUBLE PRECISION NOT NULL,
        epoch BIGINT NOT NULL, last_id BIGINT NOT NULL, last_measurement BIGINT NOT NULL,
        last_event BIGINT NOT NULL, command TEXT NOT NULL, request {blob} NOT NULL,
        candidates {blob} NOT NULL, measurements {blob} NOT NULL, events {blob} NOT NULL,
        PRIMARY KEY (session, sequence))""",
    """CREATE TABLE dynopt_checkpoints (
        session BIGINT PRIMARY KEY, sequence BIGINT NOT NULL, dump {blob} NOT NULL)""",
)
_TO_VERSION_2 = (
    """CREATE TABLE dynopt_notes (
        session BIGINT NOT NULL, kind TEXT NOT NULL, sequence BIGINT NOT NULL,
        last_measurement BIGINT NOT NULL, data {blob} NOT NULL,
        PRIMARY KEY (session, kind, sequence))""",
    "UPDATE dynopt_meta SET value = '2' WHERE name = 'format_version'",
)
_TO_VERSION_3 = ("UPDATE dynopt_meta SET value = '3' WHERE name = 'format_version'",)
"""Its checkpoints may be dumps of version 3."""
_UPGRADES = (_TO_VERSION_1, _TO_VERSION_2, _TO_VERSION_3)
FORMAT_VERSION = len(_UPGRADES)


def upgrade(version: object, store: str) -> list[str]:
    """The statements from that version to the present one. An empty database has version "0"."""
    if version not in [str(known) for known in range(FORMAT_VERSION + 1)]:
        raise FormatError(
            f"{store} has format version {version!s:.20} and this release reads versions up to "
            f"{FORMAT_VERSION}; upgrade dynopt. Nothing was changed",
            "--store",
        )
    return [statement for step in _UPGRADES[int(str(version)) :] for statement in step]


class SessionRow(NamedTuple):
    key: int
    name: str
    id: str
    definition: bytes
    """A `Definition`, with the seed and every option."""
    given_options: str
    """The options as their creator gave them, who can then join also after a default changes."""
    history_limit: int
    created_at: float


class Head(NamedTuple):
    """Where a session stands after a step. No count ever falls."""

    sequence: int = 0
    at: float = 0.0
    epoch: int = 0
    last_id: int = 0
    last_measurement: int = 0
    last_event: int = 0


class Step(NamedTuple):
    """One command that changed a session, and what came of it."""

    head: Head
    command: str
    request: bytes
    candidates: bytes
    """A `TellResponse` with only the candidates."""
    measurements: bytes
    """A `ListHistoryResponse`."""
    events: bytes
    """A `ListEventsResponse`."""


NoteKind = Literal["definition", "hold", "withdrawn"]


class Note(NamedTuple):
    """What steering did. It is read without the session, and outlives a history that is cut."""

    kind: NoteKind
    sequence: int
    """Of its step."""
    last_measurement: int
    data: bytes
    """The new `Definition`; or the `Event` that paused, unpaused or withdrew."""


class Checkpoint(NamedTuple):
    sequence: int
    """The last step that it includes."""
    dump: bytes
