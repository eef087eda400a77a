"""Workers and a watcher that share a session, and note all that a server acknowledges."""

import itertools
import random
import threading
from concurrent.futures import ThreadPoolExecutor

import dynopt_client
from tests.serving import PARALLEL, SPACE, eventually, measure


class Crew:
    """Each has a client of its own. With several addresses, they begin at different ones."""

    def __init__(self, addresses, workers):
        turns = itertools.cycle(range(len(addresses)))
        self._clients = [
            dynopt_client.connect(",".join(addresses[turn:] + addresses[:turn]), connect_timeout=60)
            for turn in itertools.islice(turns, workers + 1)
        ]
        *sessions, self._session = [
            client.open("shared", SPACE, **PARALLEL, lease=3600) for client in self._clients
        ]
        self.told, self._observed, self._heard, self._watched = [], [], [], []
        self._ending = threading.Event()
        self._pool = ThreadPoolExecutor(workers + 1)
        self._watcher = self._pool.submit(self._watch)
        self._workers = [self._pool.submit(self._work, *each) for each in enumerate(sessions)]

    def _work(self, seed, session):
        rng, out = random.Random(seed), []
        while out or not self._ending.is_set():
            out = out or session.ask_many(rng.randint(1, 3), timeout=0.2)
            results = [(each.id, measure(each)) for each in out]
            more = 0 if self._ending.is_set() else rng.randint(0, 3)
            events, following = session.tell_and_ask_many(results, more)
            self.told += [(each.id, each.params, measure(each)) for each in out]
            self._heard += events
            out = following
            if rng.random() < 0.1:
                value = -1_000 - rng.random()
                session.observe({"x": 0, "y": 0, "z": 1}, value)
                self._observed.append(value)

    def _watch(self):
        for event in self._session.watch():
            self._watched.append(event)

    def wait_for(self, tells):
        """Until so many more have been acknowledged."""
        goal = len(self.told) + tells

        def reached():
            for worker in self._workers:
                assert not worker.done(), worker.exception()
            return len(self.told) >= goal

        eventually(reached, 120)

    def check_that_nothing_is_lost_or_doubled(self):
        self._ending.set()
        for worker in self._workers:
            worker.result(120)
        history, events = list(self._session.history()), self._session.events()
        assert [line.sequence for line in history] == list(range(1, len(history) + 1))
        assert [event.sequence for event in events] == list(range(1, len(events) + 1))
        told = [(each.candidate_id, each.params, each.value) for each in history if each.purpose]
        assert sorted(told) == sorted(self.told)
        assert sorted(each.value for each in history if not each.purpose) == sorted(self._observed)
        # No id is missing, so no ask was answered twice with different candidates.
        assert sorted(id for id, _, _ in told) == list(range(1, len(told) + 1))
        assert self._session.pending() == []
        caused = [event for event in events if event.candidate_id]
        assert sorted(self._heard, key=lambda event: event.sequence) == caused
        assert "resumed" not in {event.kind for event in events}
        eventually(lambda: len(self._watched) >= len(events))
        assert self._watched == events

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._ending.set()
        for client in self._clients:
            client.close()
        self._pool.shutdown()
