"""A line search that knows the slope at its origin, and fits kinks as well as parabolas."""

import math
from dataclasses import dataclass, field

from dynopt.optimizers.auto.jumps.experience import Experience
from dynopt.optimizers.contract import WORST

_STRAIGHT = 0.9
"""A trial that keeps this share of the slope says nothing about where the summit is."""
_AS_PREDICTED = 0.1
_WORTH_A_TRIAL = 0.03
_PAST_THE_KINK = 1.01
"""On a crease no gradient can be measured, so the search lands just beyond it."""
_MOST_FITS = 4

Trial = tuple[float, float]
"""A length, and the gain there divided by the slope: a straight rise gives two equal numbers."""


@dataclass(slots=True)
class Line:
    length: float
    """Of the next trial."""
    wall: float
    """Where the line meets a wall. Beyond it the path bends, and fits are rough."""
    trials: list[Trial] = field(default_factory=list)
    predicted: float = 0.0
    """The gain that the latest fit promised."""
    fits: int = 0
    exact: bool = False
    """The first fit was right."""

    def hear(self, gain: float, experience: Experience) -> bool:
        """Take the gain at `length`; return whether another trial is worth its cost."""
        length, trials = self.length, self.trials
        trials.append((length, gain))
        if self.predicted and abs(gain - self.predicted) < _AS_PREDICTED * self.predicted:
            self.exact = self.fits == 1
            return False
        trials.sort()
        best = max(trials, key=_gain)
        if best[1] <= 0:
            self._retreat(experience)
        elif best is trials[-1] and best[1] > best[0] * (
            0.99 if length == self.wall else _STRAIGHT
        ):
            self.length, self.predicted = best[0] * 3, 0.0
            if best[0] < self.wall < self.length:
                self.length = self.wall
            return best[0] < 3
        elif not self._fit(best, experience):
            return False
        self.fits += 1
        return self.fits <= _MOST_FITS

    def _retreat(self, experience: Experience) -> None:
        """Every trial was downhill, so the summit is short of the shortest."""
        shortest = self.trials[0]
        length, self.predicted = _from_one(shortest, experience)
        if len(self.trials) > 1 and (fit := _from_two(shortest, self.trials[1], experience)):
            length, self.predicted = fit
        self.length = min(max(length, shortest[0] * 0.01), shortest[0] * 0.51)
        if length <= 0:
            self.length = shortest[0] * 0.25
        if self.length != length:
            self.predicted = 0.0

    def _fit(self, best: Trial, experience: Experience) -> bool:
        trials = self.trials
        place = trials.index(best)
        before = trials[place - 1] if place else (0.0, 0.0)
        if place + 1 < len(trials):
            after = trials[place + 1]
            fit = _from_two(best, after, experience)
            if not (fit and before[0] < fit[0] < after[0]):
                fit = _from_three(before, best, after)
        else:
            fit = _from_two(before, best, experience) if place else None
            if not (fit and before[0] < fit[0] < 5 * best[0]):
                fit = _from_one(best, experience)
        self.length, self.predicted = fit
        return self.predicted > best[1] * (1 + _WORTH_A_TRIAL)


def _gain(trial: Trial) -> float:
    return trial[1]


def _from_one(trial: Trial, experience: Experience) -> Trial:
    """The summit of a kink or of a parabola, whichever has been the more common."""
    length, gain = trial
    if experience.sharpness > 0.5 and gain > -length:
        summit = (length + gain) / 2
        return summit * _PAST_THE_KINK, summit
    summit = length / (2 * max(1 - gain / length, 0.1))
    return summit, summit / 2


def _from_two(near: Trial, far: Trial, experience: Experience) -> Trial | None:
    """The summit of the conic `y - k y^2 = t - a t^2`, which spans parabolas and kinks."""
    scale = far[0]
    t, y, z = near[0] / scale, near[1] / scale, far[1] / scale
    determinant = y * y - t * t * z * z
    if not determinant:
        return None
    k = ((t - y) - t * t * (1 - z)) / -determinant
    a = 1 - z + k * z * z
    if not (a > 0 and -1 < (sharpness := k / a) < 1.05):
        return None
    experience.sharpness += 0.2 * (min(max(sharpness, 0), 1) - experience.sharpness)
    summit = scale / (2 * a)
    gain = summit / (1 + math.sqrt(max(0, 1 - sharpness)))
    return summit * (_PAST_THE_KINK if sharpness > 0.99 else 1), gain


def _from_three(before: Trial, best: Trial, after: Trial) -> Trial:
    """The summit of a parabola through a bracket, without the slope."""
    left, right = best[0] - before[0], after[0] - best[0]
    if after[1] == WORST:
        return best[0] + right / 2, best[1] * (1 + right / (2 * best[0]))
    if not (left and right):
        return best
    rise, fall = (best[1] - before[1]) / left, (best[1] - after[1]) / right
    bend = (rise + fall) / (left + right)
    if not 0 < bend < math.inf:
        return best
    move = (rise - bend * left) / (2 * bend)
    return best[0] + move, best[1] + bend * move * move
