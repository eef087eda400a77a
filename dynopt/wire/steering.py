"""An operator's commands and the status as messages.

A request is made without its `session`, `session_id` and `request_id`. The arguments that are read
from one are the keywords of the session's call, with the request id.
"""

import json
from typing import Any

from dynopt.errors import InvalidArgumentError
from dynopt.ranges import Range
from dynopt.status import SessionStatus
from dynopt.steering import Amendment, NamedPoint, PointLike, Withdrawal, checked_point
from dynopt.v1 import dynopt_pb2 as pb
from dynopt.wire.definitions import range_messages, read_options, read_ranges
from dynopt.wire.fields import ACTIVITIES, GOALS, NAMED_POINTS, Names, by_name, optional, ordered
from dynopt.wire.records import best_message, read_best

_LENGTHS = ("step", "max_step")
"""On the wire, 0 removes one of these, as None does in Python."""
_PLAIN_STATUS = (
    "measurements",
    "epoch",
    "pending",
    "no_feasible_point",
    "regime",
    "response",
    "fault",
    "optimizer_errors",
)
_OPTIONAL_STATUS = (
    "idle_seconds",
    "interval_seconds",
    "value",
    "start_value",
    "gain",
    "noise",
    "settling_readings",
    "settling_seconds",
)
_NAMED_STATUS = ("outputs", "conditions", "importance")
_POINT_STATUS = ("hold", "position", "fallback")


def amend_request(amendment: Amendment) -> pb.AmendRequest:
    request = pb.AmendRequest(
        constraints=range_messages(amendment.constraints), start=amendment.start
    )
    for name, fields in amendment.space.items():
        removed = {field: 0.0 for field in _LENGTHS if field in fields and fields[field] is None}
        request.space.add(name=name, **fields | removed)
    try:
        request.options_json = json.dumps(amendment.options)
    except (TypeError, ValueError) as error:
        raise InvalidArgumentError(f"cannot be sent as JSON: {error}", "options") from None
    return request


def amend_arguments(request: pb.AmendRequest) -> dict[str, Any]:
    return {
        "space": [(each.name, _changed_fields(each)) for each in request.space],
        "constraints": read_ranges(request.constraints),
        "options": read_options(request.options_json),
        "start": dict(request.start) or None,
        "request_id": request.request_id,
    }


def _changed_fields(change: pb.ParameterChange) -> dict[str, Any]:
    fields = {field.name: value for field, value in change.ListFields() if field.name != "name"}
    return fields | {field: None for field in _LENGTHS if fields.get(field) == 0}


def withdraw_request(withdrawal: Withdrawal) -> pb.WithdrawRequest:
    return pb.WithdrawRequest(
        ids=withdrawal.ids,
        sequences=withdrawal.sequences,
        at=_interval_message(withdrawal.at),
        recorded_at=_interval_message(withdrawal.recorded_at),
        reason=withdrawal.reason,
    )


def withdraw_arguments(request: pb.WithdrawRequest) -> dict[str, Any]:
    return {
        "ids": list(request.ids),
        "sequences": list(request.sequences),
        "at": _read_interval(optional(request, "at")),
        "recorded_at": _read_interval(optional(request, "recorded_at")),
        "reason": request.reason,
        "request_id": request.request_id,
    }


def _interval_message(ends: Range | None) -> pb.Interval | None:
    return None if ends is None else pb.Interval(low=ends[0], high=ends[1])


def _read_interval(message: pb.Interval | None) -> Range | None:
    return None if message is None else (optional(message, "low"), optional(message, "high"))


def pause_request(point: PointLike) -> pb.PauseRequest:
    checked = checked_point(point)
    if isinstance(checked, NamedPoint):
        return pb.PauseRequest(point=NAMED_POINTS.number[checked])
    return pb.PauseRequest(params=checked)


def pause_arguments(request: pb.PauseRequest) -> dict[str, Any]:
    if request.point and request.params:
        raise InvalidArgumentError("give a named point or params, and not both", "point")
    point = dict(request.params) or NAMED_POINTS.read(request.point) or NamedPoint.BEST
    return {"point": point, "request_id": request.request_id}


def status_message(status: SessionStatus) -> pb.SessionStatus:
    copied = (*_PLAIN_STATUS, *_OPTIONAL_STATUS, *_NAMED_STATUS, *_POINT_STATUS, "binding")
    return pb.SessionStatus(
        activity=ACTIVITIES.number[status.activity],
        goal=GOALS.number[status.goal],
        best=best_message(status.best) if status.best else None,
        constraints=range_messages(status.constraints),
        **{field: getattr(status, field) for field in copied},
    )


def read_status(message: pb.SessionStatus, names: Names) -> SessionStatus:
    fields: dict[str, Any] = {field: getattr(message, field) for field in _PLAIN_STATUS}
    fields |= {field: optional(message, field) for field in _OPTIONAL_STATUS}
    fields |= {field: by_name(getattr(message, field)) or {} for field in _NAMED_STATUS}
    points = {field: getattr(message, field) for field in _POINT_STATUS}
    fields |= {field: ordered(point, names) for field, point in points.items() if point}
    return SessionStatus(
        ACTIVITIES.read(message.activity),
        GOALS.read(message.goal),
        best=read_best(message.best, names) if message.HasField("best") else None,
        constraints=dict(read_ranges(message.constraints)),
        binding=list(message.binding),
        **fields,
    )
