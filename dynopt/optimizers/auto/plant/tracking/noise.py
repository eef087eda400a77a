"""How the readings of one channel scatter. Its sizes are variances, with no absolute floor."""

import math
import statistics
from dataclasses import dataclass, field
from typing import Self

_TINY = 1e-280
_DIGITS = 1e-14
_CLIP = 9.0
_SCATTER_MEMORY, _REPEATS_KEPT = 60, 20
_REFUTED = 0.01
"""About the chance that repeats are as close as those which refute a guess at the noise."""
_RAISE = 0.7
"""A repeat lifts the scatter to this share of the noise."""
_SHARPEST = 3e-4
"""Of the probes' loss. With a smaller scatter the filters' covariances lose their digits."""
_FIT = (0.25, 3.5)
_UNREST = (0.02, 2.0)


@dataclass(slots=True)
class Noise:
    variance: float = 0.0
    """From repeats of one point."""
    squares: list[float] = field(default_factory=list)
    """Half the squared difference of each of the latest repeats."""
    repeats: int = 0
    scatter: float = _TINY
    """Of the readings about the model: the noise, and all that the model's terms leave out."""
    readings: int = 0
    quantum: float = 0.0
    """The step of a sensor that rounds; 0 if it is too fine to show."""
    precision: float = 0.0
    """The smallest error that the arithmetic of the values and of the model can tell."""
    fit: float = 1.0
    """The mean square of the latest errors, in standard deviations."""
    unrest: float = 0.1
    """How fast the level moves for its noise, as the inverse of the memory that suits it."""
    errors: tuple[float, float] = (0.0, 0.0)
    """The latest error in standard deviations, and a running mean of those before it."""

    @classmethod
    def about(cls, variance: float, scatter: float) -> Self:
        """From an earlier model, whose word counts as a few repeats."""
        return cls(variance, [variance] * 3, 0, max(scatter, variance, _TINY), 6)

    @property
    def floor(self) -> float:
        """The least scatter that rounding allows."""
        return max(self.quantum**2 / 12, self.precision**2, _TINY)

    @property
    def baffled(self) -> bool:
        """The errors are far larger than the model expects."""
        return self.fit > _FIT[1]

    @property
    def least(self) -> float:
        """The scatter of a perfect model."""
        return max(min(self.variance, 1.5 * self.scatter), self.floor)

    @property
    def misfit(self) -> float:
        """As much of the scatter as is surely not noise."""
        return max(self.scatter - 1.5 * self.least, 0.0)

    def resolve(self, level: float, loss: float) -> None:
        """The values are near `level`, and the probes change them by about `loss`."""
        self.precision = max(_DIGITS * abs(level), _SHARPEST * loss)
        self.scatter = max(self.scatter, self.floor)

    def hear_repeat(self, difference: float) -> None:
        self.repeats += 1
        squares = [*self.squares[1 - _REPEATS_KEPT :], difference**2 / 2]
        own = squares[-self.repeats :]
        if 1 < len(own) < len(squares) and max(own) < _REFUTED ** (2 / len(own)) * squares[0]:
            # The earlier model took a hill that it could not fit for noise.
            squares = own
        self.squares = squares
        most = _CLIP * sorted(squares)[2 * (len(squares) - 1) // 3]
        self.variance = sum(min(square, most) for square in squares) / len(squares)
        # A model with a short memory can take noise for movement, and never find out.
        recent = statistics.fmean(min(square, most) for square in squares[-8:])
        self.scatter = max(self.scatter, _RAISE * min(self.variance, recent))

    def hear_error(self, error: float, variance: float) -> None:
        """A reading was `error` off the model, which expected an error of that variance."""
        score = max(-3.0, min(3.0, error / math.sqrt(variance)))
        self.readings += 1
        # While the model is unsure of itself its errors say little about the scatter.
        share = min(self.scatter / variance, 1)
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
        self.scatter = max(self.scatter + self.misfit * (factor**3 - 1), self.floor)
