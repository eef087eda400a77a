"""A child process, talked to through pipes, with bounds on time and memory.

Each pipe has a thread, since Windows can neither select on a pipe nor write to one without waiting.
"""

import os
import queue
import shutil
import signal
import subprocess
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import IO

from dynopt_cli.run.plant import Cancelled

MAX_OUTPUT = 2**20
"""So many bytes are kept of the end of standard output."""
MAX_ERRORS = 2_000
"""And so many of standard error."""
_GRACE = 2.0
"""Seconds to end by itself, before it is killed."""
_TICK = 0.05


class TimedOut(Exception):
    """The deadline passed."""


class Tail:
    """The end of what has come through a pipe."""

    def __init__(self, pipe: IO[bytes], most: int) -> None:
        self._kept = bytearray()
        self._open = True
        self._news = threading.Condition()
        threading.Thread(target=self._read, args=(pipe, most), daemon=True).start()

    @property
    def text(self) -> str:
        with self._news:
            return self._kept.decode(errors="replace")

    def take(self) -> bytes:
        with self._news:
            taken, self._kept = bytes(self._kept), bytearray()
        return taken

    def wait_for_line(self, seconds: float) -> bool:
        """Whether there is a line that is not blank, or more than is kept."""

        def has_line() -> bool:
            return b"\n" in self._kept.lstrip() or len(self._kept) >= MAX_OUTPUT

        with self._news:
            self._news.wait_for(lambda: has_line() or not self._open, seconds)
            return has_line()

    def wait_for_end(self, seconds: float) -> bool:
        with self._news:
            return self._news.wait_for(lambda: not self._open, seconds)

    def _read(self, pipe: IO[bytes], most: int) -> None:
        with pipe:
            while self._open:
                data = pipe.read(2**16)
                with self._news:
                    self._kept += data
                    del self._kept[:-most]
                    self._open = bool(data)
                    self._news.notify_all()


class Process:
    """It leads a process group of its own, so that Ctrl-C is the run's to handle, and so that
    ending it also ends all that it started."""

    def __init__(self, arguments: Sequence[str], environment: Mapping[str, str]) -> None:
        pipe = subprocess.PIPE
        self._child = child = subprocess.Popen(
            arguments,
            bufsize=0,
            stdin=pipe,
            stdout=pipe,
            stderr=pipe,
            env={**os.environ, **environment},
            start_new_session=hasattr(os, "killpg"),
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert child.stdin and child.stdout and child.stderr  # noqa: PT018
        self.output, self.errors = Tail(child.stdout, MAX_OUTPUT), Tail(child.stderr, MAX_ERRORS)
        self._unsent: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        threading.Thread(target=self._write, args=(child.stdin,), daemon=True).start()

    @property
    def exit_code(self) -> int | None:
        """None while it runs; the negative of the signal that killed it."""
        return self._child.poll()

    def send(self, data: bytes) -> None:
        self._unsent.put(data)

    def close_input(self) -> None:
        self._unsent.put(b"")

    def wait(self, deadline: float, stop: threading.Event, *, for_line: bool) -> None:
        """Until it ends or, with `for_line`, has printed a line that is not blank."""
        while not (for_line and self.output.wait_for_line(_TICK)):
            # The end of a pipe wakes a thread at once, whereas the end of a process is polled for.
            if self.output.wait_for_end(0 if for_line else _TICK):
                self._allow(_TICK)
            if self.exit_code is not None:
                if not self.output.wait_for_end(_GRACE / 4):
                    # Something that it started holds the pipe, or the thread that reads is behind.
                    self.kill()
                    self.output.wait_for_end(_GRACE)
                self.errors.wait_for_end(_GRACE / 4)
                return
            if stop.is_set():
                raise Cancelled
            if time.monotonic() >= deadline:
                raise TimedOut

    def end(self, *, gently: bool = False) -> None:
        """End its whole group. `gently` first gives it time to see that its input has closed."""
        self.close_input()
        if gently:
            self._allow(_GRACE)
        self._ask_to_end()
        self._allow(_GRACE)
        self.kill()
        self._child.wait()
        self.errors.wait_for_end(_GRACE / 4)

    def kill(self) -> None:
        if hasattr(os, "killpg"):
            self._signal_group(signal.SIGKILL)
        elif self.exit_code is None:
            if taskkill := shutil.which("taskkill"):
                tree = [taskkill, "/F", "/T", "/PID", str(self._child.pid)]
                subprocess.run(tree, capture_output=True, check=False)
            self._child.kill()

    def _ask_to_end(self) -> None:
        if hasattr(os, "killpg"):
            self._signal_group(signal.SIGTERM)
        else:
            # Ctrl-Break reaches the whole group, but is refused where there is no console.
            with suppress(OSError):
                self._child.send_signal(getattr(signal, "CTRL_BREAK_EVENT", signal.SIGTERM))

    def _signal_group(self, number: signal.Signals) -> None:
        # macOS says "not permitted" of a group that holds only the dead.
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._child.pid, number)

    def _allow(self, seconds: float) -> None:
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(seconds)

    def _write(self, pipe: IO[bytes]) -> None:
        # A program that takes its parameters as arguments need not read.
        with suppress(OSError), pipe:
            for data in iter(self._unsent.get, b""):
                while data:
                    data = data[pipe.write(data) :]
