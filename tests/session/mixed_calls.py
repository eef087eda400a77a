"""All of a session's calls in a random order, on a random definition and plant.

No call may raise, apart from the refusals named here, and no ask may break its bounds, grid or step
limit. The long form is `make test-long`, or:

    python -m tests.session.mixed_calls [CALLS [FIRST_SEED]]
"""

import math
import os
import random
import sys
from collections import Counter
from contextlib import suppress

import dynopt
from dynopt import Observation, Result
from dynopt.session.supervisor import STRICT
from dynopt.status import describe_status
from tests.session.random_plants import (
    RandomPlant,
    random_definition,
    random_limit,
    random_parameter,
    random_point,
)

ROUNDING = 1e-12


class Mix:
    def __init__(self, seed):
        self.rng = random.Random(seed)
        self.session = dynopt.Session(**random_definition(self.rng))
        self.plant = RandomPlant(self.rng, self.session.definition)
        self.calls, self.out, self.lost, self.told = Counter(), [], [], None
        self.places = [start] if (start := self.session.definition.start) else []
        """Where the knobs may stand: the last sure place, and the asks since."""
        self.last_id = self.sent = self.last_event = self.measurements = 0

    def run(self, calls):
        """Some runs are seldom disturbed, so that the optimizer gets far between two upsets."""
        upsets = [
            *(self.batch, self.lose, self.tell_late, self.repeat, self.observe, self.old_data),
            *(self.change, self.outage, self.amend, self.amend, self.withdraw, self.pause),
            *(self.unpause, self.unpause, self.unpause, self.look, self.look, self.reload),
        ]
        share = self.rng.choice([0.003, 0.02, 0.1, 0.5])
        while self.calls.total() < calls:
            self.rng.choice(upsets)() if self.rng.random() < share else self.step()
            assert self.session.status().measurements == self.measurements
        return self.calls

    def call(self, name, *arguments, **keywords):
        self.calls[name] += 1
        answer = getattr(self.session, name)(*arguments, **keywords)
        for event in self.session.events(self.last_event):
            self.last_event += 1
            assert event.sequence == self.last_event
        return answer

    def take(self, candidates):
        space = self.session.definition.space
        for candidate in [each for each in candidates if each.id > self.last_id]:
            for name, parameter in space.items():
                self.check(candidate, candidate.params[name], parameter, name)
            limited = any(each.max_step and not each.pinned for each in space.values())
            if not limited and candidate.purpose != "transit":
                del self.places[1:]
            self.places.append(candidate.params)
            self.last_id = self.sent = candidate.id
            self.out.append(candidate)

    def check(self, candidate, value, parameter, name):
        places = [place[name] for place in self.places] or [value]
        reach = (parameter.max_step or math.inf) + ROUNDING
        # An amendment can make a step shorter than the doubt about where the knob stands.
        if max(places) - min(places) <= reach:
            assert max(abs(value - place) for place in places) <= reach, (name, candidate)
        # Only the way back into amended bounds, or onto an amended grid, can lie off them.
        if value != parameter.snap(value):
            assert candidate.purpose == "transit", (name, candidate)
            assert any(place != parameter.snap(place) for place in places), (name, candidate)
            outside = [abs(each - parameter.clip(each)) for each in (value, *places)]
            assert outside[0] <= max(outside[1:]), (name, candidate)
        assert isinstance(value, int) == parameter.integer

    def result_for(self, candidate, late=False):
        value, more = self.plant.measure(candidate.params)
        late = late or candidate not in self.session.pending()
        if candidate.id == self.sent and not (late and math.isnan(value)):
            self.places = [candidate.params]
        self.measurements += 1
        self.told = Result(candidate.id, value, self.plant.readback(candidate.params), **more)
        return self.told

    def step(self):
        weather = self.plant.weather()
        if not self.out:
            self.take([self.call("ask", conditions=weather)])
            return
        result = self.result_for(self.out.pop(self.rng.randrange(len(self.out))))
        if math.isnan(result.value) and self.rng.random() < 0.5:
            self.told = None
            self.call("fail", result.id, "no reading")
        elif self.out or self.rng.random() < 0.2:
            self.call("tell_many", [result])
        else:
            more = {name: getattr(result, name) for name in ("applied", "feasible", "at")}
            more |= {name: getattr(result, name) for name in ("outputs", "uncertainty")}
            self.told = None
            if self.rng.random() < 0.2:
                self.call("tell", result.id, result.value, **more)
                return
            _, asked = self.call(
                "tell_and_ask", result.id, result.value, next_conditions=weather, **more
            )
            self.take([asked])

    def batch(self):
        results = [self.result_for(each) for each in self.out[: self.rng.randint(0, 8)]]
        del self.out[: len(results)]
        count, worker = self.rng.randint(1, 8), self.rng.choice(["", "one", "two"])
        weather = self.plant.weather()
        self.take(
            self.call("tell_and_ask_many", results, count, worker=worker, conditions=weather)[1]
        )

    def lose(self):
        if self.out:
            how = self.rng.choice(["release_many", "expire", "expire", "renew"])
            self.call(how, [self.out[0].id])
            if how != "renew":
                self.lost.append(self.out.pop(0))

    def tell_late(self):
        if self.lost:
            self.call("tell_many", [self.result_for(self.lost.pop(), late=True)])

    def repeat(self):
        if self.told:
            assert not self.call("apply_results", [self.told]).measurements

    def seen(self, historical):
        params = random_point(self.rng, self.session.definition.space)
        if historical and self.rng.random() < 0.1:
            params["x0"] += 50
        value, more = self.plant.measure(params)
        self.measurements += 1
        return Observation(params, value, historical=historical, **more)

    def observe(self):
        seen = self.seen(historical=False)
        self.call("observe_many", [seen])
        self.places, self.sent = [seen.params], 0

    def old_data(self):
        count = self.rng.choice([1, 5, 30, 120])
        self.call("observe_many", [self.seen(historical=True) for _ in range(count)])

    def change(self):
        self.plant.move()
        if self.rng.random() < 0.5:
            self.call("signal_change")

    def outage(self):
        self.plant.outage = self.rng.choice([2, 4, 15])

    def amend(self):
        rng, definition = self.rng, self.session.definition
        name, old = rng.choice(list(definition.space.items()))
        changes = [{"space": {name: random_parameter(rng, old.integer)}}] * 3
        changes += [{"constraints": {each: random_limit(rng)}} for each in definition.constraints]
        if definition.optimizer == "auto":
            changes.append({"options": {"live": not definition.live}})
        if self.last_id:
            changes.append({"start": random_point(rng, definition.space)})
        self.call("amend", **rng.choice(changes))

    def withdraw(self):
        last = self.measurements - self.rng.choice([0, 0, 10])
        first = max(last - self.rng.choice([0, 3, 40]), 1)
        if first <= last:
            self.call("withdraw", sequences=range(first, last + 1))

    def pause(self):
        given = random_point(self.rng, self.session.definition.space)
        point = self.rng.choice(["best", "start", "here", given])
        # It is refused where there is no such point yet.
        with suppress(*[dynopt.InvalidArgumentError] * (point != given)):
            self.call("pause", point)

    def unpause(self):
        self.call("unpause")

    def look(self):
        describe_status(self.call("status"))
        if best := self.call("best", self.plant.weather()):
            assert math.isfinite(best.value)
            for name, each in self.session.definition.space.items():
                assert each.low <= best.params[name] <= each.high

    def reload(self):
        self.session = dynopt.Session.load(self.call("dump"))


def mix_calls(calls, first_seed=0):
    """Runs of up to 800 calls, until there have been so many. Returns how many of each kind."""
    made, seed = Counter(), first_seed
    while made.total() < calls:
        try:
            made += Mix(seed).run(100 * (1 + seed % 8))
        except Exception as error:
            error.add_note(f"the seed was {seed}")
            raise
        seed += 1
    return made, seed - first_seed


if __name__ == "__main__":
    os.environ[STRICT] = "1"
    made, sessions = mix_calls(*map(int, sys.argv[1:] or [200_000]))
    print(f"{made.total():,} calls on {sessions:,} sessions passed: {dict(made.most_common())}")
