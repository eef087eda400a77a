"""Every call of the contract, from each language."""

import json
import re
import time

import pytest

import dynopt
from dynopt.v1 import dynopt_pb2 as pb
from tests.clients.builds import ROOT, run
from tests.clients.puppets import definition, plain

BOX = {"x": [0, 10], "y": [-1, 1]}


@pytest.mark.parametrize("folder", ["node/src", "cpp/src"])
def test_no_call_or_error_of_the_contract_is_left_out(folder):
    files = [path for path in (ROOT / "client" / folder).iterdir() if path.name != "contract.ts"]
    source = "".join(path.read_text() for path in files)
    for method in pb.DESCRIPTOR.services_by_name["SessionService"].methods:
        assert re.search(rf'("|Stub::|stub\(\)\.(Async)?){method.name}\b', source), method.name
    contract = (ROOT / "proto/dynopt/v1/dynopt.proto").read_text()
    assert set(re.findall(r"\b\w+Error\b", contract)) <= set(re.findall(r"\w+", source))


@pytest.mark.parametrize("stream", [False, True])
def test_the_calls_of_a_session_give_what_a_local_one_gives(client, python, name, stream):
    space = BOX | {"gain": {"low": 1, "high": 100, "log": True}}
    space |= {"größe": {"low": 0, "high": 8, "step": 2}, "__proto__": [3, 3]}
    start = {"x": 0, "y": 0.5, "gain": 2, "größe": 4}
    more = {"seed": str(2**63 - 1), "start": start, "detector": "external", "goal": "minimize"}
    assert client.open(name, definition(space=space, **more), stream=stream) == 2**63 - 1
    local = dynopt.Session(**python.open(name).definition.arguments())
    assert local.definition.space["gain"].log
    assert local.definition.space["größe"].step == 2
    assert (local.definition.goal, local.definition.detector) == ("minimize", "external")

    assert client.best() is None
    assert client.askMany(6, 0) == plain(local.ask_many(6))
    assert client.tell(1, 0) == plain(local.tell(1, 0))
    detailed = {"id": 2, "value": -2.5, "applied": {"x": 1.5}, "feasible": False, "at": 7}
    assert client.tellMany([detailed]) == plain(local.tell_many([dynopt.Result(**detailed)]))
    assert client.fail(3, "too hot ♨") == plain(local.fail(3, "too hot ♨"))
    assert client.release(4) == local.release(4)
    events, candidate = local.tell_and_ask(5, 1e-300)
    assert client.tellAndAsk(5, 1e-300) == plain({"events": events, "candidates": [candidate]})
    step = {"events": local.tell(6, -1), "candidates": local.ask_many(3)}
    assert client.tellAndAskMany([{"id": 6, "value": -1}], 3) == plain(step)
    assert client.pending() == plain(local.pending())
    assert client.observe(start, -3) == plain(local.observe(start, -3))
    old = {"params": start, "value": -4, "historical": True, "at": 1}
    assert client.observeMany([old]) == plain(local.observe(**old))
    assert client.signalChange() == plain(local.signal_change())
    assert client.best() == plain(local.best())
    assert client.events(1) == plain(local.events(1))
    assert client.history(0) == plain(list(python.open(name).history()))
    assert (client.info()["epoch"], client.info()["last_measurement"]) == (1, 7)
    assert dynopt.Session.load(bytes.fromhex(client.dump())).ask() == local.ask()


def test_the_calls_of_a_server(client, python, name):
    assert {"auto", "chpso"} <= {each["name"] for each in client.optimizers()}
    options = {"swarms": 3}
    client.open(name, definition(options=options), historyLimit=5000)
    assert client.join(name, {}) == "1"
    (found,) = [each for each in client.sessions() if each["name"] == name]
    assert found["history_limit"] == 5000
    assert json.loads(found["definition"]["options_json"]).items() >= options.items()
    assert (client.delete(name), client.delete(name)) == (True, False)
    python.open(name, BOX, goal="maximize", optimizer="mqso")
    with pytest.raises(dynopt.UnknownSessionError):
        client.best()


def test_history_and_events_come_whole_over_many_pages(client, name):
    client.open(name, definition(space={"x": [0, 10]}))
    client.observeMany([{"params": {"x": 1}, "value": n, "feasible": False} for n in range(1100)])
    assert [line["sequence"] for line in client.history(3)] == list(range(4, 1101))
    last = client.info()["last_event"]
    assert [event["sequence"] for event in client.events(0)] == list(range(1, last + 1))
    assert last > 1000


