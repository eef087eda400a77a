"""A real PostgreSQL cluster in a temporary folder, on loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
import uuid
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.serving import eventually
from tests.tools import need_tool

PASSWORD = "hush-hush-7"


def _free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Cluster:
    def __init__(self):
        debian = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
        path = os.pathsep.join([*map(str, debian), os.environ["PATH"]])
        self.programs = Path(need_tool("initdb", path)).resolve().parent
        # PostgreSQL refuses to run as root, and its own user cannot enter pytest's folders.
        self.user = "postgres" if os.geteuid() == 0 else None
        self.folder = Path(tempfile.mkdtemp(prefix="dynopt-pg-"))
        if self.user:
            shutil.chown(self.folder, self.user)
        self.port = _free_port()

    def run(self, program, *arguments):
        command = [self.programs / program, *map(str, arguments)]
        # With `user=`, subprocess would fork in full, which gRPC's threads may not survive.
        if self.user:
            command[:0] = ["setpriv", "--reuid", self.user, "--regid", self.user, "--clear-groups"]
        done = subprocess.run(command, cwd=self.folder, capture_output=True)
        assert done.returncode == 0, done.stderr

    def start(self):
        options = f"-p {self.port} -c listen_addresses=127.0.0.1 -c unix_socket_directories=''"
        # Only its processes are crashed, never the machine, so what it writes need not be synced.
        options += " -c fsync=off"
        self.run("pg_ctl", "start", "-D", "data", "-l", "log", "-t", 120, "-o", options)

    def crash(self):
        self.run("pg_ctl", "stop", "-D", "data", "-m", "immediate")

    def url(self, database):
        return f"postgresql://dynopt:{PASSWORD}@127.0.0.1:{self.port}/{database}"

    def new_database(self):
        return self.url(self._create("DATABASE"))

    def new_schema(self):
        """It is as empty as a new database, and made far sooner."""
        return f"{self.url('postgres')}?options=-csearch_path%3D{self._create('SCHEMA')}"

    @contextmanager
    def behind_pgbouncer(self, connections):
        """The URL of a new database, through a pooler in transaction mode."""
        program = need_tool("pgbouncer", os.pathsep.join([os.environ["PATH"], "/usr/sbin"]))
        port, database = _free_port(), self._create("DATABASE")
        (self.folder / "pgbouncer.ini").write_text(
            f"[databases]\n{database} = host=127.0.0.1 port={self.port} user=dynopt\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            f"auth_type = any\npool_mode = transaction\ndefault_pool_size = {connections}\n"
            "server_round_robin = 1\n"
        )
        command = [program, *(["--user", self.user] if self.user else []), "--quiet"]
        with subprocess.Popen([*command, "pgbouncer.ini"], cwd=self.folder) as pooler:
            try:
                eventually(lambda: _listens(port))
                yield f"postgresql://dynopt@127.0.0.1:{port}/{database}"
            finally:
                pooler.kill()

    def _create(self, kind):
        name = f"test_{uuid.uuid4().hex}"
        self.run("psql", "--no-psqlrc", "--command", f"CREATE {kind} {name}", self.url("postgres"))
        return name

    def __enter__(self):
        self.run("initdb", "data", "-U", "dynopt", "-A", "trust", "-E", "UTF8", "--no-sync")
        self.start()
        return self

    def __exit__(self, *_):
        if (self.folder / "data" / "postmaster.pid").exists():
            self.crash()
        shutil.rmtree(self.folder)


@pytest.fixture(scope="session")
def cluster():
    with Cluster() as running:
        yield running
