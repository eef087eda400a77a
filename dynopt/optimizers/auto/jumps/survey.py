"""Which of several random points is least explained by the known hills."""

import numpy as np

from dynopt.optimizers.auto.jumps.climber import Climber
from dynopt.optimizers.auto.jumps.cube import distances
from dynopt.optimizers.contract import WORST, Point

_EXPLAINED = 0.03


def strangest(
    points: list[Point], values: list[float], hills: list[Climber], floor: float, power: float
) -> tuple[int, bool]:
    """The index of the point that stands highest above the hills' flanks.

    A hill's flank is the steepest fall from it to any surveyed point of this epoch, against the
    distance to the given power. Also return whether the flanks, or flat ground, explain most of
    the points: then surveys are worth more.
    """
    hills = [hill for hill in hills if hill.value > WORST]
    valid = [index for index, value in enumerate(values) if value > WORST and value != floor]
    if not valid:
        return values.index(max(values)), True
    levels = np.array([values[index] for index in valid])
    heights = np.array([hill.value for hill in hills])
    apart = distances(
        np.array([points[index] for index in valid]), np.array([hill.point for hill in hills])
    )
    apart = np.maximum(apart, 1e-6) ** power
    falls = (heights - levels[:, None]) / apart
    flanks = np.maximum(falls.max(axis=0), [hill.flank for hill in hills])
    for hill, flank in zip(hills, flanks.tolist(), strict=True):
        hill.flank = flank
    excess = levels - (heights - flanks * apart).max(axis=1)
    strange = np.count_nonzero(excess > _EXPLAINED * (heights.max() - levels))
    return valid[excess.argmax()], bool(strange <= len(points) / 3)