def test_what_does_not_fit_one_response_is_fetched(client, name):
    space = {f"{n:0200}": [0, 1] for n in range(100)}
    given = {"goal": "maximize", "optimizer": "pso-cp", "seed": 1}
    client.open(name, {"space": space} | given)
    local = dynopt.Session(space, **given)
    asked = client.askMany(100, 0)
    assert len(asked) < 100
    asked += client.askMany(100 - len(asked), 0)
    assert client.pending() == asked == plain(local.ask_many(100))
    results = [{"id": id, "value": id} for id in range(1, 101)]
    assert client.tellMany(results) == plain(local.tell_many({id: id for id in range(1, 101)}))

    limits = {f"{n:0200}": [0, 1] for n in range(16)}
    given |= {"space": {"x": [0, 1]}, "constraints": limits}
    client.open(f"{name} with limits", given)
    local = dynopt.Session(**given)
    seen = [{"params": {"x": 1}, "value": 1, "outputs": dict.fromkeys(limits, 2)}] * 500
    events = local.observe_many([dynopt.Observation(**one) for one in seen])
    assert client.observeMany(seen) == plain(events)
    assert len(events) >= 500


def test_refusals_are_typed_name_the_field_and_spoil_nothing(client, name):
    def refusal(call, *arguments):
        with pytest.raises(dynopt.DynoptError) as caught:
            call(*arguments)
        assert str(caught.value).startswith(caught.value.field)
        return type(caught.value).__name__, caught.value.field

    reversed_bounds = definition(space={"größe": [1, 0]})
    kind, field = refusal(client.open, name, reversed_bounds)
    assert (kind, field[:11]) == ("InvalidArgumentError", "space.größe")
    assert refusal(client.join, name, {})[0] == "UnknownSessionError"
    for stream in (False, True):
        client.open(name, definition(), stream=stream)
        assert refusal(client.open, name, definition(seed=2)) == ("ConflictError", "seed")
        assert refusal(client.tell, 99, 1) == ("UnknownCandidateError", "id")
        assert refusal(client.askMany, 10**6, 0)[0] == "LimitError"
        asked = client.ask()["id"]
        assert refusal(client.ask, 0.05)[0] == "ResultsNeededError"
        kind, field = refusal(client.tellMany, [{"id": asked}])
        assert (kind, field[-5:]) == ("InvalidArgumentError", "value")
        assert client.tell(asked, 1) == client.tell(asked, 1)
        assert refusal(client.tell, asked, 2) == ("ConflictError", "value")


def test_an_ask_waits_for_another_workers_result(client, python, name):
    client.open(name, definition())
    other = python.open(name)
    held = other.ask()
    client.send("ask")
    assert not client.answered(0.3)
    other.tell(held.id, 1)
    assert client.receive()["id"] == held.id + 1


def test_a_lease_is_renewed_and_given_back_on_close(client, python, name):
    client.open(name, definition(leaseSeconds=2))
    held = client.ask()
    time.sleep(4)
    other = python.open(name)
    assert plain(other.pending()) == [held]
    assert client.closeUnderWaiters()[0] == "ended"
    assert other.ask(timeout=10).params == held["params"]
    assert list(other.events()) == []


def test_a_named_worker_gets_its_candidate_back(client, python, name):
    client.open(name, definition(), worker="rig 1")
    held = python.open(name).ask(worker="rig 1")
    assert client.ask() == plain(held)


def test_the_example_follows_its_plant(programs, shared_server):
    lines = run(*programs["antenna"], shared_server.address).splitlines()
    assert sum("moved" in line for line in lines) == 2
    signals = [float(found[1]) for line in lines if (found := re.match(r"Signal (.*)%", line))]
    assert len(signals) == 3
    assert min(signals) > 95


@pytest.mark.parametrize("language", [pytest.param("cpp", marks=pytest.mark.slow)])
def test_a_reason_in_another_encoding_still_arrives(client, name):
    client.open(name, definition())
    assert client.failInLatin1(client.ask()["id"])[0]["detail"] == "above 90 \ufffdC, 5 µm"
