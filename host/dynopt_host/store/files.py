"""SQLite files apart from their use: whose they are, where they lie, and copies of them."""

import re
import sqlite3
from contextlib import closing, suppress
from pathlib import Path, PurePath

from dynopt.errors import ConflictError, FormatError, InvalidArgumentError, UnavailableError
from dynopt_host.store.rows import READ_VERSION, upgrade

_MOUNTS = Path("/proc/self/mounts")
_NETWORK_SYSTEMS = {"afs", "ceph", "cifs", "fuse.sshfs", "gpfs", "lustre", "nfs", "nfs4", "smb3"}


def missing_statements(database: sqlite3.Connection, path: Path | None) -> list[str]:
    """What brings it to the present format. A database that is not ours to use is refused."""
    tables = [name for (name,) in database.execute("SELECT name FROM sqlite_master")]
    version = "0"
    if "dynopt_meta" in tables:
        (version,) = database.execute(READ_VERSION).fetchone() or [None]
    elif tables:
        raise FormatError(f"{path} is another program's database", "--store")
    return upgrade(version, str(path))


def check_format(path: Path) -> None:
    if path.exists():
        with _for_reading(path) as database:
            missing_statements(database, path)


def claim(lock: sqlite3.Connection, path: Path, *, shared: bool) -> None:
    """SQLite's own lock works on every system, and ends with the process however that ends."""
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN" if shared else "BEGIN EXCLUSIVE")
        lock.execute("SELECT * FROM sqlite_master").fetchall()
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        if shared:
            message = f"a dynopt-server is using {path}; call that server instead"
        else:
            advice = "several servers need PostgreSQL"
            message = f"another dynopt-server is using {path}, or a dynopt command is; {advice}"
        raise ConflictError(message, "--store") from None


def on_a_share(path: PurePath) -> bool:
    """As far as can be told. The path must be resolved, which makes a mapped drive a UNC path."""
    if path.drive:
        return not path.drive.endswith(":")
    systems = {}
    with suppress(OSError):
        for line in _MOUNTS.read_text(errors="replace").splitlines():
            _, point, system, *_ = line.split(" ")
            systems[re.sub(r"\\(\d{3})", lambda code: chr(int(code[1], 8)), point)] = system
    mounted = (systems[str(place)] for place in (path, *path.parents) if str(place) in systems)
    return next(mounted, "") in _NETWORK_SYSTEMS


def uri(path: PurePath) -> str:
    """SQLite refuses a host in a URI, but takes it as the beginning of the path."""
    return re.sub("^file://(?=[^/])", "file:////", path.as_uri())


def back_up(path: str, target: str) -> None:
    """Write a consistent copy of a store, which a server may be using, to a new file."""
    source, copy = Path(path).expanduser().resolve(), Path(target).expanduser()
    if not source.is_file():
        raise InvalidArgumentError("is no SQLite file; for PostgreSQL use pg_dump", "--store")
    if copy.exists():
        raise ConflictError(f"{copy} exists already", "--backup")
    partial = copy.with_name(f"{copy.name}.partial")
    try:
        check_format(source)
        partial.unlink(missing_ok=True)
        with _for_reading(source) as reader, closing(sqlite3.connect(partial)) as writer:
            reader.backup(writer)
            writer.execute("PRAGMA journal_mode = DELETE")
        partial.replace(copy)
    except (sqlite3.Error, OSError) as error:
        raise UnavailableError(f"cannot write {copy}: {error}", "--backup") from error


def _for_reading(path: Path) -> closing[sqlite3.Connection]:
    # Without WAL, a commit that was cut off must be rolled back before anything can be read.
    mode = "rw" if Path(f"{path}-journal").exists() else "ro"
    return closing(sqlite3.connect(f"{uri(path)}?mode={mode}", uri=True))
