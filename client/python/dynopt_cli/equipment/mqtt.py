"""MQTT, on paho. A tag is a topic, whose payload is a number or a JSON object with a `field`."""

import json
import socket
import ssl
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from threading import Condition, Event
from typing import Any
from urllib.parse import urlsplit

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from dynopt.errors import InvalidArgumentError, UnauthenticatedError
from dynopt_cli.equipment.connector import (
    Connector,
    Fault,
    Reading,
    credentials,
    key_password,
    needed_file,
    wrong_tag,
)
from dynopt_cli.files.numbers import read_plain_number
from dynopt_cli.files.plant_table import PASSWORD_VARIABLE, Tag
from dynopt_cli.run.plant import Cancelled

_SWITCHES = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}
_NOT_ALLOWED = (134, 135)


class Mqtt(Connector):
    reads_setpoints = False
    _client: Client | None = None

    def connect(self) -> None:
        table, url = self.table, urlsplit(self.table.url)
        self._tags = [*table.read.values(), *table.switches]
        for tag in [*self._tags, *table.write.values()]:
            if "+" in tag.tag or "#" in tag.tag:
                raise InvalidArgumentError(f"{tag} has a wildcard; name one topic", "plant")
        self._latest: dict[Tag, Reading] = {}
        self._live: dict[Tag, float] = {}
        """When each last had a message that was not a retained one."""
        self._answers: list[Any] = []
        self._news = Condition()
        # A new client has no old setpoint in its queue, and this one never reconnects by itself.
        client = self._client = Client(CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
        client.on_connect, client.on_message = self._on_connect, self._on_message
        client.on_socket_open = _send_at_once
        client.connect_timeout = table.timeout
        client.username_pw_set(*credentials(table))
        if secure := url.scheme == "mqtts" or bool(table.ca_certificate or table.certificate):
            client.tls_set_context(self._tls())
        try:
            client.connect(url.hostname or "", url.port or (8883 if secure else 1883), keepalive=10)
        except OSError as error:
            raise self.lost(error) from None
        client.loop_start()
        if not self._until(lambda: bool(self._answers)):
            raise self.lost("")
        if (answer := self._answers[0]).value in _NOT_ALLOWED:
            advice = f"check user and {PASSWORD_VARIABLE}"
            raise UnauthenticatedError(f"{table.url} refused: {answer}; {advice}")
        self._connected()
        # A retained position may be old, so it serves only if the device says nothing newer.
        wanted = {table.read[name] for name in ["value", *table.write] if name in table.read}
        self._until(lambda: self._latest.keys() >= set(self._tags) and self._live.keys() >= wanted)

    def read(self, tags: Sequence[Tag]) -> list[Reading]:
        self._connected()
        silent = wrong_tag(f"no such message has come in {self.table.timeout:g} s")
        return [self._latest.get(tag, silent) for tag in tags]

    def writable_type(self, tag: Tag) -> str:
        return tag.type or "float64"

    def write(self, tag: Tag, raw: float) -> None:
        payload: object = int(raw) if raw % 1 == 0 else raw
        for key in reversed(tag.field.split(".") if tag.field else []):
            payload = {key: payload}
        # A retained setpoint would move the device again whenever it restarts.
        sent = self._connected().publish(tag.tag, json.dumps(payload), qos=1, retain=False)
        with suppress(RuntimeError):
            sent.wait_for_publish(self.table.timeout)
            if sent.is_published():
                return
        raise self.lost("the broker did not acknowledge a setpoint")

    def await_news(self, tags: Sequence[Tag], since: float, stop: Event) -> None:
        def silent() -> list[Tag]:
            return [tag for tag in tags if self._live.get(tag, 0) <= since]

        self._until(lambda: not silent() or stop.is_set() or not self._connected())
        if stop.is_set():
            raise Cancelled
        if late := silent():
            raise Fault(f"{late[0]} is stale: no new message in {self.table.timeout:g} s")

    def close(self) -> None:
        if self._client:
            self._client.disconnect()
            self._client.loop_stop()
            self._client = None

    def _tls(self) -> ssl.SSLContext:
        table = self.table
        authority = needed_file(table, "ca_certificate") if table.ca_certificate else None
        try:
            context = ssl.create_default_context(cafile=authority)
            if table.certificate:
                key = needed_file(table, "private_key") if table.private_key else None
                context.load_cert_chain(
                    needed_file(table, "certificate"), key, key_password() or ""
                )
        except ssl.SSLError as error:
            raise InvalidArgumentError(
                f"a certificate or key is unusable: {error}", "plant"
            ) from None
        return context

    def _connected(self) -> Client:
        if not (self._client and self._client.is_connected()):
            raise self.lost("the broker has closed the connection")
        return self._client

    def _until(self, done: Callable[[], bool]) -> bool:
        deadline = time.monotonic() + self.table.timeout
        with self._news:
            while not done() and time.monotonic() < deadline:
                self._news.wait(0.1)
            return done()

    def _on_connect(self, client: Client, _: object, __: object, answer: Any, ___: object) -> None:
        if not answer.is_failure:
            client.subscribe([(topic, 0) for topic in {tag.tag for tag in self._tags}])
        with self._news:
            self._answers.append(answer)
            self._news.notify_all()

    def _on_message(self, _: Client, __: object, message: MQTTMessage) -> None:
        with self._news:
            for tag in self._tags:
                if tag.tag == message.topic and (
                    reading := _reading(bytes(message.payload), tag.field)
                ):
                    self._latest[tag] = reading
                    if not message.retain:
                        self._live[tag] = time.time()
            self._news.notify_all()


def _send_at_once(_: Client, __: object, connection: Any) -> None:
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _reading(payload: bytes, field: str | None) -> Reading | None:
    """None for an object without the field: devices send only what has changed."""
    text = payload.decode(errors="replace").strip("\0 \t\r\n")
    content: Any = text
    with suppress(ValueError, RecursionError):
        content = json.loads(text, parse_int=float)
    if field and isinstance(content, dict):
        for key in [field] if field in content else field.split("."):
            if not (isinstance(content, dict) and key in content):
                return None
            content = content[key]
    elif isinstance(content, dict):
        return wrong_tag(f"it holds an object; name a field, from {', '.join(list(content)[:9])}")
    elif field:
        content = None
    word = str(content).lower()
    number = _SWITCHES.get(word, read_plain_number(word))
    if number is None or content is None:
        return Reading(fault=f"its payload is {text[:60]!r}")
    return Reading(number, time.time())
