"""A stored history as columns of numbers, with no Python object for each field.

Reading a million measurements through protobuf's classes takes many seconds. But nearly all have
their fields at the same bytes as their neighbours. So one is taken apart, by protobuf's wire
format, and NumPy reads the same bytes of all that are laid out like it.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from dynopt import FormatError
from dynopt.v1 import dynopt_pb2 as pb
from dynopt_host.page.outline import Floats

Column = tuple[str, str]
"""A number's field in `Measurement`, and its key if that is a map, or else ""."""
Bytes = NDArray[np.uint8]

_VARINT, _DOUBLE, _DELIMITED = 0, 1, 2
_FIELDS = {field.number: field for field in pb.Measurement.DESCRIPTOR.fields}
_MOST_COMPARED = 4_096
"""Lines compared with one layout. It keeps the time linear where every line has its own."""


class _Field(NamedTuple):
    number: int
    wire_type: int
    start: int
    """Of its content."""
    end: int


def read_columns(stored: bytes, wanted: Sequence[Column]) -> Floats:
    """A row for each wanted column of a `ListHistoryResponse`. An absent field is NaN."""
    try:
        starts, lengths = _lines(stored)
        table = np.empty((len(wanted), len(starts)))
        for length in np.unique(lengths):
            alike = np.flatnonzero(lengths == length)
            windows = sliding_window_view(np.frombuffer(stored, np.uint8), length)
            for left in np.split(alike, range(_MOST_COMPARED, len(alike), _MOST_COMPARED)):
                # All are read like the first. Those that differ from it are then read again.
                while len(left):
                    lines = windows[starts[left]]
                    fields, mask = _layout(lines[0].tobytes())
                    for row, column in zip(table, wanted, strict=True):
                        row[left] = _numbers(lines, fields[column]) if column in fields else np.nan
                    left = left[_differ(lines, mask)]
    except (IndexError, ValueError) as error:
        raise FormatError("what is stored of its history is damaged", "session") from error
    return table


def _lines(stored: bytes) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where each measurement starts, and its length. Only this loop runs for each of them."""
    ends, at, size = [0], 0, len(stored)
    while at < size:
        if (length := stored[at + 1]) < 0x80:
            at += 2 + length
        else:
            length, at = _varint(stored, at + 1)
            at += length
        ends.append(at)
    return np.array(ends[:-1], np.intp), np.diff(ends)


def _differ(lines: Bytes, mask: Bytes) -> NDArray[np.bool_]:
    """Which lines differ from the first, in those bits."""
    shared = np.flatnonzero(mask)
    columns = np.ascontiguousarray(lines[:, shared].T)
    return np.asarray(np.bitwise_or.reduce((columns ^ columns[:, :1]) & mask[shared, None]), bool)


def _layout(line: bytes) -> tuple[dict[Column, _Field], Bytes]:
    """Where a line's numbers lie, and the bits that a line with the same layout shares with it."""
    fields, mask = {}, np.full(len(line), 0xFF, np.uint8)
    (whole,) = _fields(line, 0, len(line))
    for field in _fields(line, whole.start, whole.end):
        known, key = _FIELDS.get(field.number), ""
        if known and known.message_type:
            name, field = _fields(line, field.start, field.end)
            key = line[name.start : name.end].decode()
        if known and field.wire_type != _DELIMITED:
            fields[known.name, key] = field
        # A varint's top bits say how long it is.
        mask[field.start : field.end] = 0x80 if field.wire_type == _VARINT else 0
    return fields, mask


def _fields(data: bytes, at: int, end: int) -> Iterator[_Field]:
    while at < end:
        tag, start = _varint(data, at)
        if (wire_type := tag & 7) == _VARINT:
            _, at = _varint(data, start)
        elif wire_type == _DOUBLE:
            at = start + 8
        else:
            length, start = _varint(data, start)
            at = start + length
        if at > end or wire_type > _DELIMITED:
            raise ValueError("no field of a measurement")
        yield _Field(tag >> 3, wire_type, start, at)


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """Its value, and where it ends."""
    value = shift = 0
    while data[at] >= 0x80 and shift < 63:
        value, shift, at = value | (data[at] & 0x7F) << shift, shift + 7, at + 1
    return value | data[at] << shift, at + 1


def _numbers(lines: Bytes, field: _Field) -> Floats:
    content = lines[:, field.start : field.end]
    if field.wire_type == _DOUBLE:
        return content.view("<f8")[:, 0]
    return np.asarray(sum((byte & 0x7F) * 128.0**place for place, byte in enumerate(content.T)))
