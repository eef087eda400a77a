"""A user's program, written against the release. It runs on that, and on today's code.

python program.py ADDRESS prints what the server then holds, as JSON.
"""

import asyncio
import json
import sys

import dynopt
import dynopt_client
from dynopt_client import aio

SPACE = {"volts": dynopt.Parameter(0, 180, False, 0.5), "gain": (1, 10)}
OPTIMIZERS = ("auto", "chpso", "pso-cp")


def power(params):
    return 100 - (params["volts"] - 120) ** 2 / 100 - (params["gain"] - 3) ** 2


def refused(kind, call, *arguments, **keywords):
    try:
        call(*arguments, **keywords)
    except kind:
        return True
    return False


def work(session):
    candidate = session.ask(worker="roof")
    for _ in range(60):
        value = power(candidate.params)
        _, candidate = session.tell_and_ask(candidate.id, value, worker="roof")
    events = session.tell(candidate.id, 1.0, applied={"volts": 1}, feasible=False, at=7.0)
    assert session.tell(candidate.id, 1.0, applied={"volts": 1}, feasible=False) == events
    assert refused(dynopt.ConflictError, session.tell, candidate.id, 2.0)
    assert refused(dynopt.UnknownCandidateError, session.tell, 10**6, 2.0)
    assert session.signal_change()[0].kind is dynopt.EventKind.CHANGE_DETECTED
    session.release(session.ask().id)
    session.fail(session.ask().id, "a cloud")
    session.observe({"volts": 120, "gain": 3}, 100.0)
    session.tell_many({each.id: power(each.params) for each in session.ask_many(3)})
    assert session.best().value > 90
    assert session.ask(worker="roof") == session.pending()[0]


def facts(session):
    return {
        "history": [
            [line.sequence, line.candidate_id, line.params, line.value, line.status, line.counted]
            for line in session.history()
        ],
        "events": [[event.sequence, event.epoch, event.value] for event in session.events()],
        "pending": [[each.id, each.params, each.purpose] for each in session.pending()],
        "best": session.best().params,
    }


async def best_of(address, name):
    async with aio.connect(address) as client:
        return await (await client.open(name)).best()


def main(address):
    with dynopt_client.connect(address, connect_timeout=60, release_on_close=False) as client:
        found = {}
        for name in OPTIMIZERS:
            keywords = {"goal": "maximize", "optimizer": name, "seed": 1, "lease": 1e6}
            work(dynopt.Session(SPACE, **keywords))
            work(session := client.open(name, SPACE, **keywords))
            assert not client.open(name, SPACE, **keywords).created
            assert refused(dynopt.ConflictError, client.open, name, SPACE, goal="minimize")
            assert next(session.watch()) == session.events()[0]
            assert asyncio.run(best_of(address, name)) == session.best()
            found[name] = facts(session)
        client.open("spare", SPACE, goal="minimize")
        assert client.delete("spare")
        assert [each.name for each in client.sessions()] == sorted(OPTIMIZERS)
        assert {each.name for each in client.optimizers()} >= set(OPTIMIZERS)
    print(json.dumps(found))


if __name__ == "__main__":
    main(sys.argv[1])
