"""Which hill gets the next evaluation."""

import math
from enum import IntEnum

from dynopt.optimizers.auto.jumps.climber import Climber, Task
from dynopt.optimizers.auto.jumps.experience import Experience
from dynopt.optimizers.auto.jumps.memory import Memory
from dynopt.optimizers.auto.jumps.settings import Mechanism
from dynopt.optimizers.contract import WORST

_GAPS = 1.5
_SPREADS = 1.5
_CREASE_GAPS = 30
"""Along a crease a smooth step gains little at a time, so its gap is far too small."""
_NEGLIGIBLE = 1e-4
"""A gap below this share of the spread is not worth closing."""
_NEARLY_RUGGED, _NEARLY_SMOOTH = 0.35, 0.01
"""A hill whose radius is below this share of the shift can wait for the scouts."""
_KEEP, _DEFICIT = 0.6, 0.5
"""A hill is kept within the first, in shifts, and by the second more for each spread it lacks."""


class Claim(IntEnum):
    """Why a hill wants evaluations, from the weakest reason to the strongest."""

    NONE = 0
    POLISH = 1
    """It may beat the best, but is nearly climbed."""
    UPKEEP = 2
    """It would be lost after a few more changes."""
    DOUBT = 3
    """It may be no more than a shoulder of a higher hill."""
    STALE = 4
    """It has not been measured in this epoch."""
    HOPE = 5
    """It may beat the best."""


def choose(
    memory: Memory, experience: Experience, best: float, without: tuple[str, ...]
) -> tuple[Climber | None, Claim]:
    """The hill with the strongest claim. One with none is put to rest until the next change."""
    chosen, strongest, awake = None, (Claim.NONE, -math.inf), []
    for number in memory.awake:
        hill = memory.hills.get(number)
        if hill is None:
            continue
        if hill.waiting:
            awake.append(number)
        elif claim := _claim(hill, experience, best, without):
            awake.append(number)
            if claim > strongest:
                chosen, strongest = hill, claim
    memory.awake = awake
    return chosen, strongest[0]


def _claim(
    hill: Climber, experience: Experience, best: float, without: tuple[str, ...]
) -> tuple[Claim, float] | None:
    """The claim, and the hope that ranks it among its like."""
    spread = experience.spread
    if hill.task is Task.REMEASURE:
        hope = hill.height + _SPREADS * spread
        if Mechanism.HOPE in without or not spread:
            return Claim.HOPE, math.inf
        return Claim.HOPE if hope > best else Claim.STALE, hope
    if hill.crossing:
        return Claim.DOUBT, hill.value
    if not hill.radius:
        return None
    hope = hill.value + _GAPS * (hill.gap or (0 if hill.smooth or hill.rugged else spread))
    if hope >= best and not 0 < hill.gap < _NEGLIGIBLE * spread:
        nearly = _NEARLY_RUGGED if hill.rugged else _NEARLY_SMOOTH
        return Claim.HOPE if hill.radius > nearly * experience.shift else Claim.POLISH, hope
    if (
        hill.doubted
        and WORST < hill.value < best
        and not hill.missing
        and Mechanism.CROSSING not in without
    ):
        return Claim.DOUBT, hope
    deficit = min(max(0, best - hill.height) / spread, 10) if spread else 0
    lost = hill.radius > _KEEP * experience.shift * (1 + _DEFICIT * deficit)
    if hill.missing or (lost and Mechanism.UPKEEP not in without):
        return Claim.UPKEEP, hope
    unfinished = experience.smooth and hill.gap > _NEGLIGIBLE * spread
    if unfinished and hill.value + _CREASE_GAPS * hill.gap >= best:
        return Claim.POLISH, hope
    return None
