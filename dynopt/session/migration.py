"""The session's part of a dump of version 1, brought to version 2."""

from typing import Any

from dynopt.errors import FormatError
from dynopt.session.history import Entry


def from_version_1(old: Any) -> dict[str, Any]:
    """Version 1 kept no measurements, so those before the upgrade cannot be withdrawn."""
    try:
        return _migrated(old["ledger"], old["story"], old["actuator"])
    except (TypeError, LookupError, AttributeError, ValueError) as error:
        raise FormatError(f"not a valid session of version 1: {error!r:.300}", "data") from error


def _migrated(ledger: Any, story: Any, actuator: Any) -> dict[str, Any]:
    groups = {
        group: {id: _lease(ticket) for id, ticket in ledger[group].items()}
        for group in ("out", "lapsed", "told")
    }
    last_id = ledger["last_id"]
    latest = (groups["out"] | groups["lapsed"] | groups["told"]).get(str(last_id))
    position = latest["params"] if latest else None
    if len(actuator["positions"]) == 1:
        [position] = actuator["positions"]
    first, best = groups["told"].get("1"), story["standing"]
    # The best stands for all that was measured, should the optimizer have to start again.
    recent = [_as_old_data(best)] if best else []
    return {
        "leases": groups
        | {
            "targets": ledger["jobs"],
            "waiting": ledger["waiting"],
            "requests": ledger["requests"],
            "last_target": ledger["last_job"],
            "last_id": last_id,
        },
        "log": {name: story[name] for name in ("epoch", "last_event", "recent")},
        "history": {
            "tells": story["tells"],
            "last_measurement": story["last_measurement"],
            "recent": recent,
            "first": (0, first["answer"][0] if first else None) if story["tells"] else None,
        },
        "actuator": actuator
        | {"position": position, "sent": last_id if str(last_id) in groups["out"] else 0},
        "best": best,
    }


def _as_old_data(best: Any) -> Entry:
    known = (best["params"], best["value"], True, (), best["epoch"], None, None)
    return Entry(0, None, *known, historical=True)


def _lease(ticket: Any) -> Any:
    return ticket | {"target": ticket["job"], "incidental": ticket["purpose"] == "transit"}
