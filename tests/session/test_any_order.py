"""Steering, asks, tells, changes and restarts in any order, against a model of the plant."""

import math

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

import dynopt
from dynopt import Parameter, Result
from tests.session.driving import hill, session_of

SPACE = {"x": Parameter(0, 10, max_step=1), "y": Parameter(-5, 5, max_step=2, integer=True)}
START = {"x": 8, "y": -3}
ROUNDING = 1e-12


@st.composite
def parameters(draw, name):
    low = draw(st.integers(-6, 12))
    high = low + draw(st.sampled_from([0, 3, 10]))
    if name == "y":
        return Parameter(low, high, max_step=draw(st.sampled_from([None, 1, 2.5])), integer=True)
    step, max_step = draw(st.sampled_from([None, 0.3])), draw(st.sampled_from([None, 0.3, 1, 4]))
    return Parameter(low, high, low > 0 and draw(st.booleans()), step, max_step)


class Steered(RuleBasedStateMachine):
    """Two more sessions follow the journal: one alike, and one with another seed."""

    @initialize(optimizer=st.sampled_from(["auto", "chpso", "mqso"]))
    def create(self, optimizer):
        more = {"start": START, "constraints": {"nox": (None, 9)}}
        self.session, self.twin, self.stranger = (
            session_of(optimizer, SPACE, seed=seed, **more) for seed in (1, 1, 2)
        )
        self.places = [START]
        """Where the knobs may stand."""
        self.top, self.out, self.hold = (3, 1), None, None
        self.history, self.withdrawn, self.last_event = [], set(), 0

    def call(self, method, *arguments, **keywords):
        before = self.session.dump() if method in ("amend", "withdraw", "pause") else None
        try:
            answer = getattr(self.session, method)(*arguments, **keywords)
        except dynopt.InvalidArgumentError as refusal:
            assert refusal.field == "point"  # noqa: PT017
            assert self.session.dump() == before
            return None
        events = self.session.events(self.last_event)
        assert [each.sequence - self.last_event for each in events] == [*range(1, len(events) + 1)]
        self.last_event += len(events)
        for other in (self.twin, self.stranger):
            with other.recorded(candidates=[answer] if method == "ask" else [], events=events):
                assert getattr(other, method)(*arguments, **keywords) == answer
        return answer

    def ask(self):
        self.out = self.call("ask")
        for name, parameter in self.session.definition.space.items():
            value, places = self.out.params[name], [place[name] for place in self.places]
            reach = (parameter.max_step or math.inf) + ROUNDING
            # An amendment can make a step shorter than the doubt about where the knob stands.
            if max(places) - min(places) <= reach:
                assert all(abs(value - place) <= reach for place in places)
            if value != parameter.snap(value):
                assert self.out.purpose == "transit"
                missed = [abs(each - parameter.snap(each)) for each in (value, *places)]
                assert missed[0] <= max(missed[1:])
                assert len(places) > 1 or missed[0] < missed[1]
            assert isinstance(value, int) == parameter.integer
        if self.hold:
            assert self.out.purpose == ("hold" if self.out.params == self.hold else "transit")
        else:
            assert self.out.purpose != "hold"
        self.places.append(self.out.params)

    def tell(self, offset=0.0):
        params = self.out.params
        result = Result(self.out.id, hill(params, self.top) + offset, outputs={"nox": params["x"]})
        [line] = self.call("apply_results", [result]).measurements
        assert (line.sequence, line.params) == (len(self.history) + 1, params)
        assert self.session.apply_results([result]).measurements == []
        self.history.append(line)
        self.places, self.out = [params], None

    @rule(
        steps=st.integers(1, 12), leave_one_out=st.booleans(), offset=st.sampled_from([0, 0, 500])
    )
    def run(self, steps, leave_one_out, offset):
        for _ in range(steps):
            if not self.out:
                self.ask()
            self.tell(offset)
        if leave_one_out:
            self.ask()

    @precondition(lambda self: self.out)
    @rule(how=st.sampled_from(["release_many", "expire"]))
    def lose(self, how):
        self.call(how, [self.out.id])
        self.out = None

    @rule(top=st.sampled_from([(3, 1), (7, -2)]), signalled=st.booleans())
    def change(self, top, signalled):
        self.top = top
        if signalled:
            self.call("signal_change")

    @precondition(lambda self: not self.out)
    @rule(share=st.floats(0, 1))
    def move_by_hand(self, share):
        space = self.session.definition.space
        params = {name: parameter.from_unit(share) for name, parameter in space.items()}
        seen = dynopt.Observation(params, hill(params, self.top), outputs={"nox": params["x"]})
        self.history += self.call("apply_observations", [seen]).measurements
        self.places = [params]

    @rule()
    def restart(self):
        self.session = dynopt.Session.load(self.session.dump())

    @rule(
        space=st.fixed_dictionaries({}, optional={name: parameters(name) for name in SPACE}),
        nox=st.sampled_from([4, 9, 20]),
    )
    def amend(self, space, nox):
        self.call("amend", space=space, constraints={"nox": (None, nox)})
        amended = self.session.definition.space
        assert amended == amended | space
        self.hold = self.hold and {name: amended[name].snap(self.hold[name]) for name in amended}

    @precondition(lambda self: self.history)
    @rule(count=st.integers(1, 15))
    def withdraw(self, count):
        named = {line.sequence for line in self.history[-count:]}
        events = self.call("withdraw", sequences=sorted(named))
        assert (set(events[0].sequences) if events else set()) == named - self.withdrawn
        self.withdrawn |= named
        if (best := self.session.best()) and self.session.definition.optimizer != "auto":
            kept = [line for line in self.history if line.sequence not in self.withdrawn]
            assert (best.params, best.value) in [(line.params, line.value) for line in kept]

    @rule(point=st.sampled_from(["best", "start", "here"]))
    def pause(self, point):
        if events := self.call("pause", point):
            self.hold = events[0].params

    @precondition(lambda self: self.hold)
    @rule()
    def unpause(self):
        self.call("unpause")
        self.hold = None

    @invariant()
    def the_sessions_agree(self):
        session = self.session
        assert self.twin.best() == session.best()
        assert self.stranger.pending() == session.pending()
        assert (self.stranger.epoch, self.stranger.paused) == (session.epoch, bool(self.hold))
        assert session.status().measurements == len(self.history)
        if best := session.best():
            space = session.definition.space
            assert all(each.low <= best.params[name] <= each.high for name, each in space.items())

    def teardown(self):
        if hasattr(self, "session"):
            assert self.twin.ask_many(1) == self.session.ask_many(1)


@pytest.mark.parametrize("examples", [12, pytest.param(120, marks=pytest.mark.slow)])
def test_step_limits_bounds_and_history_hold_throughout(examples):
    run_state_machine_as_test(
        Steered, settings=settings(max_examples=examples, stateful_step_count=30)
    )
