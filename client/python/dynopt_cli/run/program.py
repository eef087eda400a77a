"""The user's program: started for each candidate, or kept alive on lines of JSON."""

import errno
import json
import math
import re
import shutil
import signal
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from dynopt.errors import InvalidArgumentError, unknown_name
from dynopt.records import Candidate
from dynopt.space import Space
from dynopt_cli.run.process import MAX_OUTPUT, Process, TimedOut
from dynopt_cli.run.reports import Report, failure, last_answer, read_report
from dynopt_cli.text import exact, fields_of, to_json

# "${x}" is a shell's own.
_PLACEHOLDER = re.compile(r"(?<!\$)\{([^{}]+)\}")


@dataclass(frozen=True)
class Program:
    command: Sequence[str]
    space: Space
    keep_alive: bool = False
    timeout: float | None = None

    def check(self) -> None:
        """Refuse now what would fail for every candidate."""
        name = self.command[0]
        if shutil.which(name) is None:
            cause = "there is no such program"
            if Path(name).is_file():
                cause = f"write ./{name}" if "/" not in name else "it is not executable"
                cause += ", or put its interpreter before it"
            raise InvalidArgumentError(cause, name)
        for argument in self.command[1:]:
            names = [
                each for each in _PLACEHOLDER.findall(argument) if each in self.space.parameters
            ]
            if names and self.keep_alive:
                message = f"one process serves many points, so {{{names[0]}}} cannot be filled in"
                raise InvalidArgumentError(message, "--keep-alive")
            # Braces among other text, or around an awk program, may be the program's own.
            lone = re.fullmatch(r"(?:[\w-]+=)?\{(\w+)\}", argument)
            if lone and not names and lone[1] != "print":
                raise unknown_name("parameter", lone[1], self.space.parameters, argument)

    def arguments(self, candidate: Candidate) -> list[str]:
        def fill(found: re.Match[str]) -> str:
            return (
                exact(candidate.params[found[1]]) if found[1] in self.space.parameters else found[0]
            )

        return [self.command[0], *(_PLACEHOLDER.sub(fill, each) for each in self.command[1:])]


class Worker:
    """Measures one candidate at a time."""

    def __init__(self, program: Program, number: int, cancelled: Callable[[], bool]) -> None:
        self._program = program
        self._number = number
        self._cancelled = cancelled
        self._process: Process | None = None

    def measure(self, candidate: Candidate) -> Report:
        """Whatever goes wrong in the program is a failed candidate. Raises `Cancelled`."""
        process = self._ready(candidate)
        try:
            report = read_report(self._answer(process, candidate), candidate, self._program.space)
        except (InvalidArgumentError, TimedOut) as error:
            # After a stray line, later answers would go to the wrong candidates: start afresh.
            self.close()
            late = f"timed out after {self._program.timeout or 0:g} s"
            cause = late if isinstance(error, TimedOut) else str(error)
            said = process.errors.decode(errors="replace").strip()
            return failure(candidate, f"{cause}\n{said}".strip())
        if not self._program.keep_alive:
            self.close()
        return report

    def close(self, *, gently: bool = False) -> None:
        process, self._process = self._process, None
        if process:
            process.end(gently=gently)

    def _ready(self, candidate: Candidate) -> Process:
        if self._process and self._process.exit_code is not None:
            self.close()
        if self._process is None:
            environment = {"DYNOPT_WORKER": str(self._number), "PYTHONUNBUFFERED": "1"}
            if not self._program.keep_alive:
                environment["DYNOPT_ID"] = str(candidate.id)
            try:
                self._process = Process(self._program.arguments(candidate), environment)
            except OSError as error:
                # This is no fault of the point, so it ends the run and fails no candidate.
                advice = "; if it is a script, check its first line (#!) and its line ends"
                unfit = error.errno in (errno.ENOENT, errno.ENOEXEC)
                message = f"cannot be started: {error.strerror}{advice if unfit else ''}"
                raise InvalidArgumentError(message, self._program.command[0]) from error
        return self._process

    def _answer(self, process: Process, candidate: Candidate) -> str:
        keep_alive, timeout = self._program.keep_alive, self._program.timeout
        if keep_alive:
            process.drain(0)
            _check_no_more(process.output)
        process.send(_request(candidate), last=not keep_alive)
        process.wait(time.monotonic() + (timeout or math.inf), self._cancelled, for_line=keep_alive)
        if not keep_alive:
            if process.exit_code:
                raise _ended(process)
            return last_answer(process.output.decode(errors="replace"))
        line, _, rest = process.output.lstrip().partition(b"\n")
        if len(process.output) >= MAX_OUTPUT:
            raise InvalidArgumentError(f"printed more than {MAX_OUTPUT:,} bytes for one candidate")
        if not line:
            raise _ended(process)
        _check_no_more(rest, line)
        process.output.clear()
        return line.decode(errors="replace")


def _request(candidate: Candidate) -> bytes:
    """Whole numbers go without a point, which a typed language needs to read them as integers."""
    params = {name: json.loads(exact(value)) for name, value in candidate.params.items()}
    return to_json(fields_of(candidate) | {"params": params}).encode() + b"\n"


def _check_no_more(output: bytearray, before: bytes | bytearray = b"") -> None:
    if output.strip():
        text = b"\n".join([before, output]).strip()[:200].decode(errors="replace")
        raise InvalidArgumentError(
            f"printed {text!r}, but may print only one line for each candidate; "
            "other text belongs on standard error"
        )


def _ended(process: Process) -> InvalidArgumentError:
    code = process.exit_code or 0
    cause = f"exited with code {code}"
    if code < 0:
        cause = f"was killed by signal {-code} ({signal.strsignal(-code)})"
    # Some programs complain on standard output.
    said = "" if process.errors.strip() else process.output[-500:].decode(errors="replace")
    return InvalidArgumentError(f"{cause}\n{said}".strip())
