import pytest

from dynopt.optimizers import registry
from dynopt.optimizers.contract import Diagnostics, Estimate, Optimizer, Purpose, Row
from dynopt.settings import Settings


class Spy(Optimizer):
    """It asks for the middle of the cube, keeps all that it gets, and says what a test sets."""

    settings_type = Settings
    takes_conditions = True
    watches_observations = True
    latest = None

    def initial_state(self, seed):
        type(self).latest = self
        self.readings, self.batches, self.conditions, self.notices = [], [], (), []
        self.estimate, self.learnt, self.withdrawn, self.keys = None, Diagnostics(), [], 0

    def ask(self, count):
        self.keys += 1
        return [Row(self.keys, (0.5,) * self.domain.dimension, Purpose.SEARCH)]

    def tell(self, reading):
        self.readings.append(reading)
        notices, self.notices = self.notices, []
        return notices

    observe = tell

    def observe_many(self, readings):
        self.batches.append(len(readings))
        return super().observe_many(readings)

    def signal_change(self):
        return ()

    def set_conditions(self, conditions):
        self.conditions = conditions

    def best(self):
        return self.estimate

    def best_under(self, conditions):
        return self.estimate and Estimate((conditions[0],) * self.domain.dimension, 1.0)

    def inherit(self, earlier, remap):
        self.remap = remap
        return True

    def withdraw(self, sequences):
        self.withdrawn.append(sorted(sequences))
        return True

    def diagnostics(self):
        return self.learnt


@pytest.fixture
def spy(monkeypatch):
    """The optimizer "spy". `spy.latest` is the one that was made last."""
    monkeypatch.setitem(registry._registered, "spy", Spy)
    return Spy
