"""A small plant, and a loop that drives a session over it."""

import pytest

import dynopt

SPACE = {"x": (0, 10), "y": (-5, 5)}

every_optimizer = pytest.mark.parametrize("optimizer", dynopt.optimizer_names())


def hill(params, top=(3, 1)):
    return 100 - (params["x"] - top[0]) ** 2 - (params["y"] - top[1]) ** 2


def session_of(optimizer="chpso", space=SPACE, **settings):
    return dynopt.Session(
        space, optimizer=optimizer, **({"goal": "maximize", "seed": 1} | settings)
    )


def drive(session, steps, measure=hill):
    """The candidates and the events of so many steps."""
    candidates, events = [], []
    for _ in range(steps):
        candidates.append(session.ask())
        events += session.tell(candidates[-1].id, measure(candidates[-1].params))
    return candidates, events


def next_check(session, measure=hill):
    """Drive until a check is out, and return it."""
    for _ in range(500):
        candidate = session.ask()
        if candidate.purpose == "detect":
            return candidate
        session.tell(candidate.id, measure(candidate.params))
    raise AssertionError("no check in 500 steps")


def kinds(events):
    return [event.kind for event in events]
