"""Constraints, conditions, steering and imports: a remote session does what a local one does."""

import asyncio
import dataclasses
import inspect
import math

import numpy as np
import pytest

import dynopt
import dynopt_client
from dynopt_client import aio
from tests.dynopt_client.calls import done, refusals
from tests.serving import PARALLEL, SPACE

BOILER = {
    "space": {"air": (1000, 1900), "burners": dynopt.Parameter(1, 6, integer=True)},
    "goal": "maximize",
    "seed": 1,
    "start": {"air": 1400, "burners": 3},
    "constraints": {"nox": (None, 40), "draft": {"low": -5, "high": 5}},
    "conditions": {"load": (20, 100)},
}
GOOD = {"outputs": {"nox": 37.0, "draft": np.float32(1), "o2": 3.1}, "uncertainty": 0.3}

BAD_CALLS = [
    lambda session: session.ask(conditions={"lod": 1}),
    lambda session: session.ask(conditions={"load": math.nan}),
    lambda session: session.best([60]),
    lambda session: session.tell(1, 1.0, outputs={"nox": 1}),
    lambda session: session.tell(1, 1.0, **GOOD | {"uncertainty": -1}),
    lambda session: session.tell_and_ask(1, 1.0, **GOOD, next_conditions={"x": 1}),
    lambda session: session.amend(space={"fuel": (0, 1)}),
    lambda session: session.amend(space={"air": {"high": 0}}),
    lambda session: session.amend(constraints={"co": (0, 1)}),
    lambda session: session.amend(options={"no_such": 1}),
    lambda session: session.withdraw(),
    lambda session: session.withdraw([999]),
    lambda session: session.pause("bets"),
    lambda session: session.pause({}),
    lambda session: session.pause({"air": 0, "burners": 1}),
]


async def answers_of(session):
    answers = []

    async def note(result):
        answers.append(await done(result))
        return answers[-1]

    await note(session.ask(conditions={"load": 63}))
    answers += await refusals(session, BAD_CALLS)
    await note(session.tell_and_ask(1, 91.2, **GOOD, next_conditions={"load": 64}))
    await note(session.tell(2, 95.0, outputs={"nox": 45, "draft": 0}, conditions={"load": 65}))
    await note(session.ask_many(1, conditions={"load": 110}))
    await note(session.tell_and_ask_many([dynopt.Result(3, 90, **GOOD)], 1, conditions={"load": 7}))
    await note(session.observe(BOILER["start"], 92.0, **GOOD, conditions={"load": 50}))
    await note(session.best(conditions={"load": 80}))
    await note(session.withdraw([3], sequences=[4], reason="the shutter was closed"))
    await note(
        session.amend(
            space={"air": dynopt.Parameter(900, 2000, integer=True)},
            constraints={"nox": (None, 38)},
            options={"live": np.True_},
        )
    )
    await note(session.definition)
    await note(session.pause(point="start"))
    await note(session.paused)
    held = await note(session.ask())
    assert (held.purpose, [type(value) for value in held.params.values()]) == ("hold", [int, int])
    status = await done(session.status())
    await note(dataclasses.replace(status, idle_seconds=None, interval_seconds=None))
    await note(session.unpause())
    await note(session.paused)
    await note(session.events())
    return answers


@pytest.mark.parametrize("connect", [dynopt_client.connect, aio.connect])
def test_it_answers_and_refuses_as_a_local_session_does(server, name, connect):
    async def remote():
        client = connect(server.address, connect_timeout=60)
        try:
            return await answers_of(await done(client.open(name, **BOILER)))
        finally:
            await done(client.close())

    assert asyncio.run(remote()) == asyncio.run(answers_of(dynopt.Session(**BOILER)))


@pytest.mark.parametrize(
    "call",
    [
        "ask",
        "ask_many",
        "tell",
        "tell_and_ask",
        "tell_and_ask_many",
        "observe",
        "best",
        "amend",
        "withdraw",
        "pause",
    ],
)
def test_it_takes_every_argument_of_a_local_session(call):
    def arguments(kind):
        parameters = inspect.signature(getattr(kind, call)).parameters.values()
        return {(each.name, each.kind, each.default) for each in parameters}

    assert arguments(dynopt.Session) <= arguments(dynopt_client.RemoteSession)


def test_another_clients_amendment_is_joined_and_fetched(client, name):
    session = client.open(name, SPACE, **PARALLEL)
    client.open(name).amend(space={"x": (-9, 9)})
    assert client.open(name, SPACE, **PARALLEL).definition.space["x"].high == 9
    assert session.describe().definition == session.definition
    assert session.definition.space["x"].high == 9


@pytest.mark.parametrize("connect", [dynopt_client.connect, aio.connect])
def test_an_import_is_taken_whole_or_not_at_all(server, name, connect):
    batch = [dynopt.Observation({"x": 0.5}, 1.0, historical=True)] * 3

    def unreadable():
        yield batch
        raise OSError("the disk is gone")

    async def main(client):
        session = await done(client.open(name, {"x": (0, 1)}, **PARALLEL))
        with pytest.raises(OSError, match="the disk is gone"):
            await done(session.import_observations(unreadable))
        for count in (6, 0):
            imported = session.import_observations(lambda: [batch, batch], request_id="once")
            assert await done(imported) == count
        assert (await done(session.describe())).last_measurement == 6
        await done(client.close())

    asyncio.run(main(connect(server.address, connect_timeout=60)))
