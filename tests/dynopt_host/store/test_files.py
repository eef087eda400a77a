import sqlite3
from contextlib import closing
from pathlib import PurePosixPath, PureWindowsPath

import pytest

from dynopt_host.store import files, open_store

MOUNTS = """/dev/sda1 / ext4 rw 0 0
nas:/plants /mnt/control\\040room nfs4 rw 0 0
/dev/sdb1 /mnt/control\\040room/disk ext4 rw 0 0
"""


@pytest.mark.parametrize(
    ("path", "shared"),
    [
        (PureWindowsPath(r"\\nas\plants\dynopt.db"), True),
        (PureWindowsPath(r"\\?\UNC\nas\plants\dynopt.db"), True),
        (PureWindowsPath(r"C:\plants\dynopt.db"), False),
        (PureWindowsPath(r"\\?\C:\plants\dynopt.db"), False),
        (PurePosixPath("/mnt/control room/a/dynopt.db"), True),
        (PurePosixPath("/mnt/control room/disk/dynopt.db"), False),
        (PurePosixPath("/mnt/control rooms/dynopt.db"), False),
    ],
)
def test_a_network_share_is_known_by_its_path(tmp_path, monkeypatch, path, shared):
    (tmp_path / "mounts").write_text(MOUNTS)
    monkeypatch.setattr(files, "_MOUNTS", tmp_path / "mounts")
    assert files.on_a_share(path) == shared


def test_sqlite_takes_the_uri_of_a_unc_path(tmp_path):
    # To POSIX, two slashes are as good as one, so this share is the folder itself.
    path = PureWindowsPath(f"/{tmp_path}/a b.db")
    assert path.drive.startswith("\\\\")
    with closing(sqlite3.connect(files.uri(path), uri=True)) as database:
        database.execute("CREATE TABLE recipes (name)")
    assert (tmp_path / "a b.db").exists()


def test_a_store_on_a_share_does_without_wal_and_says_so(tmp_path, monkeypatch, caplog):
    open_store(str(tmp_path / "dynopt.db")).close()
    monkeypatch.setattr(files, "on_a_share", lambda path: True)
    with closing(open_store(str(tmp_path / "dynopt.db"))) as store:
        store.delete(1)
        assert not (tmp_path / "dynopt.db-wal").exists()
    assert "network share" in caplog.text
