from contextlib import closing

import pytest

from dynopt_host import replica
from dynopt_host.store import open_store
from dynopt_host.store.sqlite import SharedSqliteStore


@pytest.fixture(params=["memory", "sqlite", "shared sqlite", "postgres"])
def store(request, tmp_path):
    location = "memory" if request.param == "memory" else str(tmp_path / "dynopt.db")
    if request.param == "postgres":
        location = request.getfixturevalue("cluster").new_schema()
    opener = SharedSqliteStore if request.param == "shared sqlite" else open_store
    with closing(opener(location)) as opened:
        yield opened


@pytest.fixture
def frequent_checkpoints(monkeypatch):
    monkeypatch.setattr(replica, "_CHECKPOINT_STEPS", 25)
