"""What the readings say of the sensor. Its sizes are variances, and none has an absolute floor."""

import math
import statistics
from dataclasses import dataclass, field
from itertools import pairwise

from dynopt.optimizers.auto.coarse import on_lattice
from dynopt.optimizers.contract import Point

_TINY = 1e-280
_PRECISION = 1e-14
_CLIP = 9.0
_VALUES_KEPT = 40
_DISTINCT = 0.8
_SCATTER_MEMORY, _NOISE_MEMORY = 60, 20
_RAISE = 0.7
"""A repeat lifts the scatter to this share of the noise."""
_SHARPEST = 3e-4
"""Of the probes' loss. With a smaller scatter the filters' covariances lose their digits."""
_FIT = (0.25, 3.5)
_UNREST = (0.02, 1.0)


@dataclass(slots=True)
class Sensor:
    noise: float = 0.0
    """From repeats of one point."""
    squares: list[float] = field(default_factory=list)
    """Half the squared difference of each of the latest repeats."""
    repeats: int = 0
    scatter: float = _TINY
    """Of the readings about the model: the noise, and all that the model's terms leave out."""
    readings: int = 0
    quantum: float = 0.0
    """The step of a sensor that rounds; 0 if it is too fine to show."""
    values: dict[int, float] = field(default_factory=dict)
    """Of the latest probes, by the hash of the point."""
    precision: float = 0.0
    """The smallest error that the arithmetic of the values and of the model can tell."""
    fit: float = 1.0
    """The mean square of the latest errors, in standard deviations."""
    unrest: float = 0.1
    """How fast the level moves for its noise, as the inverse of the memory that suits it."""
    errors: tuple[float, float] = (0.0, 0.0)
    """The latest error in standard deviations, and a running mean of those before it."""

    @property
    def floor(self) -> float:
        """The least scatter that rounding allows."""
        return max(self.quantum**2 / 12, self.precision**2, _TINY)

    @property
    def fine(self) -> bool:
        """Different points have given different values, and on no lattice."""
        return self._distinct and not self.quantum

    @property
    def _distinct(self) -> bool:
        return len(set(self.values.values())) > _DISTINCT * len(self.values) > 0

    @property
    def baffled(self) -> bool:
        """The errors are far larger than the model expects."""
        return self.fit > _FIT[1]

    @property
    def least(self) -> float:
        """The scatter of a perfect model."""
        return max(min(self.noise, 1.5 * self.scatter) if self.readings else self.noise, self.floor)

    def hear_probe(self, point: Point, value: float) -> None:
        self.values[hash(point)] = value
        if len(self.values) > _VALUES_KEPT:
            del self.values[next(iter(self.values))]

    def find_quantum(self, loss: float) -> None:
        """Only rounding makes many points give the same values, or values on a lattice."""
        levels = sorted(set(self.values.values()))
        size = abs(levels[len(levels) // 2]) if levels else 0.0
        self.precision = max(_PRECISION * size, _SHARPEST * loss)
        gaps = [high - low for low, high in pairwise(levels)]
        if not gaps:
            return
        if not self._distinct:
            self.quantum = min(*gaps, self.quantum or math.inf) if len(gaps) < 3 else min(gaps)
        else:
            offsets = [level - levels[0] for level in levels]
            self.quantum = min(gaps) if len(gaps) >= 6 and on_lattice(offsets, min(gaps)) else 0.0

    def hear_repeat(self, difference: float) -> None:
        self.repeats += 1
        self.squares = squares = [*self.squares[1 - _NOISE_MEMORY :], difference**2 / 2]
        most = _CLIP * sorted(squares)[2 * (len(squares) - 1) // 3]
        self.noise = sum(min(square, most) for square in squares) / len(squares)
        if self.readings:
            # A model with a short memory can take noise for movement, and never find out.
            recent = statistics.fmean(min(square, most) for square in squares[-8:])
            self.scatter = max(self.scatter, _RAISE * min(self.noise, recent))

    def hear_error(self, error: float, variance: float) -> None:
        """A reading was `error` off the model, which expected an error of that variance."""
        score = max(-3.0, min(3.0, error / math.sqrt(variance)))
        self.readings += 1
        # While the model is unsure of itself its errors say little about the scatter.
        share = self.scatter / variance
        pace = 1 / min(self.readings + 3, _SCATTER_MEMORY)
        self.fit += (score**2 - self.fit) / 12
        if self.fit < _FIT[0]:
            pace = max(pace, 0.1)
        pace = 0.08 if self.baffled else pace * max(share, 0.1)
        self.scatter = max(self.scatter * (1 + pace * (score**2 - 1)), self.floor)
        # Errors that keep their sign show a level that lags. The latest is left out, because a
        # wrong slope gives the two probes of a pair opposite errors.
        latest, earlier = self.errors
        unrest = self.unrest * math.exp(0.1 * score * earlier)
        self.unrest = min(max(unrest, _UNREST[0]), _UNREST[1])
        self.errors = score, earlier + 0.25 * (latest - earlier)

    def rescale(self, factor: float) -> None:
        """The probes have grown by this factor, and the model's misfit grows with them."""
        misfit = max(self.scatter - self.least, 0)
        self.scatter = max(self.scatter + misfit * (factor**3 - 1), self.floor)
