"""A real `dynopt-server` process on loopback, to start, kill and start again.

with Server(tmp_path) as server, server.connect() as client: ...
"""

import os
import re
import select
import signal
import subprocess
import sys
import time
from pathlib import Path

import dynopt_client
from dynopt.session.supervisor import STRICT

START_SECONDS = 120


def clean_environment():
    """Without the user's own settings of dynopt, and with an optimizer's errors raised."""
    return {k: v for k, v in os.environ.items() if not k.startswith("DYNOPT_")} | {STRICT: "1"}


class ServerRefusedError(Exception):
    """The process ended before it was ready. The message is what it wrote."""


class Server:
    """It works in `folder`, where its SQLite store and its log are. `flags` are passed on."""

    def __init__(self, folder, *flags, store="dynopt.db", env=None):
        self.folder = Path(folder)
        self.flags = ["--store", str(store), *map(str, flags)]
        one_thread = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        self.env = clean_environment() | one_thread | (env or {})
        self.address = "127.0.0.1:0"
        self.process = None
        self.ready_line = ""

    def start(self):
        """Start it, on the port that it had before, and wait until it is ready."""
        end = time.monotonic() + 10
        while True:
            try:
                return self._start()
            except ServerRefusedError as refusal:
                # While the server was down, some connection may have been given its port.
                taken = self.ready_line and "already in use" in str(refusal)
                if not taken or time.monotonic() > end:
                    raise

    def _start(self):
        self.folder.mkdir(parents=True, exist_ok=True)
        before = len(self.log)
        with (self.folder / "server.log").open("ab") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "dynopt_server", "--listen", self.address, *self.flags],
                cwd=self.folder,
                env=self.env,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
            )
        with self.process.stdout as output:
            line = output.readline() if select.select([output], [], [], START_SECONDS)[0] else ""
        if not (ready := re.search(r"listening on (\S+)", line)):
            self.kill()
            raise ServerRefusedError(self.log[before:])
        self.ready_line, self.address = line.strip(), ready[1]
        return self

    def kill(self):
        """kill -9."""
        self.process.kill()
        self.process.wait()

    def stop(self):
        """SIGTERM; returns the exit code."""
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(START_SECONDS)

    def restart(self):
        """kill -9, and start again at the same address."""
        self.kill()
        return self.start()

    def connect(self, token=None, **options):
        """A client that is patient at first contact, since the machine may be loaded."""
        patient = {"connect_timeout": 60, "retry_timeout": START_SECONDS}
        return dynopt_client.connect(self.address, token, **patient | options)

    def url(self, name):
        """The "http" or "metrics" URL of the ready line."""
        return re.search(rf"\b{name} (https?://[^\s,)]+)", self.ready_line)[1]

    @property
    def page_url(self):
        return self.url("http")

    @property
    def log(self):
        path = self.folder / "server.log"
        return path.read_text() if path.exists() else ""

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()
