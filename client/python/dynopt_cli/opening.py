"""From a command's arguments to a session, on a server or in a state file."""

import dataclasses
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

import dynopt_client
from dynopt.errors import ConflictError, InvalidArgumentError, UnknownSessionError
from dynopt_cli.local import LocalClient
from dynopt_cli.state_file import SUFFIX, default_name, is_state_file, serving
from dynopt_client import Client, RemoteSession
from dynopt_client.settings import Options

if TYPE_CHECKING:
    from dynopt_cli.files.definitions import DefinitionFile

_RETRY_SECONDS = 10.0
"""A person or a script is waiting, and had better hear of an outage."""


@dataclasses.dataclass(frozen=True)
class Place:
    """Where a session is kept, or is to be."""

    client: Client
    name: str
    path: Path | None = None

    def __str__(self) -> str:
        return str(self.path or f"{self.name!r} at {self.client.address}")

    def join(self) -> RemoteSession:
        try:
            return self.client.open(self.name)
        except UnknownSessionError:
            if self.path:
                raise UnknownSessionError("the state file holds no session", str(self)) from None
            raise

    def open(self, file: "DefinitionFile") -> RemoteSession:
        """Create the session, or join it if it has or once had this definition."""
        arguments = file.arguments()
        if self.path:
            # A state file keeps its whole history.
            arguments["history_limit"] = None
        try:
            return self.client.open(self.name, **arguments)
        except ConflictError as error:
            advice = "undo the change, make it with `dynopt amend`, or begin a new session"
            raise ConflictError(f"{error.message}; {advice}", str(self.path or "")) from None


def connect(server: str | None, token: str | None, **options: Unpack[Options]) -> Client:
    options.setdefault("retry_timeout", _RETRY_SECONDS)
    return dynopt_client.connect(server, token, **options)


def names_a_file(name: str, server: str | None) -> bool:
    return server is None and (name.endswith(SUFFIX) or is_state_file(Path(name)))


@contextmanager
def in_file(path: Path, *, write: bool, create: bool = False) -> Iterator[Place]:
    with serving(path, write=write, create=create) as service, LocalClient(service) as client:
        # The file may have been renamed, and a server may have added sessions to it.
        names, name = [each.name for each in client.sessions()], default_name(path)
        if len(names) > 1 and name not in names:
            raise InvalidArgumentError("holds several sessions, so it needs a server", str(path))
        yield Place(client, names[0] if len(names) == 1 else name, path)


@contextmanager
def on_server(
    name: str, server: str | None, token: str | None, **options: Unpack[Options]
) -> Iterator[Place]:
    with connect(server, token, **options) as client:
        yield Place(client, name)


@contextmanager
def open_session(
    name: str, server: str | None, token: str | None, *, write: bool = False, patient: bool = False
) -> Iterator[RemoteSession]:
    """Candidates that are asked for stay out afterwards. `patient` waits out any outage."""
    retry = math.inf if patient else _RETRY_SECONDS
    with (
        in_file(Path(name), write=write)
        if names_a_file(name, server)
        else on_server(name, server, token, release_on_close=False, retry_timeout=retry)
    ) as place:
        yield place.join()


def file_name(name: str, suffix: str) -> Path:
    """In this folder, whatever the session's name holds."""
    return Path(re.sub(r"^[.-]|[^\w.-]", "_", name.removesuffix(SUFFIX)) + suffix)
