"""From a command's arguments to a session, on a server or in a state file."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, Unpack

from dynopt_cli.local import LocalSession
from dynopt_cli.state_file import SUFFIX, is_state_file

if TYPE_CHECKING:
    from dynopt_client import Client, RemoteSession
    from dynopt_client.settings import Options

AnySession: TypeAlias = "LocalSession | RemoteSession"

_RETRY_SECONDS = 10.0
"""A person or a script is waiting, and had better hear of an outage."""


def connect(server: str | None, token: str | None, **options: Unpack["Options"]) -> "Client":
    # Importing gRPC takes as long as all the rest of a command on a state file.
    import dynopt_client

    options.setdefault("retry_timeout", _RETRY_SECONDS)
    return dynopt_client.connect(server, token, **options)


def names_a_file(name: str, server: str | None) -> bool:
    return server is None and (name.endswith(SUFFIX) or is_state_file(Path(name)))


@contextmanager
def open_session(
    name: str, server: str | None, token: str | None, *, write: bool = False, patient: bool = False
) -> Iterator[AnySession]:
    """Candidates that are asked for stay out afterwards. `patient` waits out any outage."""
    if names_a_file(name, server):
        with LocalSession(Path(name), write=write) as session:
            yield session
    else:
        retry = math.inf if patient else _RETRY_SECONDS
        with connect(server, token, release_on_close=False, retry_timeout=retry) as client:
            yield client.open(name)


def file_name(name: str, suffix: str) -> Path:
    """In this folder, whatever the session's name holds."""
    return Path(re.sub(r"^[.-]|[^\w.-]", "_", name.removesuffix(SUFFIX)) + suffix)
