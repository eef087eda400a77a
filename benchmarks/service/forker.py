"""Servers that start in milliseconds: each is forked from a process that has done the importing.

OpenBLAS chooses its kernel when it is loaded, so there is one such process for each kernel.
"""

import gc
import hashlib
import json
import os
import re
import signal
import subprocess
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

import dynopt
from dynopt.optimizers.auto import Auto
from dynopt.optimizers.contract import Reading
from dynopt_server.main import main

KERNELS = ("", "Nehalem", "Sandybridge")
"""Values of OPENBLAS_CORETYPE. The first leaves it the processor's own."""


class Forker:
    """It has one server at a time."""

    def __init__(self, kernel: str) -> None:
        chosen = {"OPENBLAS_CORETYPE": kernel} if kernel else {}
        self._process: Any = subprocess.Popen(
            [sys.executable, "-m", __name__],
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"} | chosen,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            bufsize=1,
        )
        self.fingerprint = self._read().strip()
        """It differs between kernels that round differently."""
        self._pid = 0

    def start(self, store: str, address: str = "127.0.0.1:0") -> str:
        """Return its address once it is ready."""
        flags = ["--store", store, "--listen", address, "--log-level", "warning"]
        for _ in range(100):
            print(json.dumps(flags), file=self._process.stdin)
            self._pid = int(self._read())
            # While no server had the port, some connection may have been given it.
            if ready := re.search(r"listening on (\S+)", self._read()):
                return ready[1]
        self._pid = 0
        raise RuntimeError("the server did not start")

    def kill(self) -> None:
        if self._pid:
            with suppress(ProcessLookupError):
                os.kill(self._pid, signal.SIGKILL)
            self._pid = 0
            self._read()

    def close(self) -> None:
        self.kill()
        self._process.communicate()

    def _read(self) -> str:
        return str(self._process.stdout.readline())


def mark(value: float) -> int:
    """Sums of these tell sets of values apart."""
    return zlib.crc32(value.hex().encode())


class Tallying(Auto):
    """`auto`, with a count and a checksum of the values that have reached it."""

    _tally = (0, 0)
    _hearing = False

    def tell(self, reading: Reading) -> Any:
        return self._hear([reading], super().tell, reading)

    def observe(self, reading: Reading) -> Any:
        return self._hear([reading], super().observe, reading)

    def observe_many(self, readings: Any) -> Any:
        return self._hear(readings, super().observe_many, readings)

    def _hear(self, readings: list[Reading], hear: Callable[[Any], Any], given: Any) -> Any:
        if self._hearing:
            return hear(given)
        count, checksum = self._tally
        self._tally = count + len(readings), checksum + sum(mark(each.value) for each in readings)
        self._hearing = True
        try:
            return hear(given)
        finally:
            self._hearing = False

    def dump(self) -> dict[str, Any]:
        return super().dump() | {"tally": list(self._tally)}

    def restore(self, plain: dict[str, Any]) -> None:
        super().restore(plain)
        self._tally = tuple(plain["tally"])


def _warm_up() -> None:
    """Do once what a server would do on first use."""
    dynopt.register_optimizer("tallying", Tallying)
    with suppress(ImportError):
        import dynopt_host.store.postgres  # noqa: F401
    session = dynopt.Session({"x": (0, 1)}, goal="maximize", optimizer="tallying", seed=0)
    for step in range(40):
        session.tell(session.ask().id, step % 7)
    dynopt.Session.load(session.dump())
    gc.freeze()


def _fork_on_request() -> None:
    _warm_up()
    matrix = np.random.default_rng(0).normal(size=(50, 50))
    print(hashlib.sha256(np.linalg.inv(matrix @ matrix).tobytes()).hexdigest()[:8], flush=True)
    for line in sys.stdin:
        if (child := os.fork()) == 0:
            print(os.getpid(), flush=True)
            os._exit(main(json.loads(line)))
        os.waitpid(child, 0)
        print("ended", flush=True)


if __name__ == "__main__":
    _fork_on_request()
