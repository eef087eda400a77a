"""The answers to an operator's questions, and the new messages' way over the wire."""

import pytest

import dynopt
from dynopt import Amendment, Parameter, Result, describe_status, wire
from dynopt.optimizers.contract import Diagnostics, Estimate
from dynopt.steering import Withdrawal
from tests.session.driving import session_of


@pytest.fixture
def burner(spy):
    """It has had a result every 100 seconds, the last at 300."""
    now = [0.0]
    space = {"air": (0, 10), "pin": (1, 1), "burners": Parameter(1, 5, integer=True)}
    more = {"constraints": {"nox": (None, 40), "draft": (-5, 5)}, "clock": lambda: now[0]}
    session = session_of("spy", space, goal="minimize", **more)
    spy.latest.estimate = Estimate((0.25, 0.75), -80.0, 0.5, (39.0, 1.0))
    spy.latest.learnt = Diagnostics("noisy", 0.3, 4.0, 400.0, "", (0.99, 0.01), (0,))
    for value in (100, 90, 85):
        now[0] += 100
        session.tell(session.ask().id, value, outputs={"nox": 41, "draft": 0})
    return session


def test_the_status_answers_in_plain_words(burner):
    assert describe_status(burner.status(now=330)) == {
        "State": "Running. 3 measurements so far, about one every 100 seconds; the last came 30 "
        "seconds ago.",
        "Position": "It stands at air = 5, pin = 1, burners = 3. The latest value was 85, with "
        "nox = 41, draft = 0.",
        "Recommendation": "It recommends air = 2.5, pin = 1, burners = 4, for a value of 80 give "
        "or take 0.5, with nox = 39, draft = 1.",
        "Gain": "20 (20.0%) better than the start, which gave 100.",
        "Noise": "Readings scatter by about 0.3.",
        "Response": "The plant takes about 4 readings (7 minutes) to settle.",
        "Constraints": "The best is held back by nox (at most 40). The latest result broke the "
        "limit on nox.",
        "Knobs": "What matters most: air (99%). Hardly at all: burners.",
    }


def test_it_is_starved_after_five_usual_intervals_unless_it_is_paused(burner):
    assert [burner.status(now=now).activity for now in (790, 810)] == ["running", "starved"]
    assert "none has come for 8 minutes" in describe_status(burner.status(now=800.5))["State"]
    burner.pause()
    assert describe_status(burner.status(now=9999))["State"].startswith("Paused, on the way to")
    burner.ask()
    assert describe_status(burner.status())["State"].startswith("Paused, holding air = 2.5")


def test_a_new_session_claims_nothing():
    session = session_of(clock=lambda: 0.0)
    answers = describe_status(session.status())
    assert answers["State"] == "Starved of results: none has come yet."
    assert (answers["Recommendation"], answers["Gain"]) == ("None yet.", "Not known yet.")
    session.ask()
    assert [session.status(now=now).activity for now in (59, 61)] == ["running", "starved"]


def test_records_come_back_from_the_wire_as_they_were(burner):
    space = burner.definition.space
    result = Result(burner.ask().id, 1.0, outputs={"nox": 50.0, "draft": 0.0}, uncertainty=0.0)
    assert wire.read_result(wire.result_message(result)) == result
    [line] = burner.apply_results([result]).measurements
    assert wire.read_measurement(wire.measurement_message(line, None), space) == line
    burner.pause()
    burner.withdraw([2])
    for event in burner.events():
        assert wire.read_event(wire.event_message(event), space) == event
    for status in (burner.status(), session_of().status()):
        assert wire.read_status(wire.status_message(status), space) == status
    definition = session_of("auto", space, conditions={"load": (0, 1)}).definition
    for each in (definition, burner.definition):
        assert wire.read_definition(wire.definition_message(each)) == each


def test_commands_come_back_from_the_wire_as_they_were():
    def read(reader, request):
        arguments = reader(request)
        assert arguments.pop("request_id") == ""
        return arguments

    space = {"a": (0, 1), "b": Parameter(0, 2, max_step=1), "c": {"step": None, "log": False}}
    amendment = Amendment.parse(space=space, constraints={"n": (0, None)}, options={"live": True})
    assert Amendment.parse(**read(wire.amend_arguments, wire.amend_request(amendment))) == amendment
    withdrawal = Withdrawal.parse([1], sequences=[2], at=(0, None), reason="dark")
    sent = wire.withdraw_request(withdrawal)
    assert Withdrawal.parse(**read(wire.withdraw_arguments, sent)) == withdrawal
    for point in ("best", "start", "here", {"a": 0.5}):
        assert read(wire.pause_arguments, wire.pause_request(point)) == {"point": point}
    with pytest.raises(dynopt.InvalidArgumentError, match="options"):
        wire.amend_request(Amendment.parse(options={"live": object()}))
