"""Parts that make a reading depend on earlier setpoints. Each starts settled at the first."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from dynopt.bench.plants.shapes import Vector
from dynopt.bench.plants.simulation import Sample, Signals
from dynopt.bench.plants.stack import Part, Stack


@dataclass
class DeadTime(Part):
    """The signals arrive late. Between two readings they are taken to move evenly."""

    time: float
    _line: list[tuple[float, Signals]] = field(default_factory=list, init=False)

    def respond(self, signals: Signals, elapsed: float) -> Signals:
        line = self._line = self._line or [(-self.time - 1, signals), (0.0, signals)]
        line.append((line[-1][0] + elapsed, signals))
        then = line[-1][0] - self.time
        while line[1][0] < then:
            del line[0]
        (before, old), (after, new) = line[:2]
        return _between(old, new, (then - before) / (after - before))


@dataclass
class Lag(Part):
    """A first-order lag on every signal, or with `outputs_only` on all but the value."""

    time_constant: float
    outputs_only: bool = False
    _state: Signals = field(default_factory=list, init=False)

    def respond(self, signals: Signals, elapsed: float) -> Signals:
        share = -math.expm1(-elapsed / self.time_constant)
        self._state = _between(self._state or signals, signals, share)
        return [signals[0], *self._state[1:]] if self.outputs_only else self._state


@dataclass
class Kick(Lag):
    """A share of each move shows at once, and fades into the rest.

    Below 0 that is an inverse response, which first goes the wrong way. Above 1 it overshoots.
    """

    share: float = -1.0

    def respond(self, signals: Signals, elapsed: float) -> Signals:
        return _between(super().respond(signals, elapsed), signals, self.share)


@dataclass
class Creep(Part):
    """The knobs approach their setpoints, with one time constant for all or one for each."""

    time_constants: float | tuple[float, ...]
    _knobs: Vector | None = field(default=None, init=False)

    def actuate(self, x: Vector, elapsed: float) -> Vector:
        knobs = x if self._knobs is None else self._knobs
        self._knobs = x + (knobs - x) * np.exp(-elapsed / np.asarray(self.time_constants))
        return np.asarray(self._knobs)


@dataclass
class LateKnobs(Part):
    """Each knob's move arrives after a dead time of its own, in readings."""

    delays: tuple[int, ...]
    _line: list[Vector] = field(default_factory=list, init=False)

    def actuate(self, x: Vector, elapsed: float) -> Vector:
        self._line = [x, *(self._line or [x] * max(self.delays))][: max(self.delays) + 1]
        return np.array([self._line[delay][knob] for knob, delay in enumerate(self.delays)])


@dataclass
class Analyser(Part):
    """It takes a sample once in so many readings, and shows that one until the next."""

    cycle: int
    _count: int = field(default=0, init=False)
    _shown: Signals = field(default_factory=list, init=False)

    def respond(self, signals: Signals, elapsed: float) -> Signals:
        if self._count % self.cycle == 0:
            self._shown = signals
        self._count += 1
        return list(self._shown)


@dataclass
class Backlash(Part):
    """A knob that turns round stands still for this width. Settled is the middle of that play."""

    widths: float | tuple[float, ...]
    _knobs: Vector | None = field(default=None, init=False)

    def actuate(self, x: Vector, elapsed: float) -> Vector:
        knobs, play = x if self._knobs is None else self._knobs, np.asarray(self.widths) / 2
        self._knobs = np.minimum(np.maximum(knobs, x - play), x + play)
        return np.asarray(self._knobs)


@dataclass
class Clock(Part):
    """Readings carry their time. An interval strays evenly by up to `spread` of its mean."""

    seconds: float
    spread: float = 0.0
    _now: float = field(default=0.0, init=False)

    def advance(self, stack: Stack) -> None:
        stack.elapsed = 1 + self.spread * stack.rng.uniform(-1, 1)
        self._now += self.seconds * stack.elapsed

    def read(self, sample: Sample, x: Vector) -> None:
        sample.at = self._now


@dataclass
class StepLimit(Part):
    """`max_step`, on every knob."""

    step: float

    def attach(self, stack: Stack) -> None:
        stack.domain = replace(stack.domain, max_step=(self.step,) * stack.domain.dimension)


def _between(old: Signals, new: Signals, share: float) -> Signals:
    if share == 1:  # to the last bit, so that an exact plant stays exact
        return new
    return [a + share * (b - a) for a, b in zip(old, new, strict=True)]
