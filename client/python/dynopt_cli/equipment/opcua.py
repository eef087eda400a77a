"""OPC UA, on asyncua. A tag is a node id: `ns=2;s=Air`, or `nsu=URI;s=Air`."""

from collections.abc import Coroutine, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto import security_policies, uacrypto
from asyncua.sync import ThreadLoop
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.uaerrors import UaError
from cryptography import x509

from dynopt.errors import DynoptError, InvalidArgumentError, UnauthenticatedError
from dynopt_cli.equipment.connector import (
    Connector,
    Fault,
    Reading,
    credentials,
    key_password,
    needed_file,
    wrong_tag,
)
from dynopt_cli.files.plant_table import PASSWORD_VARIABLE, Tag

T = TypeVar("T")

_TYPES = {"Boolean": "bool", "SByte": "int8", "Byte": "uint8", "Float": "float32"}
_TYPES |= {
    f"{sign}Int{bits}": f"{sign}int{bits}".lower() for sign in ("", "U") for bits in (16, 32, 64)
}
_TYPES |= {"Double": "float64"}
_POLICIES: dict[str, type[security_policies.SecurityPolicy]] = {
    "basic256sha256": security_policies.SecurityPolicyBasic256Sha256,
    "aes128sha256rsaoaep": security_policies.SecurityPolicyAes128Sha256RsaOaep,
    "aes256sha256rsapss": security_policies.SecurityPolicyAes256Sha256RsaPss,
}
_WRONG_TAG = ("BadNodeIdUnknown", "BadNodeIdInvalid", "BadAttributeIdInvalid", "BadNotReadable")
_REFUSALS = ("BadUser", "BadIdentity", "BadCertificate", "BadSecurity", "No matching endpoints")


class OpcUa(Connector):
    _loop: ThreadLoop | None = None

    def connect(self) -> None:
        self._loop = ThreadLoop(timeout=None)
        self._loop.daemon = True
        self._loop.start()
        timeout = self.table.timeout
        self._client = Client(self.table.url, timeout, watchdog_intervall=timeout)
        self._client.name = self._client.description = "dynopt"
        # A PLC allows few sessions, and keeps a broken one until this runs out.
        self._client.session_timeout = int(1000 * max(60, 4 * timeout))
        self._types: dict[Tag, ua.VariantType] = {}
        self._namespaces = self._call(self._log_in())

    def read(self, tags: Sequence[Tag]) -> list[Reading]:
        values = self._attribute(tags, AttributeIds.Value)
        return [self._reading(tag, value) for tag, value in zip(tags, values, strict=True)]

    def writable_type(self, tag: Tag) -> str:
        [access] = self._attribute([tag], AttributeIds.UserAccessLevel)
        level = access.Value.Value if access.Value else None
        if level is not None and not level & ua.AccessLevel.CurrentWrite.mask:
            raise Fault("it is read-only for this user")
        if tag not in self._types:
            raise Fault(f"it has no reading: {self.read([tag])[0].fault}")
        return _TYPES[self._types[tag].name]

    def write(self, tag: Tag, raw: float) -> None:
        kind = self._types[tag]
        # A PLC refuses another type than the node's own, and often a write with timestamps.
        value = ua.DataValue(ua.Variant(bool(raw) if kind.name == "Boolean" else raw, kind))
        [status] = self._call(self._client.uaclient.write_attributes([self._node(tag)], [value]))
        if not status.is_good():
            raise Fault(status.name)

    def close(self) -> None:
        if self._loop:
            with suppress(Exception):
                self._loop.post(self._client.disconnect())
            self._loop.stop()
            self._loop = None

    async def _log_in(self) -> list[str]:
        client, table = self._client, self.table
        user, password = credentials(table)
        if user:
            client.set_user(user)
            client.set_password(password or "")
        try:
            if table.user_certificate or table.user_private_key:
                await client.load_client_certificate(str(needed_file(table, "user_certificate")))
                await client.load_private_key(
                    needed_file(table, "user_private_key"), key_password()
                )
            keys = ("certificate", "private_key", "server_certificate", "policy", "mode")
            if any(getattr(table, key) for key in keys):
                await self._secure()
        except (ValueError, TypeError) as error:
            if isinstance(error, DynoptError):
                raise
            raise InvalidArgumentError(
                f"a certificate or key is unusable: {error}", "plant"
            ) from None
        await client.connect()
        return await client.get_namespace_array()

    async def _secure(self) -> None:
        table = self.table
        own = needed_file(table, "certificate")
        # A server refuses a client whose URI is not the one in its certificate.
        with suppress(x509.ExtensionNotFound, IndexError):
            extensions = (await uacrypto.load_certificate(own)).extensions
            names = extensions.get_extension_for_class(x509.SubjectAlternativeName).value
            uris = names.get_values_for_type(x509.UniformResourceIdentifier)
            self._client.application_uri = uris[0]
        modes = ua.MessageSecurityMode
        await self._client.set_security(
            _POLICIES[table.policy or "basic256sha256"],
            own,
            needed_file(table, "private_key"),
            key_password(),
            str(needed_file(table, "server_certificate")) if table.server_certificate else None,
            modes.Sign if table.mode == "sign" else modes.SignAndEncrypt,
        )

    def _attribute(self, tags: Sequence[Tag], attribute: AttributeIds) -> list[ua.DataValue]:
        nodes = [self._node(tag) for tag in tags]
        return self._call(self._client.uaclient.read_attributes(nodes, attribute))

    def _node(self, tag: Tag) -> ua.NodeId:
        text = tag.tag
        if text.startswith("nsu="):
            uri, _, rest = text.removeprefix("nsu=").partition(";")
            if uri not in self._namespaces:
                raise InvalidArgumentError(f"{tag}: the server has no namespace {uri!r}", "plant")
            text = f"ns={self._namespaces.index(uri)};{rest}"
        try:
            return ua.NodeId.from_string(text)
        except UaError:
            raise InvalidArgumentError(f"{tag} is no node id, like ns=2;s=Air", "plant") from None

    def _reading(self, tag: Tag, value: ua.DataValue) -> Reading:
        status, variant = value.StatusCode or ua.StatusCode(), value.Value
        if status.name in _WRONG_TAG:
            return wrong_tag(f"the server has no such variable to read ({status.name})")
        if not status.is_good():
            return Reading(fault=f"its status is {status.name}")
        if variant is None or variant.Value is None:
            return Reading(fault="it is empty")
        if variant.is_array or variant.VariantType.name not in _TYPES:
            kind = "an array" if variant.is_array else f"a {variant.VariantType.name}"
            return wrong_tag(f"it holds {kind}, and not a number")
        self._types[tag] = variant.VariantType
        stamp = value.SourceTimestamp
        return Reading(float(variant.Value), stamp.timestamp() if stamp else None)

    def _call(self, request: Coroutine[Any, Any, T]) -> T:
        assert self._loop is not None
        try:
            return self._loop.post(request)
        except DynoptError:
            raise
        # asyncua raises a bare Exception for a request that a closing socket cut off.
        except Exception as error:
            if any(refusal in str(error) for refusal in _REFUSALS):
                advice = f"check user, {PASSWORD_VARIABLE}, the certificates, policy and mode"
                message = f"{self.table.url} refused the session: {error}; {advice}"
                raise UnauthenticatedError(message) from None
            raise self.lost(error) from None
