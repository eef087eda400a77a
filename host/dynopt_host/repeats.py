"""Tells that are repeated after the session has forgotten them, answered from the history."""

from dynopt import ForgottenCandidateError, wire
from dynopt.session.answers import check_repeat
from dynopt.v1 import dynopt_pb2 as pb
from dynopt_host.commands import TELL, Effect
from dynopt_host.replica import Replica


def tell(replica: Replica, request: pb.TellRequest) -> Effect:
    try:
        return replica.run(TELL, request)
    except ForgottenCandidateError:
        told = replica.journal.told({result.id for result in request.results})
        if not told:
            raise
    names = replica.session.definition.space
    rest = pb.TellRequest()
    rest.CopyFrom(request)
    del rest.results[:]
    for result in request.results:
        if result.id in told:
            line = wire.read_measurement(told[result.id].measurement, names)
            check_repeat(wire.read_result(result), line)
        else:
            rest.results.append(result)
    effect = replica.run(TELL, rest)
    earlier = [wire.read_event(event, names) for each in told.values() for event in each.events]
    effect.events = [*earlier, *effect.events]
    return effect
