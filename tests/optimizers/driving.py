"""The cases of the contract suite, and the means to drive an optimizer through them."""

import json
import math
import random
from dataclasses import dataclass, field

import pytest

from dynopt.optimizers.contract import WORST, Detection, Domain, Reading, Status
from dynopt.optimizers.registry import make_optimizer, optimizer_names, optimizer_type

NAMES = optimizer_names()

# Small populations, so that a short run passes through every phase many times.
_SMALL = {
    "pso-cp": {"swarm_size": 11, "scatter_threshold": 0.2},
    "apso": {"swarm_size": 6},
    "apso-vrs": {"swarm_size": 6},
    "cqso": {"neutral": 3, "quantum": 3},
    "ccpso": {"neutral": 3, "charged": 3},
    "qso": {"neutral": 6, "quantum": 2},
    "reevaluating-pso": {"neutral": 7},
    "mqso": {"swarms": 3, "particles": 2, "quantum": 2},
    "restart-pso": {"swarm_size": 6},
    **{name: {"sweeps": 4, "archive_size": 3} for name in ("dyns1", "dyns2", "dyns3")},
    "gilsas": {"agents": 4},
}
_VARIANTS = [
    ("cpso", {"search": "nds"}),
    ("hpso", {"search": "nds", "sleep_step": 0.002}),
    ("chpso", {"search": "nds", "extra_search": "rw", "sleep_step": 0.002}),
    ("gilsas", {"restart_losers": False}),
    ("pso-cp", {"regroup_every": 3, "reflection": "none", "adaptive_threshold": False}),
    ("pso-cp", {"fixed_triples": True, "reflection": "random"}),
    ("dyns3", {"crossover": False}),
    ("dyns3", {"archive": False}),
    ("dyns3", {"detect": False}),
    ("apso", {"elitist_stage": "jumping_out"}),
    ("qso", {"refresh": "on_change"}),
    ("ccpso", {"bounds": "clip", "quantum": 2}),
    ("mqso", {"lock_step": True}),
    ("mqso", {"anti_convergence": False, "quantum": 0}),
    ("restart-pso", {"restart_fraction": 1}),
]


@dataclass(frozen=True)
class Case:
    name: str
    options: dict = field(default_factory=dict)

    def make(self, dimension=3, seed=1, detection=Detection.ADAPTIVE):
        return make_optimizer(
            self.name, Domain(dimension), self.options, seed, Detection(detection)
        )

    def reloaded(self, optimizer):
        """A copy made as a store makes it: through JSON, into an optimizer of another seed."""
        copy = self.make(optimizer.domain.dimension, 12345, optimizer.detection)
        copy.restore(json.loads(json.dumps(optimizer.dump())))
        return copy


def _case(name, options):
    label = ",".join([name, *(f"{key}={value}" for key, value in options.items())])
    return pytest.param(Case(name, _SMALL.get(name, {}) | options), id=label)


def variants_of(name):
    """Those of the optimizer, and of the others that share its table of transitions."""
    table = optimizer_type(name).transitions
    return [
        Case(other, _SMALL.get(other, {}) | options)
        for other, options in [(name, {}), *_VARIANTS]
        if optimizer_type(other).transitions is table
    ]


every_default = pytest.mark.parametrize("case", [Case(name) for name in NAMES], ids=NAMES)
every_small = pytest.mark.parametrize("case", [_case(name, {}) for name in NAMES])
every_variant = pytest.mark.parametrize(
    "case", [_case(name, {}) for name in NAMES] + [_case(*variant) for variant in _VARIANTS]
)


class Peak:
    """A cone. Each move also lowers it, so that every old value is better than any new one."""

    def __init__(self, dimension, seed=0, scale=1.0):
        self.rng, self.scale, self.height = random.Random(seed), scale, 5.0
        self.centre = [self.rng.uniform(0.3, 0.7) for _ in range(dimension)]

    def __call__(self, point):
        return self.scale * (self.height - math.dist(point, self.centre))

    def move(self, step=0.06):
        self.height -= 0.5
        self.centre = [x + math.copysign(step, 0.5 - x) for x in self.centre]


def failed(row, status=Status.FAILED):
    return Reading(row.key, row.point, WORST, status)


def assert_in_cube(point, dimension):
    assert type(point) is tuple
    assert len(point) == dimension
    assert all(isinstance(x, float) and 0 <= x <= 1 for x in point), point


def step(optimizer, plant):
    """Ask for one row and tell its value, or that it failed; return the row and the notices."""
    [row] = optimizer.ask(1)
    value = plant(row.point)
    reading = failed(row) if value is None else Reading(row.key, row.point, value)
    return row, list(optimizer.tell(reading))


def run(optimizer, plant, steps):
    return [step(optimizer, plant) for _ in range(steps)]


def rough_run(optimizer, seed, steps, between=lambda optimizer: optimizer):
    """Everything that a session may do, at random. Return all that the optimizer said."""
    rng, dimension = random.Random(seed), optimizer.domain.dimension
    peak, out, said = Peak(dimension, seed), [], []
    trouble, noise = rng.choice([0.0, 0.03, 0.3]), rng.choice([0.0, 0.0, 0.01])
    for _ in range(steps):
        optimizer = between(optimizer)
        count = rng.choice([1, 1, 2, 7])
        rows = optimizer.ask(count) if len(out) < 8 else []
        assert len(rows) <= count
        out += rows
        assert out, "it asks for nothing, although nothing is out"
        row = out.pop(rng.randrange(len(out)))
        assert_in_cube(row.point, dimension)
        reading = Reading(row.key, row.point, peak(row.point) + noise * rng.gauss(0, 1))
        if rng.random() < trouble:
            reading = _spoilt(reading, rng)
        said += [row, *optimizer.tell(reading)]
        chance = rng.random()
        if chance < 0.015:
            peak.move()
        if chance < 0.007:
            # The rows that are out stay here, to be told late.
            said += optimizer.signal_change()
        if chance > 0.98:
            point = tuple(rng.random() for _ in range(dimension))
            said += optimizer.observe(_spoilt(Reading(0, point, peak(point)), rng))
        if best := optimizer.best():
            assert_in_cube(best.point, dimension)
            assert math.isfinite(best.value)
        said.append(best)
    return said


def _spoilt(reading, rng):
    key, point = reading.key, reading.point
    nearby = tuple(0.98 * x for x in point)
    return rng.choice(
        [
            failed(reading),
            failed(reading, Status.INFEASIBLE),
            Reading(key, point, rng.choice([9e149, -9e149, 0.0, 5e-324])),
            Reading(key, nearby, reading.value, strayed=True),
        ]
    )
