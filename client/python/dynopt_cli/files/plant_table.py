"""The table [plant] of a definition file: where the equipment is, and which tag is what."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

from pydantic import Field

from dynopt import checks
from dynopt.definition import Definition
from dynopt.errors import InvalidArgumentError, unknown_name
from dynopt.limits import MAX_OUTPUTS
from dynopt.settings import Settings
from dynopt_cli.files.documents import folded, unquoted

PASSWORD_VARIABLE = "DYNOPT_PLANT_PASSWORD"

NumberType = Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]
WordOrder = Literal["big", "little"]

_PROTOCOLS = {
    "opc.tcp": "opcua",
    "modbus": "modbus",
    "epics": "epics",
    "mqtt": "mqtt",
    "mqtts": "mqtt",
}
_OWN_KEYS = {
    "opcua": {"user", "certificate", "private_key", "server_certificate", "policy", "mode"}
    | {"user_certificate", "user_private_key"},
    "modbus": {"unit", "type", "word_order"},
    "mqtt": {"user", "certificate", "private_key", "ca_certificate", "type", "field"},
    "fmu": {"step"},
}
"""The keys that only some protocols have. Elsewhere they would be ignored in silence."""
_NUMBERS = {"settle", "samples", "interval", "timeout", "unit", "step"}
_NUMBERS |= {"scale", "offset", "tolerance", "max_age"}
_WORDS = {"type", "word_order", "policy", "mode"}
_DAY = 86_400


class Tag(Settings):
    """A number on the equipment. dynopt sees the raw number times `scale`, plus `offset`."""

    tag: Annotated[str, Field(min_length=1)]
    scale: float = 1.0
    offset: float = 0.0
    tolerance: Annotated[float, Field(ge=0)] | None = None
    """How far a setpoint may read from what was written, and still count as unmoved."""
    max_age: Annotated[float, Field(gt=0, allow_inf_nan=True)] | None = None
    """The seconds after which a reading that has not been renewed is stale."""
    type: NumberType | None = None
    word_order: WordOrder | None = None
    field: str | None = None
    """Its key in a JSON payload; points part the keys of nested objects."""

    def __str__(self) -> str:
        return repr(self.tag) + (f" (field {self.field!r})" if self.field else "")

    def scaled(self, raw: float) -> float:
        # Dividing by 10 makes 0.3 of 3, and multiplying by 0.1 does not.
        return raw / (1 / self.scale) + self.offset

    def raw(self, value: float) -> float:
        return (value - self.offset) * (1 / self.scale)


class PlantTable(Settings):
    url: str
    write: dict[str, Tag]
    read: dict[str, Tag]
    enable: Tag | None = None
    settle: Annotated[float, Field(ge=0, le=365 * _DAY)] = 1.0
    samples: Annotated[int, Field(ge=1, le=10_000)] = 1
    interval: Annotated[float, Field(ge=0, le=_DAY)] | None = None
    timeout: Annotated[float, Field(gt=0, le=_DAY)] = 5.0
    unit: Annotated[int, Field(ge=0, le=255)] = 1
    word_order: WordOrder = "big"
    step: Annotated[float, Field(gt=0)] | None = None
    user: str | None = None
    certificate: Path | None = None
    private_key: Path | None = None
    server_certificate: Path | None = None
    ca_certificate: Path | None = None
    user_certificate: Path | None = None
    user_private_key: Path | None = None
    policy: Literal["basic256sha256", "aes128sha256rsaoaep", "aes256sha256rsapss"] | None = None
    mode: Literal["sign", "signandencrypt"] | None = None

    @property
    def protocol(self) -> str:
        return _protocol(self.url)

    @property
    def sample_interval(self) -> float:
        return self.settle / 10 if self.interval is None else self.interval

    @property
    def switches(self) -> list[Tag]:
        return [self.enable] if self.enable else []


def read_plant_table(given: object, definition: Definition, folder: Path) -> PlantTable:
    """Paths count from `folder`. Nothing is opened yet."""
    table = _table(given, "plant")
    for key in table:
        if "password" in key:
            raise _secret_in_file(f"plant.{key}")
    for key in ("url", "write", "read"):
        if key not in table:
            raise InvalidArgumentError("is missing", f"plant.{key}")
    url = checks.text(table["url"], "plant.url", 10_000).strip()
    protocol = _protocol(url)
    _check_keys(table, protocol, "plant")
    table["url"] = str(folder / url) if protocol == "fmu" else url
    for key, each in table.items():
        if key.endswith(("certificate", "private_key")) and isinstance(each, str):
            table[key] = folder / each
    for key in ("write", "read"):
        if not isinstance(table[key], dict):
            raise checks.wrong("a table of names and their tags", table[key], f"plant.{key}")
        tags = table[key].items()
        table[key] = {name: _tag(each, protocol, f"plant.{key}.{name}") for name, each in tags}
    if "enable" in table:
        table["enable"] = _tag(table["enable"], protocol, "plant.enable")
    plant = PlantTable.parse(table, "plant")
    _check_names(plant, definition)
    return plant


def _protocol(url: str) -> str:
    if "://" not in url and url.lower().endswith(".fmu"):
        return "fmu"
    if "@" in url:
        raise _secret_in_file("plant.url")
    try:
        parts = urlsplit(url)
        parts.port  # noqa: B018 (reading it checks it)
    except ValueError as error:
        raise InvalidArgumentError(f"{url!r} is no address: {error}", "plant.url") from None
    if parts.scheme not in _PROTOCOLS:
        schemes = ", ".join(f"{scheme}://" for scheme in _PROTOCOLS)
        raise checks.wrong(f"an address with {schemes} or an .fmu file", url, "plant.url")
    if parts.scheme != "epics" and not parts.hostname:
        raise checks.wrong(f"like {parts.scheme}://HOST:PORT", url, "plant.url")
    return _PROTOCOLS[parts.scheme]


def _secret_in_file(field: str) -> InvalidArgumentError:
    advice = f'give user = "NAME", and put the password in the variable {PASSWORD_VARIABLE}'
    return InvalidArgumentError(f"a password must not stand in the file; {advice}", field)


def _table(given: object, field: str) -> dict[str, Any]:
    table = folded(given, field)
    for key, each in table.items():
        if isinstance(each, bool):
            raise checks.wrong("a number" if key in _NUMBERS else "text", each, f"{field}.{key}")
        if key in _NUMBERS:
            table[key] = unquoted(each, f"{field}.{key}")
        elif key in _WORDS and isinstance(each, str):
            table[key] = each.strip().lower().replace("_", "")
    return table


def _tag(given: object, protocol: str, field: str) -> Tag:
    if isinstance(given, str | int):
        given = {"tag": given}
    if not isinstance(given, dict):
        raise checks.wrong('a tag in quotation marks, or { tag = "...", ... }', given, field)
    table = _table(given, field)
    _check_keys(table, protocol, field)
    if "tag" not in table:
        raise InvalidArgumentError('needs tag = "..."', field)
    if isinstance(table["tag"], str | int):
        table["tag"] = str(table["tag"]).strip()
    tag = Tag.parse(table, field)
    if tag.scale == 0:
        raise InvalidArgumentError("must not be 0", f"{field}.scale")
    return tag


def _check_keys(keys: Iterable[str], protocol: str, field: str) -> None:
    for key in keys:
        owners = [name for name, own in _OWN_KEYS.items() if key in own]
        if owners and protocol not in owners:
            raise InvalidArgumentError(f"is only for {' and '.join(owners)}", f"{field}.{key}")


def _check_names(plant: PlantTable, definition: Definition) -> None:
    for name in plant.write:
        if name not in definition.space:
            raise unknown_name("parameter", name, definition.space, f"plant.write.{name}")
    for name, parameter in definition.space.items():
        if name not in plant.write and not parameter.pinned:
            raise InvalidArgumentError(f"needs a tag for the parameter {name!r}", "plant.write")
    measured = [*definition.constraints, *definition.conditions]
    if "value" in [*definition.space, *measured]:
        raise InvalidArgumentError("is the name of what is optimized; rename the other", "value")
    for name in ["value", *measured]:
        if name not in plant.read:
            raise InvalidArgumentError(f"needs a tag for {name!r}", "plant.read")
    if len(plant.read.keys() - {"value", *definition.space, *definition.conditions}) > MAX_OUTPUTS:
        raise InvalidArgumentError(f"must hold at most {MAX_OUTPUTS} outputs", "plant.read")
    written = {(tag.tag, tag.field): "the enable switch" for tag in plant.switches}
    for name, tag in plant.write.items():
        if (other := written.setdefault((tag.tag, tag.field), repr(name))) != repr(name):
            raise InvalidArgumentError(f"{other} has that tag too", f"plant.write.{name}")
