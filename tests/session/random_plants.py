"""Definitions of every kind, and a plant for each, drawn from a seeded generator."""

import math

import dynopt
from dynopt import Parameter
from dynopt.space import Space

OVERLOAD = 9.9e37
"""What an instrument that speaks SCPI reads when it is out of range."""


def random_parameter(rng, integer):
    if integer:
        low, max_step = rng.randint(-6, 12), rng.choice([None, None, 1, 2.5])
        return Parameter(low, low + rng.choice([0, 1, 3, 40]), max_step=max_step, integer=True)
    low, width = rng.choice([-5, 0, 0.5, 3, 8]), rng.choice([0, 0.01, 3, 10, 10, 10])
    step = rng.choice([None, None, None, 0.03, 0.25])
    max_step = rng.choice([None, None, None, 0.05, 0.25])
    step = step * width if step and width else None
    max_step = max(max_step * (width or 10), step or 0) if max_step else None
    return Parameter(low, low + width, low > 0 and rng.random() < 0.3, step, max_step)


def random_point(rng, space):
    return {name: each.from_unit(rng.random()) for name, each in space.items()}


def random_limit(rng):
    return rng.choice([(None, 0.6), (None, 0.9), (0.3, None), (0.2, 0.7), (None, -5)])


def random_definition(rng):
    """The arguments of `Session`. Most are for `auto`, which has the most ways to go wrong."""
    count = rng.choice([1, 1, 2, 2, 2, 3, 3, 5, 14])
    space = {f"x{index}": random_parameter(rng, rng.random() < 0.2) for index in range(count)}
    optimizer = "auto" if rng.random() < 0.75 else rng.choice(dynopt.optimizer_names())
    definition = {
        "space": space,
        "goal": rng.choice(["maximize", "minimize"]),
        "optimizer": optimizer,
        "seed": rng.randrange(2**32),
        "start": random_point(rng, space) if rng.random() < 0.6 else None,
        "detector": rng.choice(["adaptive"] * 4 + ["exact", "external"]),
        "constraints": {f"y{n}": random_limit(rng) for n in range(rng.choice([0, 0, 1, 2]))},
    }
    if optimizer == "auto":
        definition["options"] = {"live": rng.random() < 0.5}
        definition["conditions"] = {f"c{n}": (0, 10) for n in range(rng.choice([0, 0, 0, 1, 2]))}
    return definition


class RandomPlant:
    """A bowl that may be noisy, slow, rounded, drifting or holed, behind a sensor that may fail."""

    def __init__(self, rng, definition):
        self.rng, self.space = rng, Space(definition.space)
        self.sign = 1 if definition.goal == "maximize" else -1
        self.outputs, self.conditions = list(definition.constraints), {}
        for name in definition.conditions:
            self.conditions[name] = rng.uniform(0, 10)
        self.scale, self.level = rng.choice([1e-9, 1, 1, 1e9]), rng.choice([0, 0, 90])
        self.noise, self.drift = rng.choice([0, 0, 1e-4, 0.01, 0.2]), rng.choice([0, 0, 0.002])
        self.lag, self.digits = rng.choice([0, 0, 0, 0.6]), rng.choice([None, None, None, 2])
        self.hole, self.dropouts = rng.choice([0, 0, 0.3]), rng.choice([0, 0, 0.02, 0.2])
        self.spikes, self.jitter = rng.choice([0, 0, 0, 0.01]), rng.choice([0, 0, 0, 0.002])
        self.samples, self.timed = rng.choice([1, 1, 2, 3]), rng.random() < 0.5
        if rng.random() < 0.3:
            # On a plant with nothing but noise, an optimizer gets furthest.
            self.drift = self.lag = self.hole = self.dropouts = self.spikes = self.jitter = 0
            self.noise, self.digits, self.samples = 0.01, None, 3
        self.time = self.outage = self.lagged = 0
        self.move()

    def move(self):
        self.top = {name: self.rng.uniform(-0.1, 1.1) for name in self.space.parameters}

    def weather(self):
        for name in self.conditions:
            self.conditions[name] += self.rng.gauss(0, 0.2)
        return dict(self.conditions) or None

    def measure(self, params):
        """The value, and the other keywords of a result."""
        rng, self.time = self.rng, self.time + self.rng.choice([1, 1, 1, 0, 500])
        shares = {
            name: (params[name] - each.low) / ((each.high - each.low) or 10)
            for name, each in self.space.parameters.items()
        }
        self.top["x0"] += rng.gauss(0, self.drift)
        shift = sum(self.conditions.values()) / 50
        loss = sum((share - self.top[name] + shift) ** 2 for name, share in shares.items())
        self.lagged = self.lag * self.lagged + (1 - self.lag) * loss
        samples = [self.level - rng.gauss(self.lagged, self.noise) for _ in range(self.samples)]
        value = sum(samples) / self.samples
        spread = math.dist(samples, [value] * self.samples) / self.samples
        value = self.sign * self.scale * (round(value, self.digits) if self.digits else value)
        if rng.random() < self.spikes:
            value = rng.choice([0.0, 1e4 * value, OVERLOAD, -OVERLOAD])
        self.outage = max(self.outage - 1, 0)
        if self.outage or rng.random() < self.dropouts:
            value = math.nan
        in_hole = abs(shares["x0"] - 0.4) < self.hole / 2
        knobs = list(shares.values())
        outputs = {
            name: rng.gauss(knobs[index % len(knobs)], self.noise / 4)
            for index, name in enumerate(self.outputs)
        }
        return math.nan if in_hole and self.timed else value, {
            "feasible": not in_hole,
            "at": self.time if self.timed else None,
            "outputs": outputs or None,
            "conditions": dict(self.conditions) or None,
            "uncertainty": self.scale * spread if self.samples > 1 else None,
        }

    def readback(self, params):
        if not self.jitter:
            return None
        return {name: self.rng.gauss(value, self.jitter) for name, value in params.items()}
