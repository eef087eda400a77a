"""What one server of a PostgreSQL store can do to another."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import psycopg
import pytest

from dynopt import UnavailableError
from dynopt_host.store import open_store, postgres
from tests.serving import eventually


def take_turn(store, key):
    with store.turn(key):
        return store.first_step(key)


def test_sessions_that_are_held_elsewhere_keep_no_other_waiting(cluster, monkeypatch):
    url, held = cluster.new_database(), range(1, 31)
    monkeypatch.setattr(postgres, "_WAIT_SECONDS", 600)
    with closing(open_store(url)) as store, ThreadPoolExecutor(len(held)) as pool:
        with psycopg.connect(url) as frozen:
            for key in held:
                frozen.execute("SELECT pg_advisory_xact_lock(%s)", [postgres._FIRST_LOCK + key])
            waiting = [pool.submit(take_turn, store, key) for key in held]
            blocked = "SELECT count(*) FROM pg_locks WHERE NOT granted"
            eventually(lambda: frozen.execute(blocked).fetchone()[0] >= postgres._MAX_WAITERS)
            assert take_turn(store, 99) == 0
            monkeypatch.setattr(postgres, "_WAIT_SECONDS", 0.3)
            with pytest.raises(UnavailableError, match="another server holds it"):
                take_turn(store, 1)
            assert not any(each.done() for each in waiting)
            assert not store.trouble
        assert [each.result() for each in waiting] == [0] * len(held)


def test_a_busy_pool_is_no_failure(cluster):
    with closing(open_store(cluster.new_schema())) as store, ExitStack() as taken:
        for _ in range(store._pool.max_size):
            taken.enter_context(store._pool.connection(60))
        store._pool.timeout = 0.05
        with pytest.raises(UnavailableError, match="busy"):
            store.find("a")
        store.probe()
        assert not store.trouble


def test_turns_exclude_each_other_and_leave_nothing_behind_a_pooler(cluster):
    inside = threading.Lock()

    def take_turns(store):
        for _ in range(15):
            with store.turn(1):
                assert inside.acquire(blocking=False)
                assert store._read("SHOW idle_in_transaction_session_timeout") == [("25s",)]
                inside.release()
            store.find("a")

    with cluster.behind_pgbouncer(connections=3) as url, ExitStack() as stack:
        stores = [stack.enter_context(closing(open_store(url))) for _ in range(2)]
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(take_turns, stores * 2))
        with psycopg.connect(url, autocommit=True, prepare_threshold=None) as other:
            for _ in range(3):
                assert other.execute("SHOW lock_timeout").fetchall() == [("0",)]
                assert other.execute("SELECT * FROM pg_prepared_statements").fetchall() == []
