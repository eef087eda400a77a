"""The arguments of `dynopt run`, and what they name: the plant, the session and the page."""

import math
import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from dynopt_cli.arguments import DefinitionPath, Encoding, Json, Name, Token
from dynopt_cli.exits import ExitCode, stop

if TYPE_CHECKING:
    from dynopt_cli.files.definitions import DefinitionFile
    from dynopt_cli.opening import Place
    from dynopt_cli.run.plant import Plant
    from dynopt_host.address import Address

MAX_WORKERS = 200
"""Each takes three file descriptors, of the 1,024 that a process usually has."""


class Park(StrEnum):
    BEST = "best"
    START = "start"
    NONE = "none"


def run(
    path: DefinitionPath,
    command: Annotated[
        list[str] | None,
        Argument(metavar="[PROGRAM]", help="After --, with its arguments. No shell is used."),
    ] = None,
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
    park: Annotated[
        Park | None,
        Option(help="Where to leave the knobs.  [default: none for a program, best for a [plant]]"),
    ] = None,
    http: Annotated[
        str | None, Option(metavar="[HOST:]PORT", help="Serve the live page, to this machine.")
    ] = None,
) -> None:
    """Optimize what a program prints, or the equipment that the definition describes.

    The program gets each point as a line of JSON on standard input, and in place of any {NAME} in
    its arguments. The last line that it prints is the value. The run goes on until Ctrl-C, or a
    limit; the same command resumes it.

    \b
        dynopt run plant.toml -n 200 -- ./simulator --voltage {voltage}
        dynopt run plant.toml --http 8080
    """
    from dynopt import checks
    from dynopt_cli.files.definitions import read_definition
    from dynopt_cli.run.driver import Driver
    from dynopt_cli.run.ending import run_to_the_end
    from dynopt_cli.run.loop import Limits, Loop
    from dynopt_cli.run.progress import Progress
    from dynopt_cli.run.start import open_at

    for option, seconds in {"--duration": duration, "--timeout": timeout}.items():
        if seconds is not None:
            checks.positive(seconds, option)
    file = read_definition(path, encoding)
    remote = server or (None if state else os.environ.get("DYNOPT_ADDRESS"))
    if state and server:
        stop("give either --state or --server", ExitCode.BAD_INPUT)
    if http and remote:
        stop("--http: a server shows its sessions on its own page", ExitCode.BAD_INPUT)
    if command and park is Park.START and file.definition.start is None:
        stop("--park start: the definition has no start", ExitCode.BAD_INPUT)
    address = _page_address(http) if http else None
    with ExitStack() as stack:
        plant = stack.enter_context(closing(_plant(file, command, workers, keep_alive, timeout)))
        position = plant.position()
        place = stack.enter_context(_place(name or file.name, state, remote, token))
        url = stack.enter_context(_page(place, address)) if address else None
        session = open_at(place, file, position)
        progress = Progress(evaluations, quiet=quiet)
        progress.begin(str(place), url, session.status())
        starts_here = session.created and file.definition.start is None
        driver = Driver(session, plant, progress, observe_first=bool(position) and not starts_here)
        loop = Loop(driver, Limits(workers, evaluations, duration, max_failures))
        run_to_the_end(driver, loop, park or (Park.NONE if command else Park.BEST), as_json)


def _plant(
    file: "DefinitionFile",
    command: list[str] | None,
    workers: int,
    keep_alive: bool,
    timeout: float | None,
) -> "Plant":
    from dynopt_cli.run.program import Program, Workers

    if command:
        program = Program(command, file.definition.space, keep_alive, timeout)
        program.check()
        return Workers(program, workers)
    if file.plant is None:
        stop("give a PROGRAM after --, or a [plant] in the definition", ExitCode.BAD_INPUT)
    given = {"--workers": workers > 1, "--keep-alive": keep_alive, "--timeout": timeout}
    for option in filter(given.get, given):
        stop(f"{option}: is for a program, and not for a [plant]", ExitCode.BAD_INPUT)
    from dynopt_cli.equipment import open_plant

    return open_plant(file)


@contextmanager
def _place(
    name: str, state: Path | None, server: str | None, token: str | None
) -> Iterator["Place"]:
    from dynopt_cli.opening import file_name, in_file, on_server
    from dynopt_cli.state_file import SUFFIX, locked

    if server:
        with on_server(name, server, token, retry_timeout=math.inf) as place:
            yield place
        return
    path = state or file_name(name, SUFFIX)
    refusal = "another dynopt command is running this state file; for several runs, use a server"
    with locked(path, ".run.lock", refusal), in_file(path, write=True, create=True) as place:
        yield place


def _page_address(given: str) -> "Address":
    from dynopt_host.address import Address

    try:
        address = Address.parse(given)
    except ValueError as error:
        stop(f"--http: {error}", ExitCode.BAD_INPUT)
    if not address.loopback:
        advice = "for other machines use dynopt-server, or an SSH tunnel"
        stop(f"--http: has no token or TLS, so it is for loopback; {advice}", ExitCode.BAD_INPUT)
    return address


@contextmanager
def _page(place: "Place", address: "Address") -> Iterator[str]:
    """Its URL."""
    from dynopt_cli.local import LocalClient
    from dynopt_host.page import LivePage

    assert isinstance(place.client, LocalClient)
    with closing(LivePage(place.client.host, address)) as page:
        yield page.session_url(place.name)
