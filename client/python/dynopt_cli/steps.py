"""The commands of a plant's loop: ask, tell, best, change and watch."""

import math
import time
from itertools import islice
from typing import Annotated

from typer import Argument, Option

from dynopt_cli.arguments import Json, Server, SessionName, Token, pairs
from dynopt_cli.exits import ExitCode, stop
from dynopt_cli.output import event_line, print_best, print_events, print_table, say
from dynopt_cli.text import to_json


def ask(
    name: SessionName,
    count: Annotated[
        int | None, Option("--count", "-n", min=1, help="Up to so many; --json then gives a list.")
    ] = None,
    wait: Annotated[
        float, Option(min=0, metavar="SECONDS", help="Wait for other workers' results.")
    ] = 0,
    worker: Annotated[str, Option(help="A named worker first gets what it still holds.")] = "",
    as_json: Json = False,
    server: Server = None,
    token: Token = None,
) -> None:
    """Get a point to measure.

    It is yours until its lease ends, after 60 s unless the definition says otherwise. A later
    tell still counts if nobody else has answered for the point.
    """
    from dynopt_cli.local import LocalSession
    from dynopt_cli.opening import open_session

    deadline = time.monotonic() + wait
    while True:
        with open_session(name, server, token, write=True) as session:
            if isinstance(session, LocalSession):
                session.expire()
                candidates = session.ask_many(count or 1, worker=worker)
            else:
                candidates = session.ask_many(count or 1, worker=worker, timeout=wait)
            if candidates:
                break
            if not time.monotonic() < deadline:
                ids = ", ".join(str(each.id) for each in session.pending()[:10])
                stop(f"results are needed first, for candidates {ids}", ExitCode.NOTHING_YET)
        # Others can tell a state file only while it is closed.
        time.sleep(0.2)
    if as_json:
        print(to_json(candidates if count else candidates[0]))
    else:
        rows = ([each.id, each.purpose, each.epoch, *each.params.values()] for each in candidates)
        print_table(["id", "purpose", "epoch", *candidates[0].params], rows)


def tell(
    name: SessionName,
    id: Annotated[int, Argument(metavar="ID", help="The candidate's.")],
    value: Annotated[
        str | None, Argument(metavar="[VALUE]", help="A number, such as -1.5e3.")
    ] = None,
    failed: Annotated[
        str | None, Option(metavar="REASON", help="No value could be had; give this instead.")
    ] = None,
    applied: Annotated[
        list[str] | None, Option(metavar="NAME=NUMBER", help="A readback. Repeat for several.")
    ] = None,
    infeasible: Annotated[bool, Option("--infeasible", help="It broke a constraint.")] = False,
    at: Annotated[float | None, Option(metavar="SECONDS", help="The plant's own time.")] = None,
    as_json: Json = False,
    server: Server = None,
    token: Token = None,
) -> None:
    """Report a candidate's value, and see the events."""
    from dynopt import Result
    from dynopt_cli.opening import open_session

    number = math.nan if value is None else _number(value, "VALUE")
    if (value is None) == (failed is None):
        stop("give either a VALUE or --failed REASON", ExitCode.BAD_INPUT)
    readback = {key: _number(text, key) for key, text in pairs(applied, "--applied").items()}
    result = Result(id, number, readback or None, not infeasible, at, failed or "")
    with open_session(name, server, token, write=True) as session:
        events = session.tell_many([result])
    print_events(events, as_json)


def best(
    name: SessionName, as_json: Json = False, server: Server = None, token: Token = None
) -> None:
    """Show the recommendation."""
    from dynopt_cli.opening import open_session

    with open_session(name, server, token) as session:
        found = session.best()
    if found is None:
        stop("there is no best before the first value", ExitCode.NOTHING_YET)
    if as_json:
        print(to_json(found))
    else:
        print_best(found)


def change(
    name: SessionName, as_json: Json = False, server: Server = None, token: Token = None
) -> None:
    """Say that the system has changed."""
    from dynopt_cli.opening import open_session

    with open_session(name, server, token, write=True) as session:
        events = session.signal_change()
    print_events(events, as_json)


def watch(
    name: SessionName,
    after: Annotated[
        int | None,
        Option(min=0, help="Begin after this event's number; 0 for all.  [default: only new ones]"),
    ] = None,
    kinds: Annotated[
        list[str] | None, Option("--kind", help="Only these, such as change_detected.")
    ] = None,
    count: Annotated[int | None, Option("--count", "-n", min=1, help="End after so many.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print a line of JSON for each.")] = False,
    server: Server = None,
    token: Token = None,
) -> None:
    """Print events as they happen."""
    from dynopt import EventKind, checks
    from dynopt_cli.opening import open_session

    wanted = {checks.choice(EventKind, kind, "kind") for kind in kinds or []}
    with open_session(name, server, token, patient=True) as session:
        events = session.watch(session.describe().last_event if after is None else after)
        for event in islice((each for each in events if each.kind in wanted or not wanted), count):
            say(to_json(event) if as_json else event_line(event))


def _number(text: str, field: str) -> float:
    from dynopt import checks
    from dynopt_cli.files.numbers import read_plain_number

    number = read_plain_number(text)
    if number is None:
        raise checks.wrong("a number, with a decimal point", text, field)
    return number
