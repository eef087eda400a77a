"""A session's definition, from a TOML or JSON file."""

import dataclasses
import json
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dynopt import checks
from dynopt.definition import Definition
from dynopt.errors import InvalidArgumentError, unknown_name
from dynopt.limits import MAX_NAME_LENGTH
from dynopt_cli.files.decoding import Text, read_text
from dynopt_cli.files.numbers import decimal_marks, read_number

MAX_DEFINITION_BYTES = 2**20

_KEYS = ["name", "history_limit", *(field.name for field in dataclasses.fields(Definition))]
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

    def arguments(self) -> dict[str, Any]:
        """The keywords with which a client opens this session."""
        given = {"options": self.options, "history_limit": self.history_limit}
        return self.definition.arguments() | given


def read_definition(path: Path, encoding: str | None = None) -> DefinitionFile:
    text = read_text(path, encoding, MAX_DEFINITION_BYTES)
    try:
        document = _parse(text)
    except RecursionError:
        raise text.fault("it is nested too deeply") from None
    # Comments may be in any code page, but a name that was misread would stay so for good.
    if text.guessed and (word := _first_foreign(document)):
        raise text.unknown_code_page(_line_of(text, [word]))
    try:
        arguments = _arguments(document)
        name = checks.text(arguments.pop("name", ""), "name", MAX_NAME_LENGTH) or path.stem
        limit = checks.whole(arguments.pop("history_limit", 0), "history_limit") or None
        definition = Definition.parse(**arguments)
        options = {key: definition.options[key] for key in arguments.get("options", {})}
        return DefinitionFile(name, definition, options, limit)
    except InvalidArgumentError as error:
        raise text.fault(str(error), _line_of(text, error.field.split("."))) from None


def _parse(text: Text) -> Any:
    # No TOML document begins with a brace, so the content decides and the suffix need not.
    if not (text.content.lstrip().startswith("{") or text.source.lower().endswith(".json")):
        try:
            return tomllib.loads(text.content)
        except ValueError as error:
            if found := re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", str(error)):
                cause = f"not valid TOML: {found[1]}"
                raise _syntax_fault(text, cause, int(found[2]), int(found[3])) from None
            raise text.fault(f"not valid TOML: {error}") from None
    try:
        return json.loads(text.content, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise _syntax_fault(
            text, f"not valid JSON: {error.msg}", error.lineno, error.colno
        ) from None
    except InvalidArgumentError as error:
        raise text.fault(str(error), _line_of(text, [error.field] * 2)) from None
    except ValueError as error:
        raise text.fault(f"not valid JSON: {error}") from None


def _syntax_fault(text: Text, message: str, line: int, column: int) -> InvalidArgumentError:
    content = text.content.split("\n")[line - 1]
    rest = content[column - 1 :]
    if text.guessed and not content.isascii():
        return text.unknown_code_page(line)
    if re.search("[\u2018\u2019\u201c-\u201e]", content):
        message += '; use straight quotation marks (")'
    elif re.search(r"[=:]\s*-?\d+,\d", content):
        message += "; write decimals with a point"
    elif rest.startswith("//"):
        message += "; only TOML has comments, and they begin with #"
    elif re.match(r",?\s*[]}]", rest):
        message += "; is there a comma after the last item?"
    elif not rest[:1].isascii():
        message += f"; {rest[0]!r} can stand only between quotation marks"
    return text.fault(message, line)


def _arguments(document: object) -> dict[str, Any]:
    arguments = _folded(document, "definition")
    for key in arguments:
        if key not in _KEYS:
            raise unknown_name("key", key, _KEYS, key)
    for key, advice in _REQUIRED.items():
        if key not in arguments:
            raise InvalidArgumentError(f"is missing; {advice}", key)
    for key in _WORDS:
        if isinstance(arguments.get(key), str):
            arguments[key] = arguments[key].strip().lower().replace("imise", "imize")
    if "options" in arguments:
        arguments["options"] = _folded(arguments["options"], "options")
    for key in arguments.keys() & {"start", "lease", "seed"}:
        arguments[key] = _numbers(arguments[key], key)
    arguments["space"] = _space(arguments["space"])
    return arguments


def _space(given: object) -> list[tuple[Any, Any]]:
    """From a table by name, or from a list of tables that each hold a name, as on the wire."""
    if isinstance(given, list):
        tables = [_folded(each, "space") for each in given]
        pairs = [(table.pop("name", ""), table) for table in tables]
    elif isinstance(given, dict):
        pairs = list(given.items())
        _check_place([name for name, each in pairs if not isinstance(each, list | dict)])
    else:
        raise checks.wrong("a table of parameters", given, "space")
    return [(name, _parameter(each, f"space.{name}")) for name, each in pairs]


def _parameter(given: object, field: str) -> object:
    if isinstance(given, dict):
        _check_place(list(given))
        return _numbers(_folded(given, field), field)
    if not (isinstance(given, list) and len(given) == 2):
        raise checks.wrong("[low, high], with decimal points, or a table", given, field)
    return [_numbers(bound, field) for bound in given]


def _check_place(keys: list[str]) -> None:
    """In TOML a key belongs to the table above it, which is easily forgotten."""
    for key in keys:
        if key in _KEYS:
            raise InvalidArgumentError("must stand above the first table", key)


def _numbers(given: object, field: str) -> object:
    """Numbers that were put in quotation marks, as numbers."""
    if isinstance(given, dict):
        return {key: _numbers(each, f"{field}.{key}") for key, each in given.items()}
    if field == "seed" and isinstance(given, float) and given.is_integer():
        return int(given)
    if not isinstance(given, str):
        return given
    if given.strip().isdecimal() and len(given) < 100:
        return int(given)
    marks = decimal_marks(given) or ["."]
    if len(marks) > 1 and "," in given:
        raise InvalidArgumentError(f"{given!r} may hold decimals or thousands; use a point", field)
    number = read_number(given, marks[0])
    return given if number is None else number


def _folded(table: object, field: str) -> dict[str, Any]:
    """The table with its keys in dynopt's own spelling, and without JSON's nulls."""
    if not isinstance(table, dict):
        raise checks.wrong("a table", table, field)
    pairs = [(re.sub(r"[ -]", "_", key.strip().lower()), each) for key, each in table.items()]
    return {key: each for key, each in _without_repeats(pairs).items() if each is not None}


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, each in pairs:
        if key in table:
            raise InvalidArgumentError("is given twice", key)
        table[key] = each
    return table


def _first_foreign(document: object) -> str | None:
    found = re.search(r"[^\x00-\x7f]+", json.dumps(document, ensure_ascii=False, default=str))
    return found[0] if found else None


def _line_of(text: Text, keys: list[str]) -> int | None:
    """Where the keys stand, one after the other. Neither parser keeps positions."""
    content = re.sub(r"(?m)(^|\s)#.*", r"\1", text.content)
    end = 0
    for key in filter(None, keys):
        word = rf"(?<!\w){re.escape(key)}(?!\w)" if key.isascii() else re.escape(key)
        if found := re.compile(word, re.IGNORECASE).search(content, end):
            end = found.end()
    return content.count("\n", 0, end) + 1 if end else None
