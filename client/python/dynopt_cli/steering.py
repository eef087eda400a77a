"""An operator's commands: status, amend, withdraw, pause and unpause."""

import dataclasses
import re
import shutil
import sys
import textwrap
import time
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from dynopt_cli.arguments import Encoding, Json, Server, SessionName, Token, numbers
from dynopt_cli.exits import ExitCode, stop
from dynopt_cli.output import print_events, say
from dynopt_cli.text import printable, to_json

if TYPE_CHECKING:
    from dynopt import Definition, Event

_SECONDS = {"s": 1, "m": 60, "h": 3_600, "d": 86_400}
_WIDTH = 100


def status(
    name: SessionName, as_json: Json = False, server: Server = None, token: Token = None
) -> None:
    """Say how a session is doing, and what it has learnt."""
    from dynopt import describe_status
    from dynopt_cli.opening import open_session

    with open_session(name, server, token) as session:
        found = session.status()
    answers = describe_status(found)
    if as_json:
        print(to_json(dataclasses.asdict(found) | {"answers": answers}))
        return
    indent = max(map(len, answers)) + 2
    width = min(_WIDTH, shutil.get_terminal_size().columns) if sys.stdout.isatty() else sys.maxsize
    for heading, answer in answers.items():
        lines = textwrap.wrap(printable(answer), max(20, width - indent), break_on_hyphens=False)
        print(heading.ljust(indent) + ("\n" + " " * indent).join(lines))


def amend(
    name: SessionName,
    path: Annotated[
        Path, Argument(metavar="FILE", help="The edited definition, or only what changes.")
    ],
    encoding: Encoding = None,
    as_json: Json = False,
    server: Server = None,
    token: Token = None,
) -> None:
    """Change bounds, grids, step limits, constraints or options, and keep what was learnt."""
    from dynopt_cli.files.definitions import read_amendment
    from dynopt_cli.opening import open_session

    given = read_amendment(path, encoding)
    with open_session(name, server, token, write=True) as session:
        events = session.amend(**_changes(session.definition, given))
    _print_done(events, "the session has that definition already", as_json)


def withdraw(
    name: SessionName,
    ids: Annotated[
        list[str] | None, Argument(metavar="[ID]...", help="Candidates' ids, such as 7 or 212-214.")
    ] = None,
    sequences: Annotated[
        list[str] | None,
        Option("--sequence", metavar="N", help="Lines of the history, such as observations."),
    ] = None,
    since: Annotated[
        str | None,
        Option(metavar="TIME", help="All stored from then: 2026-03-01T14:05, 14:05, or 20m ago."),
    ] = None,
    until: Annotated[str | None, Option(metavar="TIME", help="All stored up to then.")] = None,
    from_at: Annotated[
        float | None, Option(metavar="SECONDS", help="All from then, in the plant's own time.")
    ] = None,
    to_at: Annotated[
        float | None, Option(metavar="SECONDS", help="All up to then, in the plant's own time.")
    ] = None,
    reason: Annotated[str, Option(help="Kept in the event.")] = "",
    as_json: Json = False,
    server: Server = None,
    token: Token = None,
) -> None:
    """Take out results that were bad. They stay in the history, marked."""
    from dynopt_cli.opening import open_session

    stored = _moment(since, "--since"), _moment(until, "--until")
    named = _listed(ids, "ID"), _listed(sequences, "--sequence")
    with open_session(name, server, token, write=True) as session:
        events = session.withdraw(
            named[0],
            sequences=named[1],
            at=None if from_at is None and to_at is None else (from_at, to_at),
            recorded_at=stored if since or until else None,
            reason=reason,
        )
    _print_done(events, "no result that still counts was named", as_json)


def pause(
    name: SessionName,
    point: Annotated[
        list[str] | None,
        Option(help="best, start or here; or NAME=NUMBER for each parameter.  [default: best]"),
    ] = None,
    as_json: Json = False,
    server: Server = None,
    token: Token = None,
) -> None:
    """Lead the plant to a point within the step limits, and hold it there."""
    from dynopt_cli.opening import open_session

    first, *more = point or ["best"]
    where = numbers(point, "--point") if more or "=" in first else first
    with open_session(name, server, token, write=True) as session:
        events = session.pause(where or first)
    _print_done(events, "the session is paused there already", as_json)


def unpause(
    name: SessionName, as_json: Json = False, server: Server = None, token: Token = None
) -> None:
    """Go on optimizing after a pause."""
    from dynopt_cli.opening import open_session

    with open_session(name, server, token, write=True) as session:
        events = session.unpause()
    _print_done(events, "the session is not paused", as_json)


def _changes(current: "Definition", given: dict[str, Any]) -> dict[str, Any]:
    """The keywords for `amend`. The file's other keys must say what the session has."""
    from dynopt import Amendment, Definition
    from dynopt.space import Space

    changes = {key: given[key] for key in given if key in Amendment.__dataclass_fields__}
    rest = current.arguments() | {key: given[key] for key in given.keys() - changes.keys()}
    # Another optimizer is to be refused as such, and not for the options of this one.
    del rest["options"]
    Amendment.between(current, Definition.parse(**rest))
    # In a whole definition, a grid or a step limit that is left out has been taken away.
    if "goal" in given and given.get("space", {}).keys() == current.space.keys():
        changes["space"] = Space(given["space"]).parameters
    return changes


def _print_done(events: "list[Event]", otherwise: str, as_json: bool) -> None:
    if events or as_json:
        print_events(events, as_json)
    else:
        say(f"nothing changed: {otherwise}")


def _listed(given: list[str] | None, field: str) -> list[int]:
    """Whole numbers and runs of them, with spaces or commas between."""
    from dynopt.limits import MAX_BATCH

    found: list[int] = []
    for each in " ".join(given or []).replace(",", " ").split():
        ends = re.fullmatch(r"([0-9]{1,18})(?:-([0-9]{1,18}))?", each)
        run = range(int(ends[1]), int(ends[2] or ends[1]) + 1) if ends else range(0)
        if not run:
            stop(f"{field}: must be like 7 or 212-214, got {each!r}", ExitCode.BAD_INPUT)
        if len(found) + len(run) > MAX_BATCH:
            stop(f"{field}: must name at most {MAX_BATCH:,}", ExitCode.BAD_INPUT)
        found += run
    return found


def _moment(text: str | None, option: str) -> float | None:
    """Seconds since 1970. A time with no zone is local, and one with no date is today's."""
    if text is None:
        return None
    if ago := re.fullmatch(r"(\d+(?:\.\d+)?) ?([smhd])(?: ago)?", text.strip()):
        return time.time() - float(ago[1]) * _SECONDS[ago[2]]
    if re.fullmatch(r"\d{9,}(\.\d+)?", text):
        return float(text)
    if clock := re.match(r"(\d\d?):", text):
        text = f"{datetime.now():%Y-%m-%d}T{clock[1]:0>2}{text[len(clock[1]) :]}"
    try:
        return datetime.fromisoformat(text).timestamp()
    except (ValueError, OverflowError, OSError):
        wanted = "a time such as 2026-03-01T14:05, 14:05 or 20m"
        stop(f"{option}: must be {wanted}, got {text!r}", ExitCode.BAD_INPUT)
