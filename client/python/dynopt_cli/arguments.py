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
Conditions = Annotated[
    list[str] | None,
    Option("--condition", metavar="NAME=NUMBER", help="Such as load=63. Repeat for several."),
]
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


def number(text: str, field: str) -> float:
    from dynopt import checks
    from dynopt_cli.files.numbers import read_plain_number

    found = read_plain_number(text)
    if found is None:
        raise checks.wrong("a number, with a decimal point", text, field)
    return found


def numbers(given: list[str] | None, option: str) -> dict[str, float] | None:
    """The NAME=NUMBER values of an option that may be repeated; None if it is not given."""
    return {name: number(text, name) for name, text in pairs(given, option).items()} or None
