"""Messages in Protocol Buffers' canonical JSON."""

import json
from typing import Any

from google.protobuf import json_format
from google.protobuf.message import Message

from dynopt import InvalidArgumentError, LimitError
from dynopt.limits import MAX_BATCH


def read_json(body: bytes, kind: type[Message]) -> Message:
    """An unknown field is refused, since in JSON written by hand it is a misspelt one."""
    try:
        # From bytes, json reads past a byte order mark, and reads UTF-16, as Windows writes them.
        fields = json.loads(body or b"{}", object_pairs_hook=_checked_object)
        if not isinstance(fields, dict):
            raise ValueError("it must be a JSON object")
        return json_format.ParseDict(fields, kind())
    except InvalidArgumentError:
        raise
    except (json_format.ParseError, ValueError, TypeError, OverflowError, RecursionError) as error:
        raise InvalidArgumentError(f"is malformed: {error}", "request") from None


def write_json(message: Message) -> str:
    return json.dumps(_with_integers(json_format.MessageToDict(message)), separators=(",", ":"))


def _checked_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = {}
    for name, value in pairs:
        if name in fields:
            raise InvalidArgumentError("is given twice", name)
        # No list of a request may be longer, and making a message of each item is the slow part.
        if isinstance(value, list) and len(value) > MAX_BATCH:
            raise LimitError(f"must hold at most {MAX_BATCH:,} items", name)
        fields[name] = value
    return fields


def _with_integers(value: Any) -> Any:
    """3.0 as 3, so that the value of an integer parameter is one to every reader."""
    if isinstance(value, dict):
        return {name: _with_integers(each) for name, each in value.items()}
    if isinstance(value, list):
        return [_with_integers(each) for each in value]
    whole = isinstance(value, float) and value.is_integer() and abs(value) <= 2**53
    return int(value) if whole else value
