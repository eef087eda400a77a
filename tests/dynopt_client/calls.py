"""Every call of a session, good and bad, written once for local, blocking and asyncio sessions."""

import asyncio
import inspect
import math

import numpy as np

import dynopt
from tests.serving import measure

POINT = {"y": 1, "x": 2, "z": 1.5}

BAD_CALLS = [
    lambda session: session.tell(999, 1.0),
    lambda session: session.tell(-1, 1.0),
    lambda session: session.tell(2**64, 1.0),
    lambda session: session.tell(1, 12345.0),
    lambda session: session.tell(1, None),
    lambda session: session.tell(1, "1"),
    lambda session: session.tell(1, 1.0, applied={"w": 1}),
    lambda session: session.tell(1, 1.0, at=math.inf),
    lambda session: session.tell(1, 1.0, feasible="no"),
    lambda session: session.tell_many([1, 2]),
    lambda session: session.fail(1, "\ud800"),
    lambda session: session.ask_many(10_001),
    lambda session: session.ask(worker=7),
    lambda session: session.release(999),
    lambda session: session.observe({"y": 1}, 1.0),
    lambda session: session.observe(POINT | {"x": math.nan}, 1.0),
    lambda session: session.events(after=-1),
]


async def done(result):
    return await result if inspect.isawaitable(result) else result


async def refusals(session, calls):
    found = []
    for call in calls:
        try:
            await done(call(session))
        except dynopt.DynoptError as error:
            found.append((type(error), error.field, str(error)))
        else:
            raise AssertionError(inspect.getsource(call))
    return found


async def answers_of(session):
    """All that the session says in the course of these calls."""
    answers = []

    async def note(result):
        answers.append(await done(result))
        return answers[-1]

    await note(session.best())
    out = await note(session.ask_many(10, worker="w", request_id="r"))
    await note(session.ask_many(10, worker="w", request_id="r"))
    await note(session.tell(np.int64(1), np.float32(0.5), applied={"x": 9}, at=3))
    await note(session.tell(2, 1e9, feasible=False))
    await note(session.tell_many({3: math.inf, 4: 1.8e308, 5: math.nan}))
    await note(session.fail(6, "a cloud, 雲"))
    await note(session.release(7))
    await note(session.release_many([8]))
    await note(session.pending())
    await note(session.ask(worker="w"))
    await note(session.tell_and_ask(9, measure(out[8])))
    await note(session.tell_and_ask_many([(10, 2.0)], 3))
    await note(session.observe(POINT, 5.0))
    await note(session.observe_many([dynopt.Observation(POINT, 6.0, historical=True)]))
    await note(session.signal_change())
    await note(session.epoch)
    answers += await refusals(session, BAD_CALLS)
    await note(session.best())
    await note(session.events(after=2))
    loaded = dynopt.Session.load(await done(session.dump()))
    return [*answers, session.definition, loaded.ask_many(3)]


def answers(session):
    return asyncio.run(answers_of(session))
