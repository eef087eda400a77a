import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest

from dynopt import DynoptError, FormatError
from dynopt_host.store import open_store, sql
from tests.postgres import PASSWORD
from tests.serving import eventually

NEWER = "UPDATE dynopt_meta SET value = '99' WHERE name = 'format_version'"


def newer(path):
    open_store(str(path)).close()
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(NEWER)


def foreign(path):
    with closing(sqlite3.connect(path)) as database:
        database.execute("CREATE TABLE recipes (name)")


@pytest.mark.parametrize(
    ("make", "why"),
    [
        (newer, "format version 99 .* upgrade"),
        (foreign, "another program's"),
        (lambda path: path.write_text("x,y\n" * 100), "not a database"),
    ],
)
def test_a_file_that_is_not_ours_to_use_is_refused_untouched(tmp_path, make, why):
    path = tmp_path / "dynopt.db"
    make(path)
    before = path.read_bytes()
    with pytest.raises(DynoptError, match=why):
        open_store(str(path))
    assert path.read_bytes() == before


def test_a_newer_postgres_store_is_refused(cluster):
    url = cluster.new_schema()
    with ThreadPoolExecutor(3) as pool:
        for store in list(pool.map(open_store, [url] * 3)):
            store.close()
    with psycopg.connect(url) as database:
        database.execute(NEWER)
    with pytest.raises(FormatError, match="format version 99"):
        open_store(url)


def test_a_file_is_claimed_under_any_of_its_names(tmp_path):
    path = tmp_path / "new folder" / "a?b#c%20.db"
    with closing(open_store(str(path))):
        (tmp_path / "link.db").symlink_to(path)
        with pytest.raises(DynoptError, match="another dynopt-server is using"):
            open_store(str(tmp_path / "link.db"))
    open_store(str(path)).close()


def test_a_store_whose_file_is_gone_takes_no_more_writes(tmp_path):
    with closing(open_store(str(tmp_path / "dynopt.db"))) as store:
        (tmp_path / "dynopt.db").unlink()
        store.probe()
        assert "No such file" in store.failure
        with pytest.raises(DynoptError, match="No such file"):
            store.delete(1)


def test_a_store_that_hangs_is_in_trouble_until_it_answers(tmp_path, monkeypatch):
    monkeypatch.setattr(sql, "_HUNG_SECONDS", 0.01)
    with closing(open_store(str(tmp_path / "dynopt.db"))) as store, ThreadPoolExecutor() as pool:
        opened = store.working_since
        with store._write_lock:
            probe = pool.submit(store.probe)
            assert eventually(lambda: store.trouble) == "it does not answer"
        probe.result()
        assert not store.trouble
        assert store.working_since > opened


def test_no_error_gives_away_the_password(cluster):
    url = cluster.url("missing")
    for wrong in (url, f"{url}?no=such", url.replace("postgresql", "mysql"), f"{url}%zz"):
        with pytest.raises(DynoptError, match="--store") as caught:
            open_store(wrong)
        assert PASSWORD not in str(caught.value)
