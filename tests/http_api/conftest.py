import pytest

from tests.http_api.calls import DEFINITION, TOKENS, api_server, ok
from tests.page.browser import page  # noqa: F401
from tests.serving import name  # noqa: F401


@pytest.fixture(scope="session")
def api(tmp_path_factory):
    flags = ["--http-host=plant.example", "--metrics=127.0.0.1:0", "--log-level=debug"]
    with api_server(tmp_path_factory.mktemp("api"), *flags, env=TOKENS) as running:
        yield running
        assert "Traceback" not in running.log


@pytest.fixture
def session(api, name):  # noqa: F811
    """The name of a new one."""
    ok(api, "CreateSession", name=name, definition=DEFINITION)
    return name
