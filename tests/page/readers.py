"""A reader of one made-up session, for lengths and shapes that a server is slow to reach."""

import dataclasses

from dynopt import Event, EventKind, Measurement, Purpose, Status, UnknownSessionError, wire
from dynopt.v1 import dynopt_pb2 as pb


class MadeUp:
    """Measurement n has the value n % 7, unless `odd` changes it. Event n is a change if listed."""

    def __init__(self, length, *, odd=None, changes=(), limit=0, dimension=1, step=1):
        self.length, self.odd, self.changes, self.limit = length, odd or {}, changes, limit
        self.names = [f"x{index}" for index in range(dimension)]
        self.id, self.step, self.taken_back = "first", step, set()
        self.records_read = 0

    def sessions(self, after, limit):
        return [self.session("made up")][: limit * (after < "made up")]

    def session(self, name):
        if name != "made up":
            raise UnknownSessionError("there is no such session", "session")
        space = [pb.Parameter(name=name, low=0, high=1) for name in self.names]
        return pb.Session(
            name=name,
            id=self.id,
            definition=pb.Definition(
                space=space, constraints=[{"name": "nox"}], conditions=[{"name": "load"}]
            ),
            history_limit=self.limit,
            last_measurement=self.length,
            last_event=self.length,
        )

    def withdrawn(self, name):
        return self.taken_back

    def stored_history(self, name, after, last):
        """In whole steps, as a store gives it."""
        first, last = after - after % self.step, last + -last % self.step
        lines = [self._measurement(n) for n in self._page(first, last - first) if n <= last]
        messages = [wire.measurement_message(line, line.sequence) for line in lines]
        return pb.ListHistoryResponse(measurements=messages).SerializeToString()

    def events(self, name, after, limit):
        kinds = dict.fromkeys(self.changes, EventKind.CHANGE_DETECTED)
        return [Event(n, 0, kinds.get(n, EventKind.CHECK_PASSED)) for n in self._page(after, limit)]

    def _page(self, after, limit):
        after = max(after, self.length - (self.limit or self.length))
        page = range(after + 1, self.length + 1)[:limit]
        self.records_read += len(page)
        return page

    def _measurement(self, n):
        epoch = sum(change <= n for change in self.changes)
        params = dict.fromkeys(self.names, 0.5)
        line = Measurement(n, n, params, n % 7, Status.OK, Purpose.SEARCH, epoch)
        return dataclasses.replace(line, **self.odd[n]) if n in self.odd else line
