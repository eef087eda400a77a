"""Who gets the next evaluation."""

import math

from dynopt.optimizers.auto.jumps.climber import Climber, Task
from dynopt.optimizers.auto.jumps.experience import Experience
from dynopt.optimizers.auto.jumps.memory import Memory
from dynopt.optimizers.auto.jumps.settings import Mechanism

_GAPS = 1.5
_SPREADS = 1.5
_NEGLIGIBLE = 1e-4
"""A gap below this share of the spread is not worth closing."""
_NEARLY = 0.1
"""A hill whose radius is below this share of the shift can wait for the scouts."""
_KEEP = 0.3
_CLOSE = 0.0

_HOPEFUL, _POLISH, _STALE, _UPKEEP = 4, 3, 2, 1


def choose(
    memory: Memory, experience: Experience, best: float, without: tuple[str, ...]
) -> tuple[Climber | None, bool]:
    """The hill with the strongest claim, and whether that comes before what scouts are owed.

    A hill with no claim is put to rest until the next change.
    """
    chosen, strongest, awake = None, (0, -math.inf), []
    for number in memory.awake:
        hill = memory.hills.get(number)
        if hill is None:
            continue
        if hill.missing and hill.asked == len(hill.points):
            awake.append(number)
        elif claim := _claim(hill, experience, best, without):
            awake.append(number)
            if claim > strongest:
                chosen, strongest = hill, claim
    memory.awake = awake
    return chosen, strongest[0] == _HOPEFUL


def _claim(
    hill: Climber, experience: Experience, best: float, without: tuple[str, ...]
) -> tuple[int, float] | None:
    spread = experience.spread
    if hill.task is Task.REMEASURE:
        hope = hill.height + _SPREADS * spread
        if Mechanism.HOPE in without or not spread:
            return _HOPEFUL, math.inf
        return _HOPEFUL if hope > best else _STALE, hope
    if not hill.radius:
        return None
    hope = hill.value + _GAPS * (hill.gap or (0 if hill.smooth or hill.rugged else spread))
    if hope >= best and not 0 < hill.gap < _NEGLIGIBLE * spread:
        return _HOPEFUL if hill.radius > _NEARLY * experience.shift else _POLISH, hope
    deficit = max(0, best - hill.height) / spread if spread else 0
    lost = hill.radius > _KEEP * experience.shift * (1 + min(deficit, 10))
    if hill.missing or (lost and Mechanism.UPKEEP not in without):
        return _UPKEEP, hope
    return None
