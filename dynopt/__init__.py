"""Ask/tell optimization for systems whose optimum moves."""

from dynopt.definition import Definition, Goal
from dynopt.errors import (
    BusyError,
    ConflictError,
    DynoptError,
    ForgottenCandidateError,
    FormatError,
    InvalidArgumentError,
    LimitError,
    MissingExtraError,
    PermissionDeniedError,
    ResultsNeededError,
    UnauthenticatedError,
    UnavailableError,
    UnknownCandidateError,
    UnknownSessionError,
)
from dynopt.events import ChangeSource, Event, EventKind
from dynopt.one_call import OptimizeResult, maximize, minimize, optimize
from dynopt.optimizers.contract import Detection, Purpose, Status
from dynopt.optimizers.registry import optimizer_names, register_optimizer
from dynopt.parameter import Parameter
from dynopt.records import Best, Candidate, Measurement, Observation, Result
from dynopt.session import Session
from dynopt.status import Activity, SessionStatus, describe_status
from dynopt.steering import Amendment

__all__ = [
    "Activity",
    "Amendment",
    "Best",
    "BusyError",
    "Candidate",
    "ChangeSource",
    "ConflictError",
    "Definition",
    "Detection",
    "DynoptError",
    "Event",
    "EventKind",
    "ForgottenCandidateError",
    "FormatError",
    "Goal",
    "InvalidArgumentError",
    "LimitError",
    "Measurement",
    "MissingExtraError",
    "Observation",
    "OptimizeResult",
    "Parameter",
    "PermissionDeniedError",
    "Purpose",
    "Result",
    "ResultsNeededError",
    "Session",
    "SessionStatus",
    "Status",
    "UnauthenticatedError",
    "UnavailableError",
    "UnknownCandidateError",
    "UnknownSessionError",
    "describe_status",
    "maximize",
    "minimize",
    "optimize",
    "optimizer_names",
    "register_optimizer",
]
