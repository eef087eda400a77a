"""What each protocol must provide: raw numbers in and out."""

import logging
import math
import os
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from threading import Event
from typing import ClassVar

from dynopt.errors import InvalidArgumentError, UnavailableError
from dynopt_cli.files.plant_table import PASSWORD_VARIABLE, PlantTable, Tag
from dynopt_cli.run.plant import Cancelled

# These log with tracebacks what they also raise, and without a handler that goes to the terminal.
for _library in ("asyncua", "pymodbus", "caproto"):
    logging.getLogger(_library).addHandler(logging.NullHandler())


class Fault(Exception):
    """The point cannot be set or measured, though the connection stands. It fails the candidate."""


@dataclass(frozen=True)
class Reading:
    raw: float = math.nan
    stamp: float | None = None
    """When its source last renewed it, in seconds since 1970, if the protocol says."""
    fault: str = ""
    """Why there is no number."""
    wrong_tag: bool = False
    """The fault lies in the file: there is no such tag, or it holds no number."""


def wrong_tag(why: str) -> Reading:
    return Reading(fault=why, wrong_tag=True)


class Connector(ABC):
    """Any call raises `UnavailableError` once the connection is lost. `close` and `connect` follow.

    A connector never repeats a write by itself, since the plant may have changed meanwhile.
    """

    reads_setpoints: ClassVar[bool] = True
    """Otherwise a knob's readback must say where it stands."""

    simulated: ClassVar[bool] = False
    """Nobody else can move its knobs, so one outside its bounds is put at the file's `start`."""

    def __init__(self, table: PlantTable) -> None:
        self.table = table

    @abstractmethod
    def connect(self) -> None: ...

    @abstractmethod
    def read(self, tags: Sequence[Tag]) -> list[Reading]: ...

    @abstractmethod
    def writable_type(self, tag: Tag) -> str:
        """NumPy's name for the type that the tag takes. Raises `Fault` if it takes no writes."""

    @abstractmethod
    def write(self, tag: Tag, raw: float) -> None:
        """Return once it is acknowledged, or raise `Fault`. The number fits the tag's type."""

    @abstractmethod
    def close(self) -> None:
        """Safe at any time, and more than once."""

    def now(self) -> float:
        """The plant's time in seconds."""
        return time.time()

    def wait(self, seconds: float, stop: Event) -> None:
        if stop.wait(seconds):
            raise Cancelled

    def await_news(self, tags: Sequence[Tag], since: float, stop: Event) -> None:  # noqa: B027
        """Where readings are sent and not fetched, wait for newer ones, or raise `Fault`."""

    def lost(self, cause: object) -> UnavailableError:
        why = str(cause) or f"no answer in {self.table.timeout:g} s"
        return UnavailableError(f"no connection to {self.table.url}: {why}")


def credentials(table: PlantTable) -> tuple[str | None, str | None]:
    """The user and the password."""
    user = table.user or os.environ.get("DYNOPT_PLANT_USER") or None
    password = os.environ.get(PASSWORD_VARIABLE) if user else None
    return user, password


def key_password() -> str | None:
    return os.environ.get("DYNOPT_PLANT_KEY_PASSWORD") or None


def needed_file(table: PlantTable, key: str) -> Path:
    path: Path | None = getattr(table, key)
    if path is None:
        raise InvalidArgumentError("is missing", f"plant.{key}")
    if not path.is_file():
        raise InvalidArgumentError(f"there is no file {path}", f"plant.{key}")
    return path
