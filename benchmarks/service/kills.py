"""Workers tune a noisy plant while its servers are killed, and every value is then looked for."""

import gzip
import json
import random
import sys
import threading
import time
import uuid
from collections import Counter
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import dynopt
import dynopt_client
from benchmarks.service.forker import Forker, mark
from dynopt_client import RemoteSession

TOP = {"a": 62.0, "b": 35.0, "c": 48.0}
NOISE = 0.3
WORKERS = 4
KILLS_PER_SESSION = 50
FAULTS = ("lost", "doubled", "uncounted", "resumed")
NOISY: dict[str, Any] = {"space": dict.fromkeys(TOP, (0, 100)), "goal": "maximize", "lease": 3600}


def loss(params: Mapping[str, float]) -> float:
    return sum((params[name] - TOP[name]) ** 2 for name in TOP) / 50


def read(candidate: dynopt.Candidate, seed: int) -> float:
    return 90 - loss(candidate.params) + random.Random(f"{seed} {candidate.id}").gauss(0, NOISE)


def kill_often(
    forkers: Sequence[Forker], store: str, servers: int, kills: int, seed: int
) -> Counter[str]:
    """Each restart has another kernel than the last, and than the store's other server."""
    rng, found = random.Random(seed), Counter[str]()
    running = {forker.start(store): forker for forker in forkers[:servers]}

    def restart_one() -> None:
        address = rng.choice(list(running))
        following = rng.choice([each for each in forkers if each not in running.values()])
        running[address].kill()
        running[address] = following
        following.start(store, address)

    try:
        for done in range(0, kills, KILLS_PER_SESSION):
            with _Workers(list(running), seed + done) as workers:
                for _ in range(min(KILLS_PER_SESSION, kills - done)):
                    # Some kills come at once, while workers reconnect and the session recovers.
                    workers.wait_for(rng.randint(1, 8) if rng.random() < 0.8 else 0)
                    time.sleep(rng.uniform(0, 0.05))
                    restart_one()
                    found["kills"] += 1
                found.update(workers.audit())
            print(dict(found), file=sys.stderr)
    finally:
        for forker in running.values():
            forker.kill()
    return found


class _Workers:
    """They share a session. With several addresses, they begin at different ones."""

    def __init__(self, addresses: list[str], seed: int) -> None:
        self._seed, self._ending = seed, threading.Event()
        self._told: list[tuple[int | None, float | None]] = []
        self._clients = [
            dynopt_client.connect(",".join(addresses[::way]), connect_timeout=60, retry_timeout=300)
            for way in [1, -1] * (WORKERS // 2)
        ]
        name = uuid.uuid4().hex
        sessions = [
            client.open(name, **NOISY, optimizer="tallying", seed=seed) for client in self._clients
        ]
        self._session, self._pool = sessions[0], ThreadPoolExecutor(WORKERS)
        self._working = [self._pool.submit(self._work, session) for session in sessions]

    def _work(self, session: RemoteSession) -> None:
        out: list[dynopt.Candidate] = []
        while out or not self._ending.is_set():
            out = out or session.ask_many(1, timeout=0.2)
            results = [(each.id, read(each, self._seed)) for each in out]
            time.sleep(0.02)
            _, out = session.tell_and_ask_many(results, 0 if self._ending.is_set() else 1)
            self._told += results

    def wait_for(self, tells: int) -> None:
        goal, end = len(self._told) + tells, time.monotonic() + 300
        while len(self._told) < goal:
            for worker in self._working:
                if worker.done():
                    worker.result()
            if time.monotonic() > end:
                raise TimeoutError("the workers get no further")
            time.sleep(0.005)

    def audit(self) -> dict[str, int]:
        self._ending.set()
        for worker in self._working:
            worker.result()
        history, events = list(self._session.history()), self._session.events()
        told, kept = Counter(self._told), Counter((e.candidate_id, e.value) for e in history)
        # A value that was out during a change is not wanted, kill or no kill.
        changes = [event for event in events if event.kind == "change_detected"]
        places = {line.candidate_id: line.sequence for line in history}
        wanted = [
            line.value
            for line in history
            if line.counted
            or not any(
                line.epoch < change.epoch and places[change.candidate_id] < line.sequence
                for change in changes
            )
        ]
        count, checksum = json.loads(gzip.decompress(self._session.dump()))["optimizer"]["tally"]
        other_values = checksum != sum(mark(value or 0.0) for value in wanted)
        return {
            "acknowledged": told.total(),
            "overtaken by a change": len(history) - len(wanted),
            "lost": (told - kept).total() + len(self._session.pending()),
            "doubled": (kept - told).total() + max(0, count - len(wanted)),
            "uncounted": max(len(wanted) - count, int(other_values)),
            "resumed": sum(event.kind == "resumed" for event in events),
        }

    def __enter__(self) -> "_Workers":
        return self

    def __exit__(self, *_: object) -> None:
        self._ending.set()
        for client in self._clients:
            client.close()
        self._pool.shutdown()
