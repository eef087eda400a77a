import pytest

from tests import serving
from tests.clients.builds import build_cpp, build_node, built_once
from tests.clients.puppets import Puppet

shared_server = serving.server


@pytest.fixture(scope="session")
def node_project(tmp_path_factory):
    return built_once(tmp_path_factory, "node", build_node)


@pytest.fixture(scope="session")
def cpp_project(tmp_path_factory):
    return built_once(tmp_path_factory, "cpp", build_cpp)


@pytest.fixture(params=[pytest.param(each, marks=pytest.mark.slow) for each in ("node", "cpp")])
def language(request):
    return request.param


@pytest.fixture
def programs(request, language):
    """The commands of the puppet and of the example."""
    folder = request.getfixturevalue(f"{language}_project")
    if language == "node":
        return {name: ["node", folder / f"{name}.js"] for name in ("puppet", "antenna")}
    return {"puppet": [folder / "puppet"], "antenna": [folder / "dynopt/antenna"]}


@pytest.fixture
def puppet(language, programs):
    puppet = Puppet(language, programs["puppet"])
    yield puppet
    puppet.end()


@pytest.fixture
def python(shared_server):
    """Python's client, as a witness."""
    with shared_server.connect() as client:
        yield client


@pytest.fixture
def client(puppet, shared_server):
    puppet.connect(shared_server.address)
    return puppet


@pytest.fixture
def name(request):
    """A session's name that no other test uses."""
    return request.node.name
