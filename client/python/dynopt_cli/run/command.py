"""The arguments of `dynopt run`, and how it ends."""

import math
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from dynopt_cli.arguments import DefinitionPath, Encoding, Json, Name, Token
from dynopt_cli.exits import ExitCode, stop
from dynopt_cli.output import print_best, say
from dynopt_cli.text import to_json

if TYPE_CHECKING:
    from dynopt import Best
    from dynopt_cli.files.definitions import DefinitionFile
    from dynopt_cli.opening import AnySession
    from dynopt_cli.run.progress import Progress

MAX_WORKERS = 200
"""Each takes four file descriptors, of the 1,024 that a process usually has."""


def run(
    path: DefinitionPath,
    command: Annotated[
        list[str],
        Argument(metavar="PROGRAM", help="After --, with its arguments. No shell is used."),
    ],
    evaluations: Annotated[
        int | None,
        Option("--evaluations", "-n", min=1, help="End when the session has had so many in all."),
    ] = None,
    duration: Annotated[
        float | None, Option(metavar="SECONDS", help="Begin no evaluation after so long.")
    ] = None,
    workers: Annotated[
        int, Option("--workers", "-j", min=1, max=MAX_WORKERS, help="Points measured at once.")
    ] = 1,
    timeout: Annotated[
        float | None, Option(metavar="SECONDS", help="Fail an evaluation that takes longer.")
    ] = None,
    keep_alive: Annotated[
        bool, Option("--keep-alive", help="Start the program once: a line in, a line out.")
    ] = False,
    max_failures: Annotated[
        int, Option(min=0, help="End after so many failures in a row; 0 for never.")
    ] = 20,
    state: Annotated[
        Path | None, Option(help="The state file.  [default: NAME.dynopt, in this folder]")
    ] = None,
    server: Annotated[
        str | None,
        Option(
            metavar="ADDRESS", help="Keep the session there.  [default: DYNOPT_ADDRESS, if set]"
        ),
    ] = None,
    name: Name = None,
    token: Token = None,
    encoding: Encoding = None,
    quiet: Annotated[bool, Option("--quiet", "-q", help="Show no progress.")] = False,
    as_json: Json = False,
) -> None:
    """Optimize what a program prints.

    The program gets each point as a line of JSON on standard input, and in place of any {NAME} in
    its arguments. The last line that it prints is the value. The run goes on until Ctrl-C, or a
    limit; the same command resumes it.

    \b
        dynopt run plant.toml -n 200 -- ./simulator --voltage {voltage}
    """
    from dynopt import checks
    from dynopt.space import Space
    from dynopt_cli.files.definitions import read_definition
    from dynopt_cli.run.loop import Limits, Run
    from dynopt_cli.run.program import Program
    from dynopt_cli.run.progress import Progress

    if os.name != "posix":
        stop("dynopt run needs Linux, macOS or WSL")
    for option, seconds in {"--duration": duration, "--timeout": timeout}.items():
        if seconds is not None:
            checks.positive(seconds, option)
    file = read_definition(path, encoding)
    program = Program(command, Space(file.definition.space), keep_alive, timeout)
    program.check()
    with _session(file, name or file.name, state, server, token) as (session, place):
        with Progress(evaluations, session.best(), quiet=quiet) as progress:
            going = Run(
                session, program, Limits(workers, evaluations, duration, max_failures), progress
            )
            progress.note(f"the session is kept in {place}")
            with _signals_caught(going.interrupt) as signals:
                going.go()
        best = session.best()
    _print_outcome(progress, best, as_json)
    if signals:
        print("dynopt: stopped; the same command resumes the run", file=sys.stderr)
        sys.exit(128 + signals[0])
    if going.gave_up or 0 < progress.measured == progress.failures:
        reason = " ".join(progress.last_reason.split())
        stop(f"{progress.failures_in_a_row} evaluations failed in a row; the last: {reason}")
    if best is None:
        stop("no evaluation has given a feasible value", ExitCode.NOTHING_YET)


@contextmanager
def _session(
    file: "DefinitionFile", name: str, state: Path | None, server: str | None, token: str | None
) -> Iterator[tuple["AnySession", str]]:
    """The session, and where it is kept."""
    from dynopt_cli.local import LocalSession
    from dynopt_cli.opening import connect, file_name
    from dynopt_cli.state_file import SUFFIX

    if state and server:
        stop("give either --state or --server", ExitCode.BAD_INPUT)
    if server or (not state and os.environ.get("DYNOPT_ADDRESS")):
        with connect(server, token, retry_timeout=math.inf) as client:
            yield client.open(name, **file.arguments()), f"{name!r} at {client.address}"
        return
    path = state or file_name(name, SUFFIX)
    with LocalSession(path, write=True, wanted=file) as session:
        # Whoever held these has gone, since the file is now locked.
        for candidate in session.pending():
            session.release(candidate.id)
        yield session, str(path)


@contextmanager
def _signals_caught(interrupt: Callable[[], None]) -> Iterator[list[int]]:
    """The first signal asks the run to end in good order; a second does not wait for a server."""
    caught: list[int] = []

    def catch(number: int, _: object) -> None:
        if caught:
            raise KeyboardInterrupt
        caught.append(number)
        interrupt()

    numbers = [signal.SIGINT, signal.SIGTERM]
    # Under nohup, a hang-up is meant to be ignored.
    numbers += [signal.SIGHUP] if signal.getsignal(signal.SIGHUP) is signal.SIG_DFL else []
    before = {number: signal.signal(number, catch) for number in numbers}
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _print_outcome(progress: "Progress", best: "Best | None", as_json: bool) -> None:
    counts = {
        "measured": progress.measured,
        "failed": progress.failures,
        "changes": progress.changes,
    }
    if as_json:
        print(to_json({"best": best, "evaluations": progress.evaluations, "this_run": counts}))
        return
    if best:
        print_best(best)
    here = ", ".join(f"{count:,} {what}" for what, count in counts.items())
    say(f"{progress.evaluations:,} evaluations in all; this run: {here}")
