import asyncio
from contextlib import aclosing

import pytest

import dynopt
import dynopt_client
from dynopt_client import aio
from tests.dynopt_client.calls import answers, answers_of
from tests.servers import Server
from tests.serving import ONE_AT_A_TIME, PARALLEL, SERIAL, SPACE, drive, measure


def connect(server):
    return aio.connect(server.address, connect_timeout=60)


def public(kind):
    return {name for name in dir(kind) if not name.startswith("_")}


def test_it_has_the_calls_of_the_blocking_client():
    assert public(aio.AsyncClient) == public(dynopt_client.Client)
    assert public(aio.AsyncRemoteSession) == public(dynopt_client.RemoteSession)


def test_it_answers_and_refuses_as_a_local_session_does(server, name):
    async def main():
        async with connect(server) as client:
            found = await answers_of(await client.open(name, SPACE, **PARALLEL))
            assert name in [each.name for each in await client.sessions()]
            assert await client.delete(name)
            return found

    assert asyncio.run(main()) == answers(dynopt.Session(SPACE, **PARALLEL))


def test_a_loop_and_its_watcher_ride_through_a_kill(tmp_path):
    local = dynopt.Session(SPACE, **SERIAL)

    async def main(server):
        async with connect(server) as client:
            session = await client.open("a", SPACE, **SERIAL)
            watched = asyncio.create_task(first(session.watch(), len(local.events())))
            for step, (expected, events) in enumerate(trace):
                candidate = await session.ask()
                if step == 10:
                    server.kill()
                    started = asyncio.create_task(asyncio.to_thread(server.start))
                assert candidate == expected
                assert await session.tell(candidate.id, measure(candidate)) == events
            await started
            assert await watched == local.events()
            assert [line.sequence async for line in session.history(17)] == [18, 19, 20]

    trace = drive(local, 20)
    with Server(tmp_path) as server:
        asyncio.run(main(server))


async def first(events, count):
    async with aclosing(events):
        return [await anext(events) for _ in range(count)]


def test_a_waiting_ask_blocks_no_task_and_can_be_cancelled(server, name):
    async def main():
        async with connect(server) as client:
            session = await client.open(name, ONE_AT_A_TIME, **SERIAL)
            held = await session.ask()
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(session.ask(timeout=None), 0.2)
            waiting = asyncio.create_task(session.ask(timeout=None))
            assert await session.pending() == [held]
            await session.tell(held.id, 1.0)
            assert (await waiting).id == 2

    asyncio.run(main())


def test_closing_ends_a_watcher_and_gives_back_and_another_loop_connects_again(server, name):
    client = connect(server)

    async def main():
        session = await client.open(name, SPACE, **PARALLEL)
        events = await session.tell((await session.ask()).id, 1.0)
        await session.ask()
        watcher = session.watch()
        assert await anext(watcher) == events[0]
        rest = asyncio.ensure_future(anext(watcher, None))
        await asyncio.sleep(0.1)
        await client.close()
        assert await rest is None

    async def again():
        async with client:
            return await (await client.open(name)).pending()

    asyncio.run(main())
    assert asyncio.run(again()) == []
