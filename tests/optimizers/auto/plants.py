"""A small plant in odd units, and a loop that drives a session over it."""

import math
import random
from dataclasses import dataclass, field

import pytest

import dynopt

SPACE = {"pressure": (2e5, 9e5), "dose": (-0.004, 0.001)}

both_modes = pytest.mark.parametrize("live", [False, True], ids=["free", "live"])


def shares(params):
    return [(params[name] - low) / (high - low) for name, (low, high) in SPACE.items()]


def at_shares(*point):
    return {
        name: low + share * (high - low)
        for (name, (low, high)), share in zip(SPACE.items(), point, strict=True)
    }


def bump(point, top, width=0.2):
    return math.exp(-((math.dist(point, top) / width) ** 2) / 2)


@dataclass
class Bowl:
    """Call it for a reading. Its relief is about 1 before `scale` and `offset`."""

    top: tuple = (0.3, 0.6)
    noise: float = 0.01
    level: float = 0.0
    scale: float = 1.0
    offset: float = 0.0
    rng: random.Random = field(default_factory=lambda: random.Random(1))

    def true(self, point):
        x, y = (a - b for a, b in zip(point, self.top, strict=True))
        return self.level - 2 * (x + y) ** 2 - (x - y) ** 2

    def __call__(self, params):
        return self.offset + self.scale * (
            self.true(shares(params)) + self.rng.gauss(0, self.noise)
        )

    def miss(self, session):
        return math.dist(shares(session.best().params), self.top)


def session_of(live=False, space=SPACE, **settings):
    defaults = {"goal": "maximize", "seed": 1, "start": at_shares(0.7, 0.3)}
    return dynopt.Session(space, options={"live": live}, **defaults | settings)


def drive(session, measure, steps):
    """The points asked, as shares of the ranges, and the events."""
    points, events = [], []
    for _ in range(steps):
        candidate = session.ask()
        points.append(shares(candidate.params))
        events += session.tell(candidate.id, measure(candidate.params))
    return points, events


def changes(events):
    return sum(event.kind == "change_detected" for event in events)


def regimes(events):
    return [event.detail for event in events if event.kind == "regime_changed"]


def seeds(quick=1, many=8):
    """A few in `make test`, and the rest in the slow tests."""
    marked = [
        pytest.param(seed, marks=[pytest.mark.slow] * (seed >= quick)) for seed in range(many)
    ]
    return pytest.mark.parametrize("seed", marked)


def bests(session, measure, steps, **told):
    """The best after each tell. Further arguments of `tell` are functions of the params."""
    found = []
    for _ in range(steps):
        candidate = session.ask()
        extras = {name: make(candidate.params) for name, make in told.items()}
        session.tell(candidate.id, measure(candidate.params), **extras)
        found.append(session.best())
    return found


def bowl_of(seed, **settings):
    return Bowl(rng=random.Random(seed), **settings)


def details(events, kind):
    return [event.detail for event in events if event.kind == kind]
