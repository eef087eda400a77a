"""The format of a dump: gzip, whose checksum shows damage, around one JSON object."""

import gzip
import json
import zlib
from typing import Any

import pydantic_core

from dynopt.errors import FormatError
from dynopt.limits import MAX_DUMP_BYTES

FORMAT = "dynopt-session"
VERSION = 1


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
    if document.get("version") != VERSION:
        raise FormatError(
            f"the dump has format version {document.get('version')!r:.20} and this release reads "
            f"version {VERSION}; upgrade dynopt",
            "data",
        )
    return document
