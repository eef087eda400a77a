"""What every benchmark problem is: a function to maximise on a box, and the way that it moves."""

import random
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Generic, Literal, TypeVar

from numpy.typing import NDArray
from pydantic import Field

from dynopt.settings import Settings

Position = Sequence[float]
"""A point in the problem's own units."""

Motion = Literal["linear", "random", "circular"]
CHANGES_PER_CIRCLE = 25

SettingsT = TypeVar("SettingsT", bound=Settings)


class Problem(ABC, Generic[SettingsT]):
    """A subclass sets `bounds`, `length` and `optimum` in its constructor, and gives `value`.

    Time is counted in ticks, which are evaluations unless `iteration_length` is set. All chance
    must come from `seed`, and the motion must not depend on the points that are tried.
    """

    settings_type: ClassVar[type[Settings]] = Settings

    bounds: Sequence[tuple[float, float]]
    """The lowest and highest value of each coordinate."""
    length: int
    """The ticks in a run."""
    optimum: float
    """The highest true value at present."""
    start: Position | None = None
    """Where a plant stands at first. The optimizer is given it."""
    drifts: bool = False
    """`drift` is called between any two evaluations."""
    noisy: bool = False
    """The optimizer hears `sense(value)`, not the value."""
    signals: bool = False
    """The protocol tells the optimizer of each `change`."""
    iteration_length: int | None = None
    """If set, ticks are iterations; this many evaluations make one until the optimizer ends one."""

    def __init__(self, settings: SettingsT, seed: int) -> None:
        self.settings = settings

    @abstractmethod
    def value(self, x: Position) -> float:
        """The true value at present. It is also used for scoring, so it must move nothing."""

    def values(self, xs: NDArray[Any]) -> list[float]:
        """`value` of each row, equal to the last bit: a check repeats alone what a batch found."""
        return [self.value(x) for x in xs.tolist()]

    def own_peak(self, x: Position) -> float | None:
        """The height of the peak on which the point lies, if the problem is made of peaks."""
        return None

    def sense(self, value: float) -> float:
        """What the sensor reads for a true value. NaN is a failed measurement."""
        return value

    def next_gap(self) -> int:
        """The ticks until the next `change`. It is asked at the start and after each change."""
        return self.length

    def change(self) -> None:
        """Jump to the next environment, and set `optimum`."""

    def drift(self) -> None:
        """Move on by one evaluation, and set `optimum`."""


class JumpSettings(Settings):
    """The settings of every landscape that stands still between jumps."""

    dimension: int = Field(5, ge=1, le=1000)
    """The number of coordinates."""
    change_every: int = Field(5000, ge=1, le=10**9)
    """The ticks between changes; their mean if the gaps are irregular."""
    environments: int = Field(100, ge=1, le=10**9)
    """A run lasts this many times `change_every`."""
    gaps: Literal["regular", "uniform", "exponential"] = "regular"
    """Between changes: regular, uniform (0.2 to 1.8 times the mean) or exponential."""
    shift: float = Field(1, ge=0, le=1e6)
    """How far a centre moves at a change (s)."""


JumpSettingsT = TypeVar("JumpSettingsT", bound=JumpSettings)


class JumpProblem(Problem[JumpSettingsT]):
    """Gaps have a generator of their own, so irregular ones lead through the same landscapes."""

    def __init__(self, settings: JumpSettingsT, seed: int) -> None:
        super().__init__(settings, seed)
        self.length = settings.change_every * settings.environments
        self._gap_rng = random.Random(f"gaps {seed}")

    def next_gap(self) -> int:
        mean = self.settings.change_every
        match self.settings.gaps:
            case "regular":
                return mean
            case "uniform":
                return max(1, round(mean * self._gap_rng.uniform(0.2, 1.8)))
            case "exponential":
                return max(1, round(mean * self._gap_rng.expovariate(1)))


def mirrored(value: float, low: float, high: float) -> float:
    """The value, folded back at the limits as often as it takes."""
    if value > high:
        value = 2 * high - value
    elif value < low:
        value = 2 * low - value
    if low <= value <= high:
        return value
    span = high - low
    return high - abs((value - low) % (2 * span) - span) if span else low
