"""What the page shows apart from its charts, as plain data."""

import dataclasses
from typing import Any

from dynopt import EventKind
from dynopt.v1 import dynopt_pb2 as pb
from dynopt_host.page.reader import Reader

SESSIONS_SHOWN = 100
EVENTS_SHOWN = 50
EVENTS_IN_A_READ = 250
MOST_EVENTS_READ = 5_000
ROUTINE = {
    EventKind.BEST_CHANGED,
    EventKind.CHECK_PASSED,
    EventKind.ITERATION_FINISHED,
    EventKind.REEVALUATION_STARTED,
    EventKind.REEVALUATION_FINISHED,
}


def session_list(reader: Reader, after: str) -> dict[str, Any]:
    found = reader.sessions(after, SESSIONS_SHOWN + 1)
    shown = [_summary(session) for session in found[:SESSIONS_SHOWN]]
    return {"sessions": shown, "more": len(found) > SESSIONS_SHOWN}


def session_view(reader: Reader, name: str) -> dict[str, Any]:
    session = reader.session(name)
    best = None if session.error else reader.best(name)
    return _summary(session) | {
        "space": [
            {"name": one.name, "low": one.low, "high": one.high, "log": one.log}
            for one in session.definition.space
        ],
        "best": best and dataclasses.asdict(best),
    }


def event_log(reader: Reader, name: str, after: int, last: int, routine: bool) -> dict[str, Any]:
    """Events from `last` back to `after`, or as many as are shown. `rest` is where it stopped."""
    events: list[dict[str, Any]] = []
    rest = min(last, reader.session(name).last_event)
    floor = max(after, rest - MOST_EVENTS_READ)
    while rest > floor and len(events) < EVENTS_SHOWN:
        low = max(floor, rest - (EVENTS_SHOWN if routine else EVENTS_IN_A_READ))
        page = reader.events(name, low, rest - low)
        events += [
            dataclasses.asdict(dataclasses.replace(event, params=None))
            for event in reversed(page)
            if event.sequence <= rest and (routine or event.kind not in ROUTINE)
        ]
        if not page or page[0].sequence > low + 1:
            # The older ones have been dropped.
            low = floor = 0
        rest = low
    if len(events) > EVENTS_SHOWN:
        rest = events[EVENTS_SHOWN]["sequence"]
    return {"events": events[:EVENTS_SHOWN], "rest": rest}


def _summary(session: pb.Session) -> dict[str, Any]:
    goals = {pb.GOAL_MAXIMIZE: "maximize", pb.GOAL_MINIMIZE: "minimize"}
    return {
        "name": session.name,
        "id": session.id,
        "optimizer": session.definition.optimizer,
        "goal": goals.get(session.definition.goal, ""),
        "dimension": len(session.definition.space),
        "epoch": session.epoch,
        "last_measurement": session.last_measurement,
        "last_event": session.last_event,
        "updated_at": session.updated_at,
        "error": session.error,
    }
