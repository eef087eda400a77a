"""A child process, talked to through pipes, with bounds on time and memory."""

import os
import selectors
import signal
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

MAX_OUTPUT = 2**20
"""So many bytes are kept of the end of standard output."""
MAX_ERRORS = 2_000
"""And so many of standard error."""
_GRACE = 2.0
"""Seconds to end by itself, before it is killed."""
_TICK = 0.05


class TimedOut(Exception):
    """The deadline passed."""


class Cancelled(Exception):
    """The run is ending."""


class Process:
    """It leads a process group of its own, so that ending it also ends all that it started."""

    def __init__(self, arguments: Sequence[str], environment: Mapping[str, str]) -> None:
        pipe = subprocess.PIPE
        self._child = child = subprocess.Popen(
            arguments,
            bufsize=0,
            stdin=pipe,
            stdout=pipe,
            stderr=pipe,
            env={**os.environ, **environment},
            start_new_session=True,
        )
        assert child.stdin and child.stdout and child.stderr  # noqa: PT018
        self.output, self.errors = bytearray(), bytearray()
        self._input, self._unsent, self._last_input = child.stdin, b"", False
        self._pipes = [child.stdin, child.stdout, child.stderr]
        os.set_blocking(self._input.fileno(), False)
        self._selector = selectors.DefaultSelector()
        self._selector.register(child.stdout, selectors.EVENT_READ, (self.output, MAX_OUTPUT))
        self._selector.register(child.stderr, selectors.EVENT_READ, (self.errors, MAX_ERRORS))

    @property
    def exit_code(self) -> int | None:
        """None while it runs; the negative of the signal that killed it."""
        return self._child.poll()

    def send(self, data: bytes, *, last: bool) -> None:
        """Queue input, which goes out during `wait`."""
        if not self._input.closed:
            if not self._unsent:
                self._selector.register(self._input, selectors.EVENT_WRITE)
            self._unsent += data
            self._last_input = last

    def wait(self, deadline: float, cancelled: Callable[[], bool], *, for_line: bool) -> None:
        """Until it ends or, with `for_line`, has printed a line that is not blank."""
        while not (for_line and (b"\n" in self.output.lstrip() or len(self.output) >= MAX_OUTPUT)):
            if self.exit_code is not None:
                self.drain(_GRACE / 4)
                return
            if cancelled():
                raise Cancelled
            if time.monotonic() >= deadline:
                raise TimedOut
            self._pause()

    def drain(self, seconds: float) -> None:
        """Read what is in the pipes, and wait so long for whoever else holds them open."""
        deadline = time.monotonic() + seconds
        self._transfer(0)
        while self._selector.get_map() and time.monotonic() < deadline:
            self._transfer(_TICK)

    def end(self, *, gently: bool = False) -> None:
        """End its whole group. `gently` first gives it time to see that its input has closed."""
        self._close_input()
        if gently:
            self._allow(_GRACE)
        self._signal(signal.SIGTERM)
        self._allow(_GRACE)
        self._signal(signal.SIGKILL)
        self._child.wait()
        self._transfer(0)
        self._selector.close()
        for pipe in self._pipes:
            pipe.close()

    def _allow(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while self.exit_code is None and time.monotonic() < deadline:
            self._pause()

    def _pause(self) -> None:
        if self._selector.get_map():
            self._transfer(_TICK)
        else:
            with suppress(subprocess.TimeoutExpired):
                self._child.wait(_TICK)

    def _transfer(self, timeout: float) -> None:
        for key, _ in self._selector.select(timeout):
            if key.data is None:
                self._write()
            elif data := os.read(key.fd, 2**16):
                kept, most = key.data
                kept += data
                del kept[:-most]
            else:
                self._selector.unregister(key.fileobj)

    def _write(self) -> None:
        try:
            sent = os.write(self._input.fileno(), self._unsent)
        except BrokenPipeError:
            # A program that takes its parameters as arguments need not read.
            self._close_input()
            return
        self._unsent = self._unsent[sent:]
        if not self._unsent:
            self._selector.unregister(self._input)
            if self._last_input:
                self._close_input()

    def _close_input(self) -> None:
        if self._unsent:
            self._selector.unregister(self._input)
            self._unsent = b""
        self._input.close()

    def _signal(self, number: signal.Signals) -> None:
        # macOS says "not permitted" of a group that holds only the dead.
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._child.pid, number)
