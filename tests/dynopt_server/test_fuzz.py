"""Any request gets an answer or a typed refusal, and a refusal changes nothing."""

import json
import math
import uuid

import grpc
import pytest
from google.protobuf.descriptor import FieldDescriptor as Field
from hypothesis import given, settings
from hypothesis import strategies as st

import dynopt
from dynopt import wire
from dynopt.optimizers.registry import optimizer_type
from dynopt.v1 import dynopt_pb2 as pb
from tests.serving import SERIAL, SPACE, plain_stub

pytestmark = pytest.mark.slow

REFUSALS = {"INVALID_ARGUMENT", "NOT_FOUND", "ALREADY_EXISTS", "OUT_OF_RANGE"}
ON_A_SESSION = [
    method
    for method in wire.SERVICE.methods
    if "session" in method.input_type.fields_by_name and method.name != "WatchEvents"
]

TEXT = st.sampled_from(["", *SPACE, "\0", "é" * 201, "'%s\n"]) | st.text(max_size=5)
NUMBER = st.sampled_from([0.0, 1.0, math.nan, math.inf, -1.7e308, 1e149, 5e-324]) | st.floats()
SCALARS = {
    Field.TYPE_STRING: TEXT,
    Field.TYPE_DOUBLE: NUMBER,
    Field.TYPE_BOOL: st.booleans(),
    Field.TYPE_ENUM: st.integers(-1, 4),
    Field.TYPE_UINT32: st.sampled_from([0, 1, 3, 2**31, 2**32 - 1]),
    Field.TYPE_UINT64: st.integers(0, 5) | st.sampled_from([2**63 - 1, 2**63, 2**64 - 1]),
}
SPECIAL = {
    # A valid wait would only make the test slow.
    "wait_seconds": st.sampled_from([0, 1e-3, -1, 1e9, math.nan, math.inf]),
    "session_id": st.just(""),
    "params": st.fixed_dictionaries(dict.fromkeys(SPACE, NUMBER)) | st.dictionaries(TEXT, NUMBER),
}


def fields_of(message):
    return st.fixed_dictionaries({}, optional={f.name: value_of(f) for f in message.fields})


def value_of(field):
    if field.name in SPECIAL:
        return SPECIAL[field.name]
    if field.message_type and field.message_type.GetOptions().map_entry:
        return st.dictionaries(TEXT, NUMBER, max_size=3)
    one = fields_of(field.message_type) if field.message_type else SCALARS[field.type]
    repeated = hasattr(getattr(getattr(pb, field.containing_type.name)(), field.name), "append")
    return st.lists(one, max_size=3) if repeated else one


def accepted(call, request, streams=False):
    try:
        response = call(request, timeout=60)
        if streams:
            list(response)
    except grpc.RpcError as error:
        assert error.code().name in REFUSALS, error.details()  # noqa: PT017
        assert wire.ERROR_KEY in dict(error.trailing_metadata())  # noqa: PT017
        return False
    return True


def assert_asks_are_sound(session):
    for candidate in session.ask_many(3):
        for name, parameter in session.definition.space.items():
            assert parameter.low <= candidate.params[name] <= parameter.high
        session.tell(candidate.id, 1.0)
    assert (best := session.best()) is None or math.isfinite(best.value)


@pytest.fixture(scope="module")
def channel(server):
    with grpc.insecure_channel(server.address) as opened:
        yield opened


@pytest.fixture(scope="module")
def stub(server):
    with plain_stub(server) as made:
        yield made


@pytest.fixture(scope="module")
def client(server):
    with server.connect(release_on_close=False) as connected:
        yield connected


@pytest.mark.parametrize("method", ON_A_SESSION, ids=lambda method: method.name)
@settings(max_examples=20)
@given(data=st.data())
def test_any_call_on_a_session(client, stub, method, data):
    name = uuid.uuid4().hex
    optimizer = data.draw(st.sampled_from(dynopt.optimizer_names()))
    session = client.open(name, SPACE, **SERIAL | {"optimizer": optimizer, "lease": 3600})
    session.ask_many(5)
    before = session.dump()
    fields = data.draw(fields_of(method.input_type)) | {"session": name}
    request = getattr(pb, method.input_type.name)(**fields)
    sent = iter([request]) if method.client_streaming else request
    if not accepted(getattr(stub, method.name), sent, method.server_streaming):
        assert session.dump() == before
    if method.name != "DeleteSession":
        assert_asks_are_sound(session)


@given(data=st.data())
@settings(max_examples=100)
def test_any_definition(client, stub, data):
    optimizer = data.draw(st.sampled_from(dynopt.optimizer_names()))
    good = {"name": "x", "low": 1.0, "high": 2.0}
    definition = {"goal": 1, "optimizer": optimizer, "space": [good]}
    # One part at a time, since the first fault that is found would hide the others.
    part = data.draw(st.sampled_from(["space", "options", "rest"]))
    if part == "space":
        definition["space"] = [good | data.draw(fields_of(pb.Parameter.DESCRIPTOR))]
    elif part == "options":
        option = st.sampled_from(list(optimizer_type(optimizer).settings_type.model_fields))
        value = st.none() | st.booleans() | NUMBER | TEXT | st.integers() | st.lists(NUMBER)
        definition["options_json"] = json.dumps({data.draw(option): data.draw(value)})
    else:
        field = data.draw(st.sampled_from(list(pb.Definition.DESCRIPTOR.fields)))
        definition[field.name] = data.draw(value_of(field))
    request = pb.CreateSessionRequest(name=uuid.uuid4().hex, definition=definition)
    if accepted(stub.CreateSession, request):
        assert_asks_are_sound(client.open(request.name))


@pytest.mark.parametrize("method", list(wire.SERVICE.methods), ids=lambda method: method.name)
@settings(max_examples=10)
@given(data=st.binary(max_size=30))
def test_any_bytes(channel, method, data):
    call = channel.stream_stream(f"/{wire.SERVICE.full_name}/{method.name}")
    accepted(call, iter([data]), streams=True)
    assert not accepted(call, iter([data + b"\xff" * 12]), streams=True)
