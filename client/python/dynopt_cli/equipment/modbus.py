"""Modbus TCP, on pymodbus.

A tag is an area and the address on the wire, from 0, as in `holding:99`; or a reference as manuals
print it, from 1, as in `40100`.
"""

import re
import struct
from collections.abc import Callable, Sequence
from typing import Any
from urllib.parse import urlsplit

import numpy as np
from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from dynopt_cli.equipment.connector import Connector, Fault, Reading, wrong_tag
from dynopt_cli.files.plant_table import PlantTable, Tag

Place = tuple[str, range]
"""An area, and addresses in it."""

_MOST_AT_ONCE = 125
_AREAS = {"0": "coil", "1": "discrete", "3": "input", "4": "holding"}
_BITS = ("coil", "discrete")
_EXCEPTIONS = {
    1: "the device lacks that function",
    2: "the device has no such address",
    3: "the device refuses the value",
    4: "the device has failed",
    6: "the device is busy",
}
_WRONG_TAG, _GATEWAY = (1, 2), (10, 11)


class Modbus(Connector):
    def __init__(self, table: PlantTable) -> None:
        super().__init__(table)
        url = urlsplit(table.url)
        self._client: Any = ModbusTcpClient(
            url.hostname or "", port=url.port or 502, timeout=table.timeout, retries=0
        )

    def connect(self) -> None:
        if not self._client.connect():
            raise self.lost("it does not accept a connection")

    def read(self, tags: Sequence[Tag]) -> list[Reading]:
        readings, places = {}, {}
        for tag in tags:
            try:
                places[tag] = _place(tag)
            except Fault as error:
                readings[tag] = wrong_tag(str(error))
        for block in _blocks(places):
            readings |= self._read(block)
        return [readings[tag] for tag in tags]

    def writable_type(self, tag: Tag) -> str:
        area, cells = _place(tag)
        if area not in ("holding", "coil"):
            raise Fault("only holding registers and coils can be written")
        for other in [*self.table.write.values(), *self.table.switches]:
            other_area, other_cells = _place(other)
            if other is not tag and other_area == area and set(cells) & set(other_cells):
                raise Fault(f"it shares an address with {other}")
        return "bool" if area == "coil" else _type(tag).name

    def write(self, tag: Tag, raw: float) -> None:
        area, cells = _place(tag)
        if area == "coil":
            reply = self._call(self._client.write_coil, cells[0], bool(raw))
        else:
            data = np.array(raw, _type(tag)).tobytes()
            words = self._in_order(tag, struct.unpack(f">{len(cells)}H", data))
            # Both halves of a number go in one request, so the device never holds half of it.
            if len(words) > 1:
                reply = self._call(self._client.write_registers, cells[0], list(words))
            else:
                reply = self._call(self._client.write_register, cells[0], words[0])
        if reply.isError():
            raise Fault(_cause(reply))

    def close(self) -> None:
        self._client.close()

    def _read(self, block: dict[Tag, Place]) -> dict[Tag, Reading]:
        readers: dict[str, Callable[..., ModbusPDU]] = {
            "coil": self._client.read_coils,
            "discrete": self._client.read_discrete_inputs,
            "input": self._client.read_input_registers,
            "holding": self._client.read_holding_registers,
        }
        area, whole = _span(block)
        reply = self._call(readers[area], whole.start, count=len(whole))
        if reply.isError() and len(block) > 1:
            # One by one, they show which is at fault.
            return {tag: self._read({tag: place})[tag] for tag, place in block.items()}
        if reply.isError():
            wrong = reply.exception_code in _WRONG_TAG
            return dict.fromkeys(block, Reading(fault=_cause(reply), wrong_tag=wrong))
        got = reply.bits if area in _BITS else reply.registers
        if len(got) < len(whole):
            return dict.fromkeys(block, Reading(fault="the device's reply is too short"))
        readings = {}
        for tag, (_, cells) in block.items():
            words = self._in_order(tag, [got[cell - whole.start] for cell in cells])
            data = struct.pack(f">{len(cells)}H", *words)
            readings[tag] = Reading(float(np.frombuffer(data, _type(tag))[0]))
        return readings

    def _in_order(self, tag: Tag, words: Sequence[int]) -> Sequence[int]:
        return words if (tag.word_order or self.table.word_order) == "big" else words[::-1]

    def _call(self, request: Callable[..., ModbusPDU], *arguments: Any, **more: Any) -> ModbusPDU:
        try:
            reply = request(*arguments, device_id=self.table.unit, **more)
        except (ModbusException, OSError) as error:
            raise self.lost(f"unit {self.table.unit}: {error}") from None
        if reply.isError() and reply.exception_code in _GATEWAY:
            raise self.lost(f"the gateway cannot reach unit {self.table.unit}")
        return reply


def _blocks(places: dict[Tag, Place]) -> list[dict[Tag, Place]]:
    """Neighbours are read in one request. A gap is never read, since a device may refuse it."""
    blocks: list[dict[Tag, Place]] = []
    for tag, (area, cells) in sorted(places.items(), key=lambda each: (each[1][0], each[1][1][0])):
        last_area, last = _span(blocks[-1]) if blocks else ("", cells)
        if area != last_area or cells.start > last.stop or cells.stop - last.start > _MOST_AT_ONCE:
            blocks.append({})
        blocks[-1][tag] = area, cells
    return blocks


def _span(block: dict[Tag, Place]) -> Place:
    area, first = next(iter(block.values()))
    return area, range(first.start, max(cells.stop for _, cells in block.values()))


def _place(tag: Tag) -> Place:
    if found := re.fullmatch(r"(coil|discrete|input|holding) *: *(\d{1,5})", tag.tag.lower()):
        area, address = found[1], int(found[2])
    elif found := re.fullmatch(r"([0134])(\d{4,5})", tag.tag):
        area, address = _AREAS[found[1]], int(found[2]) - 1
    else:
        raise Fault("write holding:N, input:N, coil:N or discrete:N from 0, or 40001 and so on")
    if area in _BITS and tag.type:
        raise Fault(f"it is one bit, and cannot be of type {tag.type}")
    cells = range(address, address + _type(tag).itemsize // 2)
    if cells[0] < 0 or cells[-1] > 0xFFFF:
        raise Fault("Modbus has no such address")
    return area, cells


def _type(tag: Tag) -> np.dtype[Any]:
    return np.dtype(tag.type or "uint16").newbyteorder(">")


def _cause(reply: ModbusPDU) -> str:
    code = reply.exception_code
    return f"{_EXCEPTIONS.get(code, 'the device reports an error')} (exception {code})"
