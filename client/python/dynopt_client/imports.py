"""The requests of an import, which are a stream."""

from collections.abc import Callable, Iterable, Iterator

from dynopt import wire
from dynopt.records import ObservationsLike, checked_observations
from dynopt.v1 import dynopt_pb2 as pb

Batches = Callable[[], Iterable[ObservationsLike]]


class ImportRequests:
    """Each attempt iterates over them anew."""

    def __init__(self, first: pb.ImportObservationsRequest, batches: Batches) -> None:
        self._first, self._batches = first, batches
        self.error: Exception | None = None
        """What the batches raised. gRPC reads them in a thread, and would only log it."""

    def __iter__(self) -> Iterator[pb.ImportObservationsRequest]:
        yield self._first
        try:
            for batch in self._batches():
                seen = map(wire.observation_message, checked_observations(batch))
                yield pb.ImportObservationsRequest(observations=seen)
        except Exception as error:
            # Without the last request, the server takes nothing.
            self.error = error
        else:
            yield pb.ImportObservationsRequest(last=True)
