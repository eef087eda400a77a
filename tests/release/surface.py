"""Print, as JSON, what a program can name in whichever dynopt is installed."""

import enum
import importlib
import inspect
import json
import re
import subprocess
import sys

import typer

from dynopt_cli.main import app

MODULES = (
    "dynopt",
    "dynopt.bench",
    "dynopt.optimizers.contract",
    "dynopt_client",
    "dynopt_client.aio",
    "dynopt_client.gest",
)


def arguments(function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        parameters = []
    starred = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    named = [each for each in parameters if each.kind not in starred and each.name != "self"]
    return {
        "positional": [each.name for each in named if each.kind is not each.KEYWORD_ONLY],
        "named": [each.name for each in named],
        "required": [each.name for each in named if each.default is each.empty],
    }


def library():
    for module in map(importlib.import_module, MODULES):
        own = [k for k, v in vars(module).items() if getattr(v, "__module__", 0) == module.__name__]
        for name in getattr(module, "__all__", [name for name in own if name[0] != "_"]):
            thing = getattr(module, name)
            yield f"{module.__name__}.{name}", arguments(thing)
            members = dir(thing) if inspect.isclass(thing) else []
            members += list(thing.__members__) if isinstance(thing, enum.EnumType) else []
            for member in (member for member in members if member[0] != "_"):
                yield f"{module.__name__}.{name}.{member}", arguments(getattr(thing, member, None))


def commands(command, path):
    places = [each for each in command.params if each.param_type_name == "argument"]
    yield (
        path,
        {
            "positional": ["argument"] * len(places),
            "named": [flag for each in command.params for flag in each.opts if flag[0] == "-"],
            "required": [f"{place}" for place, each in enumerate(places) if each.required],
        },
    )
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{path} {name}")


def server():
    text = subprocess.check_output([sys.executable, "-m", "dynopt_server", "--help"], text=True)
    yield (
        "dynopt-server",
        {"positional": [], "named": re.findall(r"\[(--[\w-]+)", text), "required": []},
    )


if __name__ == "__main__":
    print(json.dumps(dict([*library(), *commands(typer.main.get_command(app), "$"), *server()])))
