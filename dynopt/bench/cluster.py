"""Runs on an existing Dask cluster. Dask itself repeats those of a worker that is lost."""

import logging
from collections.abc import Sequence
from concurrent.futures import CancelledError
from typing import Any

from dynopt.bench.fingerprint import UnknownCodeError, fingerprint, modules_of
from dynopt.bench.run import Run
from dynopt.bench.workers import Failure, Outcome, Outcomes, attempt
from dynopt.errors import InvalidArgumentError, UnavailableError
from dynopt.extras import needs_extra

_CONNECT_SECONDS = 10

_log = logging.getLogger(__name__)


def on_cluster(runs: Sequence[Run], scheduler: str) -> Outcomes:
    with needs_extra("dask"):
        import distributed
    if not scheduler.strip():
        raise InvalidArgumentError("is empty", "scheduler")
    dask: Any = distributed
    try:
        client = dask.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        message = f"no Dask scheduler answers at {scheduler!r:.100}: {error}"
        raise UnavailableError(message, "scheduler") from error
    with client:
        if not client.nthreads():
            _log.warning("The cluster has no workers yet; waiting for some.")
        futures = {
            client.submit(_attempt, _Parcel(run), pure=False): index
            for index, run in enumerate(runs)
        }
        for future in dask.as_completed(futures, loop=client.loop):
            index = futures.pop(future)
            try:
                outcome = future.result()
            except (Exception, CancelledError) as error:
                outcome = Failure(runs[index].seed, f"{type(error).__name__}: {error}")
            yield index, outcome


class _Parcel:
    """A run and the code that it expects. Dask would take a dataclass apart."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.modules: list[str] = []
        try:
            modules = modules_of(run.optimizer.kind) + modules_of(run.problem.kind)
            # Dask sends the classes of a script along.
            self.modules = [name for name in modules if name != "__main__"]
            self.code = fingerprint(self.modules)
        except UnknownCodeError:
            self.code = {}


def _attempt(parcel: _Parcel) -> Outcome:
    try:
        here = fingerprint(parcel.modules) if parcel.code else {}
    except UnknownCodeError as error:
        return Failure(parcel.run.seed, f"restart the worker: {error}")
    if other := [name for name, digest in parcel.code.items() if here.get(name) != digest]:
        return Failure(parcel.run.seed, f"the worker has another version of {', '.join(other)}")
    return attempt(parcel.run)
