"""Large requests: how much one may hold, how much all may hold at once, and an import's spool."""

import tempfile
import threading
from collections.abc import Iterable, Iterator, Sized
from contextlib import contextmanager
from typing import IO

from dynopt import BusyError, InvalidArgumentError, LimitError
from dynopt.limits import MAX_BATCH
from dynopt.v1 import dynopt_pb2 as pb
from dynopt_host.limits import MAX_BATCH_BYTES, MAX_BATCHES_BYTES, MAX_IMPORT_BYTES

_SPOOL_MEMORY = 4 * 2**20


def check_count(items: Sized, field: str, point_bytes: int = 1) -> None:
    if len(items) > (most := min(MAX_BATCH, MAX_BATCH_BYTES // point_bytes)):
        raise LimitError(f"must hold at most {most:,} items", field)


class BatchBudget:
    """A batch takes many times its size while it is applied, so only so many are let in at once."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._taken = 0

    @contextmanager
    def room_for(self, size: int) -> Iterator[None]:
        with self._lock:
            if self._taken + size > MAX_BATCHES_BYTES:
                raise BusyError("the server has its fill of large batches; try again")
            self._taken += size
        try:
            yield
        finally:
            with self._lock:
                self._taken -= size


@contextmanager
def spooled(
    requests: Iterable[pb.ImportObservationsRequest], request_id: str, point_bytes: int
) -> Iterator[Iterator[pb.ObserveRequest]]:
    """An import's batches, once all are here, so that a slow sender never holds up its session."""
    with tempfile.SpooledTemporaryFile(_SPOOL_MEMORY) as file:
        for request in requests:
            check_count(request.observations, "observations", point_bytes)
            if request.observations:
                batch = pb.ObserveRequest(observations=request.observations, request_id=request_id)
                _write(file, batch.SerializeToString())
                request_id = ""
            if request.last:
                break
        else:
            raise InvalidArgumentError("no request had it set, so nothing was imported", "last")
        file.seek(0)
        yield _read(file)


def _write(file: IO[bytes], data: bytes) -> None:
    if file.tell() + len(data) > MAX_IMPORT_BYTES:
        raise LimitError(f"must take at most {MAX_IMPORT_BYTES:,} bytes in all", "observations")
    try:
        file.write(len(data).to_bytes(4) + data)
        file.flush()
    except OSError as error:
        cause = f"the host has no room for them in its temporary folder: {error}"
        raise LimitError(cause, "observations") from error


def _read(file: IO[bytes]) -> Iterator[pb.ObserveRequest]:
    while size := int.from_bytes(file.read(4)):
        yield pb.ObserveRequest.FromString(file.read(size))
