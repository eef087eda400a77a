"""The commands that change a session. A call and its replay both go through here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from google.protobuf.message import Message

from dynopt import Candidate, Event, ForgottenCandidateError, Measurement, Session, wire
from dynopt.v1 import dynopt_pb2 as pb


@dataclass(slots=True)
class Effect:
    """What a command gave. With none of these it has changed nothing."""

    events: Sequence[Event] = ()
    """Those of a repeat are the ones that it caused the first time."""
    measurements: Sequence[Measurement] = ()
    candidates: Sequence[Candidate] = ()
    ids: Sequence[int] = ()
    """The leases that it renewed or ended."""
    reply: pb.TellResponse = field(default_factory=pb.TellResponse)
    """The candidates as messages, made once for the journal and the caller."""


class Command(NamedTuple):
    name: str
    """Stored in the journal."""
    request_type: type[Message]
    apply: Callable[[Session, Any], Effect]


def _tell(session: Session, request: pb.TellRequest) -> Effect:
    """`next` must have been checked as far as it can be without the session."""
    effect, ask = Effect(), request.next
    if conditions := dict(ask.conditions) if ask.conditions else None:
        # A refused ask must leave the results untold.
        session.check_conditions(conditions)
    if request.results:
        outcome = session.apply_results([wire.read_result(each) for each in request.results])
        effect.events, effect.measurements = outcome.events, outcome.measurements
    if request.HasField("next"):
        told = session.last_event
        try:
            asked = session.ask_many(
                ask.count, worker=ask.worker, request_id=ask.request_id, conditions=conditions
            )
        except ForgottenCandidateError:
            # What this request got the first time was told or given up long ago.
            asked = session.ask_many(ask.count, worker=ask.worker, conditions=conditions)
        effect.candidates = asked
        if session.last_event != told:
            effect.events = [*effect.events, *session.events(told)]
    return effect


def _observe(session: Session, request: pb.ObserveRequest) -> Effect:
    seen = [wire.read_observation(each) for each in request.observations]
    outcome = session.apply_observations(seen, request_id=request.request_id)
    return Effect(outcome.events, outcome.measurements)


def _signal_change(session: Session, request: pb.SignalChangeRequest) -> Effect:
    return Effect(session.signal_change(request_id=request.request_id))


def _renew(session: Session, request: pb.RenewLeasesRequest) -> Effect:
    return Effect(ids=session.renew(list(request.ids)))


def _release(session: Session, request: pb.ReleaseLeasesRequest) -> Effect:
    out = session.deadlines()
    session.release_many(list(request.ids))
    return Effect(ids=[id for id in request.ids if id in out])


def _expire(session: Session, request: pb.ReleaseLeasesRequest) -> Effect:
    return Effect(session.expire(list(request.ids)))


def _amend(session: Session, request: pb.AmendRequest) -> Effect:
    return Effect(session.amend(**wire.amend_arguments(request)))


def _withdraw(session: Session, request: pb.WithdrawRequest) -> Effect:
    return Effect(session.withdraw(**wire.withdraw_arguments(request)))


def _pause(session: Session, request: pb.PauseRequest) -> Effect:
    return Effect(session.pause(**wire.pause_arguments(request)))


def _unpause(session: Session, request: pb.UnpauseRequest) -> Effect:
    return Effect(session.unpause(request_id=request.request_id))


TELL = Command("tell", pb.TellRequest, _tell)
OBSERVE = Command("observe", pb.ObserveRequest, _observe)
SIGNAL_CHANGE = Command("signal_change", pb.SignalChangeRequest, _signal_change)
RENEW = Command("renew", pb.RenewLeasesRequest, _renew)
RELEASE = Command("release", pb.ReleaseLeasesRequest, _release)
EXPIRE = Command("expire", pb.ReleaseLeasesRequest, _expire)
AMEND = Command("amend", pb.AmendRequest, _amend)
WITHDRAW = Command("withdraw", pb.WithdrawRequest, _withdraw)
PAUSE = Command("pause", pb.PauseRequest, _pause)
UNPAUSE = Command("unpause", pb.UnpauseRequest, _unpause)

_STEERING = (AMEND, WITHDRAW, PAUSE, UNPAUSE)
COMMANDS = {
    each.name: each for each in (TELL, OBSERVE, SIGNAL_CHANGE, RENEW, RELEASE, EXPIRE, *_STEERING)
}
IMPORT = "import"
"""The name of an import's steps. They are no commands: a checkpoint comes with the last."""
