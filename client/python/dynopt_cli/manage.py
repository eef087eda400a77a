"""The commands that make, list and delete sessions, and the list of optimizers."""

import json
import sys
import textwrap
import time
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from dynopt_cli.arguments import DefinitionPath, Encoding, Json, Name, Server, Token
from dynopt_cli.exits import ExitCode, stop
from dynopt_cli.output import print_table, say
from dynopt_cli.text import to_json

if TYPE_CHECKING:
    from dynopt_client import OptimizerInfo


def sessions(as_json: Json = False, server: Server = None, token: Token = None) -> None:
    """List a server's sessions."""
    from dynopt_cli.opening import connect

    with connect(server, token) as client:
        found = client.sessions()
    if as_json:
        print(to_json(found))
        return
    rows = []
    for each in found:
        kind = [getattr(each.definition, field, None) for field in ("goal", "optimizer")]
        updated = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(each.updated_at))
        rows.append([each.name, *kind, each.last_measurement, each.epoch, updated, each.error])
    print_table(["name", "goal", "optimizer", "measurements", "epoch", "updated", ""], rows)


def create(
    path: DefinitionPath,
    name: Name = None,
    encoding: Encoding = None,
    as_json: Json = False,
    server: Server = None,
    token: Token = None,
) -> None:
    """Create a session from a definition.

    If it exists with the same definition, nothing happens. A --name that ends in .dynopt makes a
    state file, which needs no server.
    """
    from dynopt_cli.files.definitions import read_definition
    from dynopt_cli.opening import in_file, names_a_file, on_server

    file = read_definition(path, encoding)
    local = name and names_a_file(name, server)
    name = name or file.name
    with (
        in_file(Path(name), write=True, create=True) if local else on_server(name, server, token)
    ) as place:
        session = place.open(file)
        definition, lines = session.definition, session.describe().last_measurement
    if as_json:
        print(to_json({"name": name, "definition": definition, "last_measurement": lines}))
    else:
        plan = f"{definition.goal} with {definition.optimizer}, seed {definition.seed}"
        say(f"{name} is ready: {plan}, {lines:,} measurements so far")


def delete(
    name: Annotated[str, Argument(metavar="SESSION", help="Its name on the server.")],
    yes: Annotated[bool, Option("--yes", "-y", help="Do not ask first.")] = False,
    as_json: Json = False,
    server: Server = None,
    token: Token = None,
) -> None:
    """Delete a session from a server, with its history."""
    from dynopt_cli.opening import connect, names_a_file

    if names_a_file(name, server):
        stop(f"{name}: remove a state file as any other file", ExitCode.BAD_INPUT)
    if not (yes or sys.stdin.isatty()):
        stop("deleting cannot be undone, so it needs --yes", ExitCode.BAD_INPUT)
    if not yes:
        typer.confirm(f"Delete {name!r} and all its history?", abort=True, err=True)
    with connect(server, token) as client:
        if not client.delete(name):
            stop(f"there is no session {name!r}", ExitCode.NOT_FOUND)
    say(to_json({"name": name, "deleted": True}) if as_json else f"deleted {name}")


def optimizers(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="Show this one's options.")] = None,
    as_json: Json = False,
    server: Annotated[
        str | None, Option(metavar="ADDRESS", help="List this server's, not those installed here.")
    ] = None,
    token: Token = None,
) -> None:
    """List the optimizers, or one optimizer's options."""
    from dynopt.errors import unknown_name
    from dynopt_cli.local import LocalClient
    from dynopt_cli.opening import connect
    from dynopt_host.local import local_service

    with ExitStack() as stack:
        client = (
            connect(server, token)
            if server
            else LocalClient(stack.enter_context(local_service(None)))
        )
        found = {each.name: each for each in stack.enter_context(client).optimizers()}
    if name is not None and name not in found:
        raise unknown_name("optimizer", name, found, "")
    if as_json:
        print(to_json(list(found.values()) if name is None else found[name]))
    elif name is None:
        print_table(["name", "summary"], ([each.name, each.summary] for each in found.values()))
    else:
        _print_options(found[name])


def _print_options(optimizer: "OptimizerInfo") -> None:
    for line in filter(None, [f"{optimizer.name}: {optimizer.summary}", optimizer.citation]):
        say(line)
    schema = optimizer.options_schema
    for option, about in schema.get("properties", {}).items():
        named = schema.get("$defs", {}).get(about.get("$ref", "").rpartition("/")[2], {})
        choices = about.get("enum") or named.get("enum")
        print()
        say(f"{option} = {json.dumps(about.get('default'))}")
        words = f"{about.get('description', '')} {f'One of: {choices}.' if choices else ''}"
        for line in textwrap.wrap(words, 96):
            say(f"    {line}")
