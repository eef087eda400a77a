"""The places where runs are made. Each yields (index, outcome) in the order of finishing."""

import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import Any

from dynopt.bench.metrics import RunResult
from dynopt.bench.players import SessionOpener
from dynopt.bench.run import Run


@dataclass(frozen=True)
class Failure:
    """A run that crashed."""

    seed: int
    message: str
    traceback: str = ""


Outcome = RunResult | Failure
Outcomes = Generator[tuple[int, Outcome], None, None]


def all_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def attempt(run: Run, open_session: SessionOpener | None = None) -> Outcome:
    try:
        return run.play(open_session)
    except (Exception, SystemExit) as error:
        return Failure(run.seed, f"{type(error).__name__}: {error}", traceback.format_exc())


def in_processes(runs: Sequence[Run], jobs: int) -> Outcomes:
    """Each run has a process of its own, so none can disturb another, even by dying.

    A fork starts at once and knows the classes of a script or a notebook, but only on Linux is it
    safe. Elsewhere those classes, which a fresh process cannot import, run in this one.
    """
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    running: dict[Any, tuple[int, Any]] = {}
    try:
        for index, run in enumerate(runs):
            if not _can_leave(run, context.get_start_method()):
                yield index, attempt(run)
                continue
            while len(running) >= jobs:
                yield from _collect(running, runs)
            receiver, sender = context.Pipe(duplex=False)
            process = context.Process(target=_work, args=(run, sender))
            with _ctrl_c_held_back():
                process.start()
                running[receiver] = index, process
            sender.close()
        while running:
            yield from _collect(running, runs)
    finally:
        for _, process in running.values():
            process.kill()
            process.join()


def in_threads(runs: Sequence[Run], jobs: int, open_session: SessionOpener) -> Outcomes:
    """For runs through a server: they mostly wait, and a channel does not survive a fork."""
    stopped = threading.Event()

    @contextmanager
    def open_stoppable(*args: Any, **kwargs: Any) -> Iterator[Any]:
        with open_session(*args, **kwargs) as session:
            yield _Stoppable(session, stopped)

    pool = ThreadPoolExecutor(jobs)
    try:
        futures = {pool.submit(attempt, run, open_stoppable): n for n, run in enumerate(runs)}
        for future in as_completed(futures):
            yield futures.pop(future), future.result()
    finally:
        stopped.set()
        pool.shutdown(cancel_futures=True)


@dataclass
class _Stoppable:
    """A thread cannot be killed, so after Ctrl-C its next call to the session ends it."""

    session: object
    stopped: threading.Event

    def __getattr__(self, name: str) -> Any:
        if self.stopped.is_set():
            raise CancelledError
        return getattr(self.session, name)


def _can_leave(run: Run, start_method: str) -> bool:
    if multiprocessing.current_process().daemon:  # it may have no children
        return False
    kinds = run.optimizer.kind, run.problem.kind
    return start_method == "fork" or all(
        kind.__module__ not in ("__main__", "builtins") and "<locals>" not in kind.__qualname__
        for kind in kinds
    )


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """So that it meets no child which the parent cannot end yet, or which cannot ignore it yet."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _work(run: Run, sender: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    sender.send(attempt(run))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _collect(running: dict[Any, tuple[int, Any]], runs: Sequence[Run]) -> Outcomes:
    ready: list[Any] = wait(list(running))
    for receiver in ready:
        index, process = running[receiver]
        try:
            outcome = receiver.recv()
        except (EOFError, OSError):
            process.join()
            outcome = Failure(runs[index].seed, f"its process died with code {process.exitcode}")
        process.join()
        receiver.close()
        del running[receiver]
        yield index, outcome
