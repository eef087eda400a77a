"""The Williams-Otto reactor (Williams and Otto 1960; Forbes and Marlin 1996).

A stirred tank makes P and E from A and B, with the waste G. The knobs are the feed of B and the
temperature, and the value is the profit. Its residence time is about 340 s. After a step in the
feed, the profit first moves the wrong way and then overshoots.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from dynopt.bench.plants.conditions import Course
from dynopt.bench.plants.simulation import Sample, Signals, Simulation
from dynopt.extras import needs_extra
from dynopt.optimizers.contract import Domain, Point

FEED_A = 1.8275  # kg/s
MASS = 2105.2  # kg
FEED_B, TEMPERATURE = (4.0, 7.0), (70.0, 100.0)  # kg/s and degrees C
START = (6.9, 83.0)
MOST_A, MOST_G = 0.12, 0.08
PROFIT_NOISE, FRACTION_NOISE = 0.5, 5e-4
_ARRHENIUS = ((1.6599e6, 6666.7), (7.2117e8, 8333.3), (2.6745e12, 11111.0))
_EULER_STEP = 5.0  # seconds; the fastest mode has a time constant of about 10


class Prices(NamedTuple):
    p: float
    e: float
    a: float
    b: float


class Fractions(NamedTuple):
    """By mass."""

    a: float
    b: float
    c: float
    e: float
    g: float
    p: float


PRICES = Prices(1143.38, 25.92, 76.23, 114.34)
LEAN_PRICES = Prices(1043.38, 20.92, 79.23, 118.34)
"""Those of the constrained case, in which both limits bind."""


def _rates(temperature: float) -> list[float]:
    return [factor * math.exp(-heat / (temperature + 273.15)) for factor, heat in _ARRHENIUS]


def react(state: Fractions, feed_b: float, temperature: float, seconds: float) -> Fractions:
    """The tank's content after so long."""
    steps = math.ceil(seconds / _EULER_STEP)
    dt = seconds / steps
    k1, k2, k3 = (rate * dt for rate in _rates(temperature))
    in_a, in_b = FEED_A / MASS * dt, feed_b / MASS * dt
    kept = 1 - in_a - in_b
    a, b, c, e, g, p = state
    for _ in range(steps):
        r1, r2, r3 = k1 * a * b, k2 * b * c, k3 * c * p
        a, b, c = kept * a + in_a - r1, kept * b + in_b - r1 - r2, kept * c + 2 * (r1 - r2) - r3
        e, g, p = kept * e + 2 * r2, kept * g + 1.5 * r3, kept * p + r2 - 0.5 * r3
    return Fractions(a, b, c, e, g, p)


@functools.lru_cache(maxsize=16)
def steady(feed_b: float, temperature: float) -> Fractions:
    """The content at rest. All else follows from B, which is found by bisection."""
    flow = FEED_A + feed_b
    k1, k2, k3 = (rate * MASS / flow for rate in _rates(temperature))
    low, high = 0.0, 1.0
    for _ in range(45):
        b = (low + high) / 2
        a = FEED_A / flow / (1 + k1 * b)
        r1, loss = k1 * a * b, 1 + 2 * k2 * b
        square, linear = k3 * (loss / 2 + k2 * b), loss - k3 * r1
        c = (math.sqrt(linear**2 + 8 * square * r1) - linear) / (2 * square)
        low, high = (b, high) if b + r1 + k2 * b * c < feed_b / flow else (low, b)
    p = k2 * b * c / (1 + k3 * c / 2)
    return Fractions(a, b, c, 2 * k2 * b * c, 1.5 * k3 * c * p, p)


def profit(state: Fractions, feed_b: float, prices: Prices) -> float:
    sales = (prices.p * state.p + prices.e * state.e) * (FEED_A + feed_b)
    return sales - prices.a * FEED_A - prices.b * feed_b


def knobs(x: Point) -> tuple[float, float]:
    """The feed of B and the temperature at a point of the unit square."""
    return FEED_B[0] + 3 * x[0], TEMPERATURE[0] + 30 * x[1]


@functools.cache
def optimum(prices: Prices, most: tuple[float, float] = (1, 1)) -> tuple[float, Point]:
    """The highest settled profit with at most so much of A and of G, and its point."""
    with needs_extra("stats"):
        from scipy.optimize import minimize

    def loss(x: Point) -> float:
        return -profit(steady(*knobs(x)), knobs(x)[0], prices) / 100

    def room(x: Point) -> list[float]:
        state = steady(*knobs(x))
        return [10 * (most[0] - state.a), 10 * (most[1] - state.g)]

    limits = {"type": "ineq", "fun": room}
    found = minimize(loss, [0.3, 0.4], bounds=[(0, 1)] * 2, constraints=limits, tol=1e-10)  # type: ignore[call-overload]
    return -100 * float(found.fun), tuple(found.x.tolist())


class WilliamsOtto(Simulation):
    """Read every `interval` seconds, or settled at each reading if that is None.

    `market` moves the prices of P and of B by up to 20% each way, as two conditions.
    """

    relief = 200.0

    def __init__(
        self,
        seed: int,
        interval: float | None = None,
        limited: bool = False,
        market: Course | None = None,
        length: int = 300,
    ) -> None:
        self.length, self._interval, self._now = length, interval, 0.0
        self._usual = self._prices = LEAN_PRICES if limited else PRICES
        self._most = (MOST_A, MOST_G) if limited else (1, 1)
        self._sensor, *rngs = np.random.default_rng(seed).spawn(3)
        self._market = zip(*map(market, rngs), strict=True) if market else None
        self._state = steady(*START)
        self.domain = Domain(
            2,
            start=((START[0] - FEED_B[0]) / 3, (START[1] - TEMPERATURE[0]) / 30),
            constraints=((-math.inf, MOST_A), (-math.inf, MOST_G)) if limited else (),
            conditions=2 if market else 0,
        )
        if limited:
            usual, nudge = optimum(self._usual, self._most)[0], 1e-4
            looser = (MOST_A + nudge, MOST_G), (MOST_A, MOST_G + nudge)
            self.prices = tuple((optimum(self._usual, most)[0] - usual) / nudge for most in looser)
            self.output_noise = (FRACTION_NOISE,) * 2
        self.advance()

    def advance(self) -> None:
        if self._market:
            self.conditions = next(self._market)
            p, b = (0.8 + 0.4 * share for share in self.conditions)
            self._prices = self._usual._replace(p=p * self._usual.p, b=b * self._usual.b)
        self.optimum = optimum(self._prices, self._most)[0]

    def settled(self, x: Point) -> Signals:
        return self._signals(steady(*knobs(x)), x)

    def run_at(self, x: Point) -> Sample:
        if self._interval:
            self._state = react(self._state, *knobs(x), self._interval)
            self._now += self._interval
        signals = self._signals(self._state, x) if self._interval else self.settled(x)
        pairs = zip(signals, (PROFIT_NOISE, *self.output_noise), strict=True)
        noisy = [signal + noise * self._sensor.normal() for signal, noise in pairs]
        return Sample(noisy, self._now if self._interval else None)

    def _signals(self, state: Fractions, x: Point) -> Signals:
        value = profit(state, knobs(x)[0], self._prices)
        return [value, state.a, state.g] if self.domain.constraints else [value]
