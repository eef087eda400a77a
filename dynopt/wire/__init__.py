"""Records as the messages of `dynopt.v1`, and errors as statuses; for the server and the client.

A map has no order on the wire and its numbers are all floats, so each function that reads params
takes the definition's `space` as `names`.
"""

from dynopt.v1 import dynopt_pb2 as pb
from dynopt.wire.definitions import (
    MAX_OPTIONS_LENGTH,
    SessionInfo,
    definition_arguments,
    definition_message,
    read_definition,
    read_session,
)
from dynopt.wire.errors import ERROR_KEY, FIELD_KEY, Trailers, error_status, read_error
from dynopt.wire.fields import Names
from dynopt.wire.records import (
    best_message,
    candidate_message,
    event_message,
    measurement_message,
    observation_message,
    read_best,
    read_candidate,
    read_event,
    read_measurement,
    read_observation,
    read_result,
    result_message,
)
from dynopt.wire.steering import (
    amend_arguments,
    amend_request,
    pause_arguments,
    pause_request,
    read_status,
    status_message,
    withdraw_arguments,
    withdraw_request,
)

__all__ = [
    "DEFAULT_ADDRESS",
    "ERROR_KEY",
    "FIELD_KEY",
    "MAX_OPTIONS_LENGTH",
    "MAX_REQUEST_BYTES",
    "SERVICE",
    "Names",
    "SessionInfo",
    "Trailers",
    "amend_arguments",
    "amend_request",
    "best_message",
    "candidate_message",
    "definition_arguments",
    "definition_message",
    "error_status",
    "event_message",
    "measurement_message",
    "observation_message",
    "pause_arguments",
    "pause_request",
    "read_best",
    "read_candidate",
    "read_definition",
    "read_error",
    "read_event",
    "read_measurement",
    "read_observation",
    "read_result",
    "read_session",
    "read_status",
    "result_message",
    "status_message",
    "withdraw_arguments",
    "withdraw_request",
]

SERVICE = pb.DESCRIPTOR.services_by_name["SessionService"]
DEFAULT_ADDRESS = "127.0.0.1:50051"
MAX_REQUEST_BYTES = 16 * 2**20
