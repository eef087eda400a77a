"""A session's definition, from a TOML or JSON file."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dynopt import checks
from dynopt.definition import Definition
from dynopt.errors import InvalidArgumentError, unknown_name
from dynopt.limits import MAX_NAME_LENGTH
from dynopt_cli.files.documents import folded, reading, unquoted
from dynopt_cli.files.plant_table import PlantTable, read_plant_table

_FILE_KEYS = ["name", "history_limit", "plant"]
_KEYS = [*_FILE_KEYS, *(field.name for field in dataclasses.fields(Definition))]
_REQUIRED = {
    "goal": 'write goal = "maximize" or "minimize" above the first table',
    "space": "add a table [space] that gives each parameter's bounds",
}
_WORDS = ("goal", "optimizer", "detector")


@dataclass(frozen=True)
class DefinitionFile:
    name: str
    """The session's name: the one that the file gives, or else the file's own."""
    definition: Definition
    options: dict[str, Any]
    """Those that the file gives. A later release may fill in other defaults for the rest."""
    history_limit: int | None
    plant: PlantTable | None = None

    def arguments(self) -> dict[str, Any]:
        """The keywords with which a client opens this session."""
        given = {"options": self.options, "history_limit": self.history_limit}
        return self.definition.arguments() | given


def read_definition(path: Path, encoding: str | None = None) -> DefinitionFile:
    with reading(path, encoding) as document:
        arguments = _arguments(document)
        for key, advice in _REQUIRED.items():
            if key not in arguments:
                raise InvalidArgumentError(f"is missing; {advice}", key)
        name = checks.text(arguments.pop("name", ""), "name", MAX_NAME_LENGTH) or path.stem
        limit = checks.whole(arguments.pop("history_limit", 0), "history_limit") or None
        table = arguments.pop("plant", None)
        definition = Definition.parse(**arguments)
        plant = None if table is None else read_plant_table(table, definition, path.parent)
        if plant and plant.protocol != "fmu" and "live" in definition.options:
            arguments["options"] = {"live": True} | arguments.get("options", {})
            definition = Definition.parse(**arguments)
        options = {key: definition.options[key] for key in arguments.get("options", {})}
        return DefinitionFile(name, definition, options, limit, plant)


def read_amendment(path: Path, encoding: str | None = None) -> dict[str, Any]:
    """Only those arguments of `Session` that the file gives. The session checks their values."""
    with reading(path, encoding) as document:
        return {key: each for key, each in _arguments(document).items() if key not in _FILE_KEYS}


def _arguments(document: object) -> dict[str, Any]:
    arguments = folded(document, "definition")
    for key in arguments:
        if key not in _KEYS:
            raise unknown_name("key", key, _KEYS, key)
    for key in _WORDS:
        if isinstance(arguments.get(key), str):
            arguments[key] = arguments[key].strip().lower().replace("imise", "imize")
    if "options" in arguments:
        arguments["options"] = folded(arguments["options"], "options")
    for key in arguments.keys() & {"start", "lease", "seed"}:
        arguments[key] = unquoted(arguments[key], key)
    for key in ("space", "constraints", "conditions"):
        if key in arguments:
            arguments[key] = _ranges(arguments[key], key)
    if isinstance(arguments.get("plant"), dict):
        _check_place(list(arguments["plant"]))
    return arguments


def _ranges(given: object, field: str) -> dict[str, object]:
    """From a table by name, or from a list of tables that each hold a name, as on the wire."""
    if isinstance(given, list):
        tables = [folded(each, field) for each in given]
        pairs = [(str(table.pop("name", "")), table) for table in tables]
    elif isinstance(given, dict):
        pairs = list(given.items())
        _check_place([name for name, each in pairs if not isinstance(each, list | dict)])
    else:
        raise checks.wrong("a table of names and their ranges", given, field)
    ranges: dict[str, object] = {}
    for name, each in pairs:
        if name in ranges:
            raise InvalidArgumentError("the name is repeated", f"{field}.{name}")
        ranges[name] = _range(each, f"{field}.{name}")
    return ranges


def _range(given: object, field: str) -> object:
    if isinstance(given, dict):
        _check_place(list(given))
        return unquoted(folded(given, field), field)
    if not (isinstance(given, list) and len(given) == 2):
        raise checks.wrong("[low, high], with decimal points, or a table", given, field)
    return unquoted(given, field)


def _check_place(keys: list[str]) -> None:
    """In TOML a key belongs to the table above it, which is easily forgotten."""
    for key in keys:
        if key in _KEYS:
            raise InvalidArgumentError("must stand above the first table", key)
