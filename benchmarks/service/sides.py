"""What is timed. A side is a function that makes about so many evaluations, and says how many."""

import math
import re
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import grpc
import optuna

import dynopt
from benchmarks.service.kills import NOISY, read
from benchmarks.service.rivals import BARE_METHOD
from benchmarks.service.timing import Side
from dynopt_client import Client, RemoteSession

SPACE = {f"x{index}": (0.0, 100.0) for index in range(5)}
CHPSO: dict[str, Any] = {"goal": "maximize", "optimizer": "chpso", "seed": 1}
BATCH = 100
WORKER = "benchmark"


def plant(params: Mapping[str, float], evaluation: int) -> float:
    """A cone that moves every 1,000 evaluations, so that a session never runs out of work."""
    top = 50 + 30 * math.sin(evaluation // 1_000)
    return -math.hypot(*[value - top for value in params.values()])


class Process(NamedTuple):
    address: str
    pid: int


@contextmanager
def process(*arguments: str | Path) -> Iterator[Process]:
    """A server, which is killed at the end."""
    command = [sys.executable, "-m", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as started:
        try:
            ready = started.stdout and re.search(r"listening on (\S+)", started.stdout.readline())
            if not ready:
                raise RuntimeError(f"{arguments[0]} did not start")
            yield Process(ready[1], started.pid)
        finally:
            started.kill()


def dynopt_server(store: Path) -> AbstractContextManager[Process]:
    flags = ("--listen", "127.0.0.1:0", "--log-level", "warning")
    return process("dynopt_server", "--store", store, *flags)


def steps(session: dynopt.Session | RemoteSession, **keywords: Any) -> Side:
    candidate: Any = session.ask(worker=WORKER)

    def run(count: int) -> int:
        nonlocal candidate
        for _ in range(count):
            value = plant(candidate.params, candidate.id)
            _, candidate = session.tell_and_ask(candidate.id, value, worker=WORKER, **keywords)
        return count

    return run


def noisy_steps(open_session: Callable[..., dynopt.Session | RemoteSession]) -> Side:
    """`auto` on a plant that stands still, and whose readings are noisy."""
    session = open_session(**NOISY, seed=1)
    candidate: Any = session.ask()

    def run(count: int) -> int:
        nonlocal candidate
        for _ in range(count):
            _, candidate = session.tell_and_ask(candidate.id, read(candidate, 1))
        return count

    return run


def sessions_at_once(client: Client, sessions: int) -> Side:
    """A thread for each."""
    sides = [steps(client.open(f"many-{index}", SPACE, **CHPSO)) for index in range(sessions)]
    pool = ThreadPoolExecutor(sessions)
    return lambda count: sum(pool.map(lambda side: side(count // sessions), sides))


def batches(client: Client) -> Side:
    session = client.open("batches", SPACE, goal="maximize", optimizer="pso-cp", seed=1)

    batch = session.ask_many(BATCH)

    def run(count: int) -> int:
        nonlocal batch
        done = 0
        while done < count:
            done += len(batch)
            results = [(each.id, plant(each.params, each.id)) for each in batch]
            _, batch = session.tell_and_ask_many(results, BATCH)
        return done

    return run


def bare_calls(address: str) -> Side:
    call: Any = grpc.insecure_channel(address).unary_unary(BARE_METHOD)
    return lambda count: len([call(bytes(64)) for _ in range(count)])


def optuna_steps(address: str | None) -> Side:
    """Through its gRPC proxy, or in memory."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    distributions: dict[str, Any] = {
        name: optuna.distributions.FloatDistribution(*bounds) for name, bounds in SPACE.items()
    }
    storage = None
    if address:
        host, port = address.split(":")
        storage = optuna.storages.GrpcStorageProxy(host=host, port=int(port))
    study = optuna.create_study(storage=storage, sampler=optuna.samplers.RandomSampler(1))

    def run(count: int) -> int:
        for _ in range(count):
            trial = study.ask(distributions)
            study.tell(trial, plant(trial.params, trial.number))
        return count

    return run
