"""Which hill gets the next evaluation."""

import math
from enum import IntEnum

from dynopt.optimizers.auto.jumps.climber import Climber, Task
from dynopt.optimizers.auto.jumps.experience import Experience
from dynopt.optimizers.auto.jumps.memory import Memory
from dynopt.optimizers.auto.jumps.settings import Mechanism

_GAPS = 1.5
_SPREADS = 1.5
_NEGLIGIBLE = 1e-4
"""A gap below this share of the spread is not worth closing."""
_NEARLY = 0.25
"""A hill whose radius is below this share of the shift can wait for the scouts."""
_KEEP = 0.6
_DEFICIT = 0.5


class Claim(IntEnum):
    """Why a hill wants evaluations, from the weakest reason to the strongest."""

    NONE = 0
    POLISH = 1
    """It may beat the best, but is nearly climbed."""
    UPKEEP = 2
    """It would be lost after a few more changes."""
    STALE = 3
    """It has not been measured in this epoch."""
    HOPE = 4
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
    if not hill.radius:
        return None
    hope = hill.value + _GAPS * (hill.gap or (0 if hill.smooth or hill.rugged else spread))
    if hope >= best and not 0 < hill.gap < _NEGLIGIBLE * spread:
        nearly = _NEARLY if hill.rugged else _NEARLY / 30
        return Claim.HOPE if hill.radius > nearly * experience.shift else Claim.POLISH, hope
    deficit = min(max(0, best - hill.height) / spread, 10) if spread else 0
    lost = hill.radius > _KEEP * experience.shift * (1 + _DEFICIT * deficit)
    if hill.missing or (lost and Mechanism.UPKEEP not in without):
        return Claim.UPKEEP, hope
    return None
