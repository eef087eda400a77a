"""What the page shows apart from its charts, as plain data."""

import dataclasses
from typing import Any

from dynopt import Definition, Event, EventKind, describe_status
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
    if session.error:
        return _summary(session)
    status, definitions = reader.status(name), reader.definitions(name)
    now, ranges = definitions[-1][1], _ranges(definitions)
    return _summary(session) | {
        "activity": status.activity,
        "answers": describe_status(status),
        "best": status.best and dataclasses.asdict(status.best),
        "no_feasible_point": status.no_feasible_point,
        "amendments": [after for after, _ in definitions[1:]],
        "space": [
            {"name": key, "ranges": ranges[key], "log": one.log, "max_step": one.max_step}
            for key, one in now.space.items()
        ],
        "constraints": [{"name": key, "ranges": ranges[key]} for key in now.constraints],
        "conditions": [{"name": key, "ranges": ranges[key]} for key in now.conditions],
    }


def _ranges(definitions: list[tuple[int, Definition]]) -> dict[str, list[dict[str, Any]]]:
    """By name, the ranges that it has had, each with the measurement after which it began."""
    found: dict[str, list[dict[str, Any]]] = {}
    for after, definition in definitions:
        bounds = {name: (one.low, one.high) for name, one in definition.space.items()}
        for name, (low, high) in (bounds | definition.constraints | definition.conditions).items():
            ranges = found.setdefault(name, [])
            if not ranges or (ranges[-1]["low"], ranges[-1]["high"]) != (low, high):
                ranges.append({"after": after, "low": low, "high": high})
    return found


def event_log(reader: Reader, name: str, after: int, last: int, routine: bool) -> dict[str, Any]:
    """Events from `last` back to `after`, or as many as are shown. `rest` is where it stopped."""
    events: list[dict[str, Any]] = []
    rest = min(last, reader.session(name).last_event)
    floor = max(after, rest - MOST_EVENTS_READ)
    while rest > floor and len(events) < EVENTS_SHOWN:
        low = max(floor, rest - (EVENTS_SHOWN if routine else EVENTS_IN_A_READ))
        page = reader.events(name, low, rest - low)
        events += [
            _event(event)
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


def _event(event: Event) -> dict[str, Any]:
    """Without the long lists that the log does not show."""
    params = event.params if event.kind == EventKind.PAUSED else None
    short = dataclasses.asdict(dataclasses.replace(event, params=params, sequences=None))
    return short | {"results": len(event.sequences or ())}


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
