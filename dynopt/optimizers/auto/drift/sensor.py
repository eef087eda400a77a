"""What the readings say of the sensor. Its sizes are variances, and none has an absolute floor."""

import math
from dataclasses import dataclass, field
from itertools import pairwise

from dynopt.optimizers.auto.coarse import on_lattice
from dynopt.optimizers.contract import Point

_TINY = 1e-280
_PRECISION = 1e-14
_CLIP = 9.0
_VALUES_KEPT = 40
_DISTINCT = 0.8
_SCATTER_MEMORY, _NOISE_MEMORY = 60, 30
_FIT = (0.25, 3.5)
_UNREST = (0.02, 1.0)


@dataclass(slots=True)
class Sensor:
    noise: float = 0.0
    """From repeats of one point."""
    repeats: int = 0
    scatter: float = _TINY
    """Of the readings about the model: the noise, and all that the model's terms leave out."""
    readings: int = 0
    quantum: float = 0.0
    """The step of a sensor that rounds; 0 if it is too fine to show."""
    values: dict[int, float] = field(default_factory=dict)
    """Of the latest probes, by the hash of the point."""
    size: float = 0.0
    """Of the values."""
    fit: float = 1.0
    """The mean square of the latest errors, in standard deviations."""
    unrest: float = 0.1
    """How fast the level moves for its noise, as the inverse of the memory that suits it."""
    errors: tuple[float, float] = (0.0, 0.0)
    """The latest error in standard deviations, and a running mean of those before it."""

    @property
    def floor(self) -> float:
        """The least scatter that rounding allows."""
        return max(self.quantum**2 / 12, (_PRECISION * self.size) ** 2, _TINY)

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
        return max(self.noise, self.floor)

    def hear_probe(self, point: Point, value: float) -> None:
        self.values[hash(point)] = value
        if len(self.values) > _VALUES_KEPT:
            del self.values[next(iter(self.values))]

    def find_quantum(self) -> None:
        """Only rounding makes many points give the same values, or values on a lattice."""
        levels = sorted(set(self.values.values()))
        self.size = abs(levels[len(levels) // 2]) if levels else 0.0
        gaps = [high - low for low, high in pairwise(levels)]
        if not gaps:
            return
        if not self._distinct:
            self.quantum = min(*gaps, self.quantum or math.inf) if len(gaps) < 3 else min(gaps)
        else:
            self.quantum = min(gaps) if len(gaps) >= 6 and on_lattice(gaps, min(gaps)) else 0.0

    def hear_repeat(self, difference: float) -> None:
        square = difference**2 / 2
        if self.readings:
            square = min(square, _CLIP * self.scatter)
        self.repeats += 1
        self.noise += (square - self.noise) / min(self.repeats, _NOISE_MEMORY)

    def hear_error(self, error: float, variance: float) -> None:
        """A reading was `error` off the model, which expected an error of that variance."""
        score = max(-3.0, min(3.0, error / math.sqrt(variance)))
        self.readings += 1
        # While the model is unsure of itself its errors say little about the scatter.
        pace = max(self.scatter / variance, 0.2) / min(self.readings + 3, _SCATTER_MEMORY)
        self.fit += (score**2 - self.fit) / 12
        if not _FIT[0] < self.fit < _FIT[1]:
            pace = max(pace, 0.08)
        self.scatter = max(self.scatter * (1 + pace * (score**2 - 1)), self.floor)
        self.noise = min(self.noise, 1.5 * self.scatter)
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
