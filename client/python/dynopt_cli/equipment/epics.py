"""EPICS Channel Access, on caproto. A tag is the name of a process variable."""

import os
import time
from collections.abc import Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any
from urllib.parse import urlsplit

from caproto import AccessRights, AlarmSeverity, AlarmStatus, CaprotoError
from caproto.threading.client import PV, Context

from dynopt_cli.equipment.connector import Connector, Fault, Reading, wrong_tag
from dynopt_cli.files.plant_table import Tag

_TYPES = {
    "CHAR": "uint8",
    "ENUM": "uint16",
    "INT": "int16",
    "LONG": "int32",
    "FLOAT": "float32",
    "DOUBLE": "float64",
}


class Epics(Connector):
    _context: Context | None = None

    def connect(self) -> None:
        if address := urlsplit(self.table.url).netloc:
            # caproto takes its search addresses from nowhere else.
            os.environ.update(EPICS_CA_ADDR_LIST=address, EPICS_CA_AUTO_ADDR_LIST="NO")
        tags = [*self.table.write.values(), *self.table.read.values(), *self.table.switches]
        names = list(dict.fromkeys(tag.tag for tag in tags))
        deadline = time.monotonic() + self.table.timeout
        self._channels: dict[str, PV] = {}
        try:
            self._context = Context(timeout=self.table.timeout)
            for channel in self._context.get_pvs(*names):
                with suppress(TimeoutError):
                    channel.wait_for_connection(timeout=max(0.01, deadline - time.monotonic()))
                    self._channels[channel.name] = channel
        except (CaprotoError, OSError) as error:
            raise self.lost(error) from None
        if not self._channels:
            raise self.lost(f"no server answers for {', '.join(names[:5])}")

    def read(self, tags: Sequence[Tag]) -> list[Reading]:
        # One by one: replies to a burst can each wait 40 ms on a server without TCP_NODELAY.
        return [self._read(tag) for tag in tags]

    def writable_type(self, tag: Tag) -> str:
        channel = self._connected(tag).channel
        if not channel.access_rights & AccessRights.WRITE:
            raise Fault("it is read-only for this user")
        return _TYPES[channel.native_data_type.name]

    def write(self, tag: Tag, raw: float) -> None:
        replies: SimpleQueue[Any] = SimpleQueue()
        try:
            # If caproto did the waiting, it would write again after a lost connection.
            self._connected(tag).write([raw], wait=False, callback=replies.put)
            status = replies.get(timeout=self.table.timeout).status
        except Empty:
            self._connected(tag)
            raise Fault(f"it was refused, or not done in {self.table.timeout:g} s") from None
        except (CaprotoError, OSError) as error:
            raise self.lost(error) from None
        if not status.success:
            raise Fault(status.description)

    def close(self) -> None:
        if self._context:
            # Its threads take a while to end, and nothing depends on them.
            with suppress(Exception):
                self._context.disconnect(wait=False)
            self._context = None

    def _read(self, tag: Tag) -> Reading:
        if tag.tag not in self._channels:
            return wrong_tag("no server has such a process variable")
        variable = self._connected(tag)
        kind, count = variable.channel.native_data_type.name, variable.channel.native_data_count
        if kind not in _TYPES or count != 1:
            return wrong_tag(f"it holds {'an array' if count != 1 else 'text'}, and not a number")
        try:
            return _reading(variable.read(data_type="time"))
        except (CaprotoError, OSError) as error:
            raise self.lost(error) from None

    def _connected(self, tag: Tag) -> PV:
        variable = self._channels[tag.tag]
        if not variable.connected:
            raise self.lost(f"{tag} is disconnected")
        return variable


def _reading(reply: Any) -> Reading:
    if not reply.status.success or len(reply.data) != 1:
        return Reading(fault=reply.status.description)
    if reply.metadata.severity == AlarmSeverity.INVALID_ALARM:
        return Reading(fault=f"its alarm is INVALID ({AlarmStatus(reply.metadata.status).name})")
    return Reading(float(reply.data[0]), reply.metadata.timestamp)
