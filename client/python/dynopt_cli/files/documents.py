"""TOML and JSON documents as people write them, with errors that name the line."""

import json
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dynopt import checks
from dynopt.errors import InvalidArgumentError
from dynopt_cli.files.decoding import Text, copy_of, decode
from dynopt_cli.files.numbers import decimal_marks, read_number

MAX_DOCUMENT_BYTES = 2**20


@contextmanager
def reading(path: Path, encoding: str | None) -> Iterator[object]:
    """The parsed file. An error in the block gets the line on which its field stands."""
    with copy_of(path, MAX_DOCUMENT_BYTES) as (file, source):
        text = decode(file, source, encoding)
        try:
            document = _parse(text)
        except RecursionError:
            raise text.fault("it is nested too deeply") from None
        # Comments may be in any code page, but a name that was misread would stay so for good.
        if text.guessed and (word := _first_foreign(document)):
            raise text.unknown_code_page(_line_of(text, [word]))
        try:
            yield document
        except InvalidArgumentError as error:
            raise text.fault(str(error), _line_of(text, error.field.split("."))) from None


def folded(table: object, field: str) -> dict[str, Any]:
    """The table with its keys in dynopt's own spelling, and without JSON's nulls."""
    if not isinstance(table, dict):
        raise checks.wrong("a table", table, field)
    pairs = [(re.sub(r"[ -]", "_", key.strip().lower()), each) for key, each in table.items()]
    return {key: each for key, each in _without_repeats(pairs).items() if each is not None}


def unquoted(given: object, field: str) -> object:
    """Numbers that were put in quotation marks, as numbers."""
    if isinstance(given, dict):
        return {key: unquoted(each, f"{field}.{key}") for key, each in given.items()}
    if isinstance(given, list):
        return [each if isinstance(each, list) else unquoted(each, field) for each in given]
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
    elif rest.startswith("```"):
        message += "; remove the lines with ``` around it"
    elif rest.startswith("//"):
        message += "; only TOML has comments, and they begin with #"
    elif re.match(r",?\s*[]}]", rest):
        message += "; is there a comma after the last item?"
    elif not rest[:1].isascii():
        message += f"; {rest[0]!r} can stand only between quotation marks"
    return text.fault(message, line)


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
