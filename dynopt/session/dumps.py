"""The format of a dump: gzip, whose checksum shows damage, around one JSON object."""

import gzip
import json
import zlib
from typing import Any

import pydantic_core

from dynopt.definition import Definition
from dynopt.errors import FormatError, InvalidArgumentError
from dynopt.limits import MAX_DUMP_BYTES
from dynopt.plain import from_plain, to_plain
from dynopt.session.machine import Machine
from dynopt.session.migration import from_version_1
from dynopt.session.state import State
from dynopt.space import Space

FORMAT = "dynopt-session"
VERSION = 3


def dump(machine: Machine) -> bytes:
    def pack_with(optimizer: dict[str, Any] | None) -> bytes:
        definition, state = to_plain(machine.definition), to_plain(machine.state)
        return pack({"definition": definition, "session": state, "optimizer": optimizer})

    return machine.optimizer.dump(pack_with)


def load(data: bytes) -> Machine:
    """The optimizer's part has no version: an optimizer reads its own earlier states."""
    parts = unpack(data)
    stored, plain = from_plain(Definition, parts.get("definition")), parts.get("session")
    state = from_plain(State, from_version_1(plain) if parts["version"] == 1 else plain)
    try:
        definition = Definition.parse(**stored.arguments())
        if state.origin is not None:
            Space(definition.space).checked_params(state.origin, "origin")
    except InvalidArgumentError as error:
        raise FormatError(f"the dump's definition is refused: {error}", "data") from error
    machine = Machine(definition, state)
    # An optimizer that has failed leaves no state, and is rebuilt from the history.
    if parts.get("optimizer") is not None or not (state.faults.error or state.faults.errors):
        machine.optimizer.restore(machine.new_optimizer, from_plain(dict, parts.get("optimizer")))
    return machine


def pack(parts: dict[str, Any]) -> bytes:
    document = {"format": FORMAT, "version": VERSION} | parts
    return gzip.compress(pydantic_core.to_json(document, inf_nan_mode="strings"), 1, mtime=0)


def unpack(data: bytes) -> dict[str, Any]:
    unzip = zlib.decompressobj(wbits=31)
    try:
        text = unzip.decompress(data, MAX_DUMP_BYTES)
        if len(text) == MAX_DUMP_BYTES:
            raise ValueError(f"it unpacks to more than {MAX_DUMP_BYTES:,} bytes")
        if not unzip.eof or unzip.unused_data:
            raise ValueError("it is cut short, or has something appended")
        document = json.loads(text)
    except (zlib.error, ValueError, TypeError, RecursionError) as error:
        raise FormatError(f"not a dump of a session, or a damaged one: {error}", "data") from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise FormatError("not a dump of a session", "data")
    if document.get("version") not in (1, 2, VERSION):
        raise FormatError(
            f"the dump has format version {document.get('version')!r:.20} and this release reads "
            f"up to version {VERSION}; upgrade dynopt",
            "data",
        )
    return document
