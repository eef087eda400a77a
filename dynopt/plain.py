"""State as plain data: dataclasses to JSON values and back, with every type checked on the way in.

A state may hold numbers, text, enums, tuples, lists, dicts, other dataclasses and the three types
named here. It must not hold one mutable object in two places, since loading makes two of it.
"""

import base64
import functools
import random
import struct
from typing import Annotated, Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray
from pydantic import ConfigDict, PlainSerializer, PlainValidator, TypeAdapter

from dynopt.errors import FormatError

T = TypeVar("T")

_DTYPES = {"f": "<f8", "i": "<i8", "b": "|b1"}
_TWISTER = struct.Struct("<625I")


def _dump_array(array: NDArray[Any]) -> dict[str, Any]:
    # The memory order is kept because it decides how sums are rounded.
    order: Any = "F" if np.isfortran(array) else "C"
    data = array.astype(_DTYPES[array.dtype.kind], copy=False).tobytes(order)
    return {
        "kind": array.dtype.kind,
        "shape": list(array.shape),
        "order": order,
        "data": base64.b64encode(data).decode(),
    }


def _load_array(plain: dict[str, Any]) -> NDArray[Any]:
    flat = np.frombuffer(base64.b64decode(plain["data"]), _DTYPES[plain["kind"]])
    return flat.reshape(plain["shape"], order=plain["order"]).copy("K")


def _dump_random(rng: random.Random) -> dict[str, Any]:
    _, words, spare_normal = rng.getstate()
    return {"words": base64.b64encode(_TWISTER.pack(*words)).decode(), "normal": spare_normal}


def _load_random(plain: dict[str, Any]) -> random.Random:
    rng = random.Random(0)
    spare_normal = None if plain["normal"] is None else float(plain["normal"])
    rng.setstate((3, _TWISTER.unpack(base64.b64decode(plain["words"])), spare_normal))
    return rng


def _dump_generator(rng: np.random.Generator) -> dict[str, Any]:
    state = dict(rng.bit_generator.state)
    # Its 128-bit integers are written as text, which every JSON reader keeps whole.
    return state | {"state": {name: str(word) for name, word in state["state"].items()}}


def _load_generator(plain: dict[str, Any]) -> np.random.Generator:
    rng = np.random.Generator(np.random.PCG64(0))
    words = {name: int(word) for name, word in plain["state"].items()}
    rng.bit_generator.state = plain | {"state": words}
    return rng


Array = Annotated[NDArray[Any], PlainValidator(_load_array), PlainSerializer(_dump_array)]
"""A NumPy array of float64, int64 or bool."""

Random = Annotated[random.Random, PlainValidator(_load_random), PlainSerializer(_dump_random)]
"""Python's generator: the faster one for a few numbers at a time."""

Generator = Annotated[
    np.random.Generator, PlainValidator(_load_generator), PlainSerializer(_dump_generator)
]
"""NumPy's default generator (PCG64): the faster one for arrays."""


@functools.cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    # A dataclass takes no config of its own, but inherits that of a container.
    config = ConfigDict(arbitrary_types_allowed=True, ser_json_inf_nan="constants")
    return TypeAdapter(list[kind], config=config)


def to_plain(value: object) -> Any:
    """A dataclass as dicts, lists, text and numbers."""
    kind: Any = type(value)
    return _adapter(kind).dump_python([value], mode="json")[0]


def from_plain(kind: type[T], plain: object) -> T:
    """The inverse of `to_plain`."""
    adapter = _adapter(cast(Any, kind))
    try:
        return cast(T, adapter.validate_python([plain])[0])
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, struct.error) as bad:
        raise FormatError(f"not a valid {kind.__name__}: {bad!s:.300}", "data") from bad
