"""The user's program: started for each candidate, or kept alive on lines of JSON."""

import errno
import json
import math
import re
import shutil
import signal
import time
from collections.abc import Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from threading import Event

from dynopt.definition import Definition
from dynopt.errors import InvalidArgumentError, unknown_name
from dynopt.records import Candidate
from dynopt_cli.run.plant import Cancelled, Plant, Report, failure
from dynopt_cli.run.process import MAX_OUTPUT, Process, TimedOut
from dynopt_cli.run.reports import last_answer, read_report
from dynopt_cli.text import exact, fields_of, to_json

# "${x}" is a shell's own.
_PLACEHOLDER = re.compile(r"(?<!\$)\{([^{}]+)\}")


@dataclass(frozen=True)
class Program:
    command: Sequence[str]
    parameters: Collection[str]
    keep_alive: bool = False
    timeout: float | None = None

    def check(self) -> None:
        """Refuse now what would fail for every candidate."""
        name = self.command[0]
        if shutil.which(name) is None:
            cause = "there is no such program"
            if Path(name).is_file():
                cause = f"write ./{name}" if Path(name).name == name else "it is not executable"
                cause += ", or put its interpreter before it"
            raise InvalidArgumentError(cause, name)
        for argument in self.command[1:]:
            names = [each for each in _PLACEHOLDER.findall(argument) if each in self.parameters]
            if names and self.keep_alive:
                message = f"one process serves many points, so {{{names[0]}}} cannot be filled in"
                raise InvalidArgumentError(message, "--keep-alive")
            # Braces among other text, or around an awk program, may be the program's own.
            lone = re.fullmatch(r"(?:[\w-]+=)?\{(\w+)\}", argument)
            if lone and not names and lone[1] != "print":
                raise unknown_name("parameter", lone[1], self.parameters, argument)

    def arguments(self, candidate: Candidate) -> list[str]:
        def fill(found: re.Match[str]) -> str:
            return exact(candidate.params[found[1]]) if found[1] in self.parameters else found[0]

        # Windows finds a script such as sim.bat only by its whole name.
        program = shutil.which(self.command[0]) or self.command[0]
        return [program, *(_PLACEHOLDER.sub(fill, each) for each in self.command[1:])]


class Workers(Plant):
    """Several copies of a program, each of which measures one candidate at a time."""

    has_limits = False

    def __init__(self, program: Program, count: int) -> None:
        self._all = [_Worker(program, number) for number in range(1, count + 1)]
        self._idle = self._all[::-1]

    def measure(self, candidate: Candidate, definition: Definition, stop: Event) -> Report:
        worker = self._idle.pop()
        try:
            return worker.measure(candidate, stop)
        finally:
            self._idle.append(worker)

    def close(self) -> None:
        with ThreadPoolExecutor(len(self._all)) as pool:
            list(pool.map(lambda worker: worker.close(gently=True), self._all))

    def abort(self) -> None:
        for worker in self._all:
            if process := worker.process:
                process.kill()


class _Worker:
    def __init__(self, program: Program, number: int) -> None:
        self._program, self._number = program, number
        self.process: Process | None = None

    def measure(self, candidate: Candidate, stop: Event) -> Report:
        """Whatever goes wrong in the program is a failed candidate."""
        process = self._ready(candidate)
        try:
            report = read_report(self._answer(process, candidate, stop), candidate)
        except Cancelled:
            self.close(gently=self._program.keep_alive)
            raise
        except (InvalidArgumentError, TimedOut) as error:
            # After a stray line, later answers would go to the wrong candidates: start afresh.
            self.close()
            late = f"timed out after {self._program.timeout or 0:g} s"
            cause = late if isinstance(error, TimedOut) else str(error)
            return failure(candidate, f"{cause}\n{process.errors.text.strip()}".strip())
        if not self._program.keep_alive:
            self.close()
        return report

    def close(self, *, gently: bool = False) -> None:
        if process := self.process:
            process.end(gently=gently)
            self.process = None

    def _ready(self, candidate: Candidate) -> Process:
        if self.process and self.process.exit_code is not None:
            self.close()
        if self.process is None:
            environment = {"DYNOPT_WORKER": str(self._number), "PYTHONUNBUFFERED": "1"}
            if not self._program.keep_alive:
                environment["DYNOPT_ID"] = str(candidate.id)
            try:
                self.process = Process(self._program.arguments(candidate), environment)
            except OSError as error:
                # This is no fault of the point, so it ends the run and fails no candidate.
                advice = "; if it is a script, check its first line (#!) and its line ends"
                unfit = error.errno in (errno.ENOENT, errno.ENOEXEC)
                message = f"cannot be started: {error.strerror}{advice if unfit else ''}"
                raise InvalidArgumentError(message, self._program.command[0]) from error
        return self.process

    def _answer(self, process: Process, candidate: Candidate, stop: Event) -> str:
        deadline = time.monotonic() + (self._program.timeout or math.inf)
        if not self._program.keep_alive:
            process.send(_request(candidate))
            process.close_input()
            process.wait(deadline, stop, for_line=False)
            if process.exit_code:
                raise _ended(process, process.output.take())
            return last_answer(process.output.text)
        _check_no_more(process.output.take())
        process.send(_request(candidate))
        process.wait(deadline, stop, for_line=True)
        output = process.output.take()
        line, _, rest = output.lstrip().partition(b"\n")
        if len(output) >= MAX_OUTPUT:
            raise InvalidArgumentError(f"printed more than {MAX_OUTPUT:,} bytes for one candidate")
        if not line:
            raise _ended(process, output)
        _check_no_more(rest, line)
        return line.decode(errors="replace")


def _request(candidate: Candidate) -> bytes:
    """Whole numbers go without a point, which a typed language needs to read them as integers."""
    params = {name: json.loads(exact(value)) for name, value in candidate.params.items()}
    return to_json(fields_of(candidate) | {"params": params}).encode() + b"\n"


def _check_no_more(output: bytes, before: bytes = b"") -> None:
    if output.strip():
        text = b"\n".join([before, output]).strip()[:200].decode(errors="replace")
        raise InvalidArgumentError(
            f"printed {text!r}, but may print only one line for each candidate; "
            "other text belongs on standard error"
        )


def _ended(process: Process, output: bytes) -> InvalidArgumentError:
    code = process.exit_code or 0
    cause = f"exited with code {code}"
    if code < 0:
        cause = f"was killed by signal {-code} ({signal.strsignal(-code)})"
    # Some programs complain on standard output.
    said = "" if process.errors.text.strip() else output[-500:].decode(errors="replace")
    return InvalidArgumentError(f"{cause}\n{said}".strip())
