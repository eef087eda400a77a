"""What the tests of the server and of its client share. Import the fixtures into a conftest."""

import math
import time
import uuid
from contextlib import contextmanager

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

import dynopt
from dynopt.v1 import dynopt_pb2_grpc
from tests.servers import Server

SPACE = {"y": (0, 100), "x": (-5, 5), "z": (1, 2)}
"""Not in alphabetical order, so that a lost order shows."""
SERIAL = {"goal": "maximize", "optimizer": "chpso", "seed": 1}
PARALLEL = {"goal": "maximize", "optimizer": "pso-cp", "seed": 1}
ONE_AT_A_TIME = {"x": dynopt.Parameter(0, 1, max_step=1)}


def measure(candidate):
    """A cone that moves every 70 candidates."""
    top = 7.0 * (candidate.id // 70 % 5)
    return -math.hypot(*(value - top for value in candidate.params.values()))


def drive(session, steps):
    """The candidates and events of so many steps."""
    trace = []
    for _ in range(steps):
        candidate = session.ask()
        trace.append((candidate, session.tell(candidate.id, measure(candidate))))
    return trace


def ask_all(session):
    """Every candidate that there is, so that the next ask has to wait."""
    candidates = []
    while batch := session.ask_many(1_000):
        candidates += batch
    return candidates


def eventually(condition, seconds=60):
    end = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < end, "it never came true"
        time.sleep(0.05)
    return result


@contextmanager
def refused(code, field=None):
    """A call of the plain stub ends in this status, which names this field."""
    with pytest.raises(grpc.RpcError) as caught:
        yield caught
    assert caught.value.code().name == code, caught.value.details()
    if field is not None:
        assert caught.value.details().startswith(f"{field}: ")
        assert dict(caught.value.trailing_metadata())["dynopt-field-bin"] == field.encode()


def channel_to(server, *options):
    """It has a connection of its own."""
    return grpc.insecure_channel(server.address, [("grpc.use_local_subchannel_pool", 1), *options])


@contextmanager
def plain_stub(server, *options):
    """What a client in any language has: the proto, and gRPC's default limits."""
    with channel_to(server, *options) as channel:
        yield dynopt_pb2_grpc.SessionServiceStub(channel)


def health(server):
    """What the standard health service says."""
    with channel_to(server) as channel:
        status = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest()).status
    return health_pb2.HealthCheckResponse.ServingStatus.Name(status)


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One that tests share, and must leave running."""
    with Server(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture
def client(server):
    with server.connect() as connected:
        yield connected


@pytest.fixture
def stub(server):
    with plain_stub(server) as made:
        yield made


@pytest.fixture
def name():
    return f"session-{uuid.uuid4().hex}"


@pytest.fixture(params=dynopt.optimizer_names())
def any_optimizer(request):
    return SERIAL | {"optimizer": request.param}
