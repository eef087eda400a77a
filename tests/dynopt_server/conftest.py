from contextlib import closing

import pytest

from dynopt_host.store import open_store
from tests.postgres import cluster  # noqa: F401
from tests.serving import any_optimizer, client, name, server, stub  # noqa: F401


@pytest.fixture(params=["memory", "sqlite", "postgres"])
def store(request, tmp_path):
    if request.param == "postgres":
        location = request.getfixturevalue("cluster").new_schema()
    else:
        location = "memory" if request.param == "memory" else str(tmp_path / "dynopt.db")
    with closing(open_store(location)) as opened:
        yield opened
