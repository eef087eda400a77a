"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dynopt_cli.exits import ExitCode, stop

SessionName = Annotated[
    str, Argument(metavar="SESSION", help="A session's name on the server, or a .dynopt file.")
]
DefinitionPath = Annotated[
    Path, Argument(metavar="DEFINITION", help="A TOML or JSON file; - is standard input.")
]
Name = Annotated[
    str | None, Option(help="The session's name.  [default: the definition's, or its file's]")
]
Server = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="HOST:PORT.  [default: DYNOPT_ADDRESS, or 127.0.0.1:50051]"),
]
Token = Annotated[
    str | None, Option(help="Others can see arguments, so prefer to set DYNOPT_TOKEN.")
]
Encoding = Annotated[str | None, Option(help="The file's code page, such as cp1250.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]


def pairs(given: list[str] | None, option: str) -> dict[str, str]:
    """The NAME=TEXT values of an option that may be repeated."""
    found: dict[str, str] = {}
    for each in given or []:
        name, equals, text = each.partition("=")
        if not equals:
            stop(f"{option}: needs a name and an equals sign, got {each!r}", ExitCode.BAD_INPUT)
        if name in found:
            stop(f"{option}: {name!r} is given twice", ExitCode.BAD_INPUT)
        found[name] = text
    return found
