"""Many sessions, and one very old one. The stores are filled in process, and then served."""

import os
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import psutil

import dynopt_client
from benchmarks.service.sides import CHPSO, SPACE, WORKER, dynopt_server, plant, steps
from benchmarks.service.timing import interleaved
from dynopt import Definition, wire
from dynopt.v1 import dynopt_pb2 as pb
from dynopt_host.commands import TELL
from dynopt_host.host import Host
from dynopt_host.hosted import HostedSession
from dynopt_host.replica import Replica
from dynopt_host.store.sql import Statement
from dynopt_host.store.sqlite import SqliteStore

YOUNG = 1_000


class _HastyStore(SqliteStore):
    """It writes the same rows, thousands in a commit, and does not wait for the disk."""

    def __init__(self, path: Path) -> None:
        super().__init__(str(path))
        self._writer.execute("PRAGMA synchronous = OFF")
        self._reader, self._writes = self._writer, 0

    def _write(self, *statements: Statement) -> None:
        if not self._writer.in_transaction:
            self._writer.execute("BEGIN")
        for statement in statements:
            self._writer.execute(*statement)
        self._writes += 1
        if self._writes % 2_000 == 0:
            self._writer.commit()

    def close(self) -> None:
        self._writer.commit()
        super().close()


@contextmanager
def _filling(path: Path) -> Iterator[Host]:
    with closing(_HastyStore(path)) as store:
        host = Host(store)
        yield host
        host.put_all_away()
    with path.open("rb+") as file:
        os.fsync(file)


def _session(host: Host, name: str, tells: int) -> HostedSession:
    """One that has had so many single steps, as the Python client makes them."""

    def fill(replica: Replica) -> None:
        results: list[pb.Result] = []
        for _ in range(1 + tells):
            ask = pb.NextAsk(count=1, worker=WORKER, request_id=os.urandom(12).hex())
            (asked,) = replica.run(TELL, pb.TellRequest(results=results, next=ask)).candidates
            results = [pb.Result(id=asked.id, value=plant(asked.params, asked.id))]

    hosted, _ = host.create(name, wire.definition_message(Definition.parse(SPACE, **CHPSO)))
    if tells:
        hosted.use(fill)
    return hosted


def megabytes_with(sessions: int, folder: Path) -> float:
    """The server's largest size while it steps, in turn, sessions whose windows are full."""
    path = folder / "many.db"
    with _filling(path) as host:
        model = _session(host, "model", 5 * YOUNG)
        dump, last = model.use(lambda replica: (replica.session.dump(), replica.head.sequence))
        step = next(host.store.steps(model.journal.key, last - 1))
        for index in range(sessions):
            host.store.append(_session(host, str(index), 0).journal.key, step, dump)
    largest = 0.0
    with dynopt_server(path) as server, _client(server.address) as client:
        for index in range(sessions):
            steps(client.open(str(index)))(2)
            largest = max(largest, _megabytes(server.pid))
    return largest


def fill_old(tells: int, rounds: int, path: Path) -> float:
    """Make an old session and young ones; return the store's bytes for each tell."""
    with _filling(path) as host:
        _session(host, "old", tells)
        for index in range(2 + rounds):
            _session(host, f"young-{index}", YOUNG)
    return path.stat().st_size / (tells + (2 + rounds) * YOUNG)


def old_and_young(rounds: int, path: Path) -> dict[str, list[float]]:
    """For both ages: the seconds of a step and of a recovery, and the server's megabytes."""
    with dynopt_server(path) as server, _client(server.address) as client:
        # Each round has a session that is still young, and both sides pass a checkpoint in it.
        young = iter([steps(client.open(f"young-{index}")) for index in range(1 + rounds)])
        sides = {"old": steps(client.open("old")), "young": lambda count: next(young)(count)}
        found = interleaved({name: (side, 2_000) for name, side in sides.items()}, rounds)
    # The kills fall at all distances from the last checkpoint.
    for age, name in [("old", "old"), ("young", f"young-{1 + rounds}")] * 8:
        with dynopt_server(path) as server, _client(server.address) as client:
            ready = time.perf_counter()
            side = steps(client.open(name))
            side(1)
            found.setdefault(f"{age}_recovery", []).append(time.perf_counter() - ready)
            side(250)
            found.setdefault(f"{age}_megabytes", []).append(_megabytes(server.pid))
    return found


def _megabytes(pid: int) -> float:
    return psutil.Process(pid).memory_info().rss / 1e6


def _client(address: str) -> dynopt_client.Client:
    return dynopt_client.connect(address, release_on_close=False)
