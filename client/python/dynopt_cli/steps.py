"""The commands of a plant's loop: ask, tell, observe, best, change and watch."""

import math
from itertools import islice
from typing import Annotated

from typer import Argument, Option

from dynopt_cli.arguments import Conditions, Json, Server, SessionName, Token, number, numbers
from dynopt_cli.exits import ExitCode, stop
from dynopt_cli.output import event_line, print_best, print_events, print_table, say
from dynopt_cli.text import to_json

Outputs = Annotated[
    list[str] | None,
    Option("--output", metavar="NAME=NUMBER", help="Such as nox=37.2. Repeat for several."),
]
Uncertainty = Annotated[float | None, Option(help="The value's standard error.")]
Infeasible = Annotated[bool, Option("--infeasible", help="It broke a constraint.")]
At = Annotated[float | None, Option(metavar="SECONDS", help="The plant's own time.")]


def ask(
    name: SessionName,
    count: Annotated[
        int | None, Option("--count", "-n", min=1, help="Up to so many; --json then gives a list.")
    ] = None,
    wait: Annotated[
        float, Option(min=0, metavar="SECONDS", help="Wait for other workers' results.")
    ] = 0,
    worker: Annotated[str, Option(help="A named worker first gets what it still holds.")] = "",
    conditions: Conditions = None,
    as_json: Json = False,
    server: Server = None,
    token: Token = None,
) -> None:
    """Get a point to measure.

    It is yours until its lease ends, after 60 s unless the definition says otherwise. A later
    tell still counts if nobody else has answered for the point.
    """
    from dynopt_cli.opening import open_session

    now = numbers(conditions, "--condition")
    with open_session(name, server, token, write=True) as session:
        candidates = session.ask_many(count or 1, worker=worker, timeout=wait, conditions=now)
        if not candidates:
            ids = ", ".join(str(each.id) for each in session.pending()[:10])
            stop(f"results are needed first, for candidates {ids}", ExitCode.NOTHING_YET)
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
    infeasible: Infeasible = False,
    at: At = None,
    outputs: Outputs = None,
    conditions: Conditions = None,
    uncertainty: Uncertainty = None,
    as_json: Json = False,
    server: Server = None,
    token: Token = None,
) -> None:
    """Report a candidate's value, and see the events."""
    from dynopt import Result
    from dynopt_cli.opening import open_session

    measured = math.nan if value is None else number(value, "VALUE")
    if (value is None) == (failed is None):
        stop("give either a VALUE or --failed REASON", ExitCode.BAD_INPUT)
    result = Result(
        id,
        measured,
        numbers(applied, "--applied"),
        not infeasible,
        at,
        failed or "",
        numbers(outputs, "--output"),
        numbers(conditions, "--condition"),
        uncertainty,
    )
    with open_session(name, server, token, write=True) as session:
        events = session.tell_many([result])
    print_events(events, as_json)


def observe(
    name: SessionName,
    value: Annotated[str, Argument(metavar="VALUE", help="A number, such as -1.5e3.")],
    params: Annotated[list[str], Argument(metavar="NAME=NUMBER...", help="The parameters.")],
    historical: Annotated[
        bool, Option("--historical", help="Old data: the plant does not stand there now.")
    ] = False,
    infeasible: Infeasible = False,
    at: At = None,
    outputs: Outputs = None,
    conditions: Conditions = None,
    uncertainty: Uncertainty = None,
    as_json: Json = False,
    server: Server = None,
    token: Token = None,
) -> None:
    """Report a point that was not asked for, such as an operator's move."""
    from dynopt import Observation
    from dynopt_cli.opening import open_session

    seen = Observation(
        numbers(params, "parameters") or {},
        number(value, "VALUE"),
        not infeasible,
        at,
        historical,
        numbers(outputs, "--output"),
        numbers(conditions, "--condition"),
        uncertainty,
    )
    with open_session(name, server, token, write=True) as session:
        events = session.observe_many([seen])
    print_events(events, as_json)


def best(
    name: SessionName,
    conditions: Conditions = None,
    as_json: Json = False,
    server: Server = None,
    token: Token = None,
) -> None:
    """Show the recommendation, for the last known conditions or for those given."""
    from dynopt_cli.opening import open_session

    with open_session(name, server, token) as session:
        found = session.best(numbers(conditions, "--condition"))
    if found is None:
        stop(
            "there is no best before the first value that keeps the constraints",
            ExitCode.NOTHING_YET,
        )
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
    with open_session(name, server, token, write=True, patient=True) as session:
        events = session.watch(session.describe().last_event if after is None else after)
        for event in islice((each for each in events if each.kind in wanted or not wanted), count):
            say(to_json(event) if as_json else event_line(event))
