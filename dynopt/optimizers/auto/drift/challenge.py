"""A second climber, on a place that the scouts have found, and the verdict on it."""

import math
from enum import Enum, auto

from dynopt.optimizers.auto.drift.climber import Climber
from dynopt.optimizers.auto.drift.job import Job, Kind
from dynopt.optimizers.auto.drift.standing import Standing

_PATIENCE = 12
"""The rounds that a challenger may take."""
_FAILURES = 4


class Ruling(Enum):
    UNDECIDED = auto()
    HIGHER = auto()
    LOWER = auto()
    """It has reached the top of a lower hill."""
    VOID = auto()
    """It is on the leader's hill, or on none."""


def rule(challenger: Climber, job: Job, leader: Standing) -> Ruling:
    """After the challenger has heard the result of `job`."""
    level, anchor, patch = challenger.level(), challenger.anchor, challenger.patch
    rounds = challenger.cycles
    if challenger.failures >= _FAILURES or (patch.model is None and rounds >= 1):
        return Ruling.VOID
    if level is None or anchor is None:
        return Ruling.VOID if rounds >= _PATIENCE else Ruling.UNDECIDED
    value, deviation = level[0], math.sqrt(level[1])
    lead = min(anchor.value, value - 2 * deviation) - leader.level
    if patch.model is None:
        # One lucky reading must not win, so it takes two.
        if job.kind is not Kind.REPEAT or job.earlier is None:
            return Ruling.UNDECIDED
        twice = min(lead, job.earlier.value - leader.level) > leader.margin
        return Ruling.HIGHER if twice else Ruling.UNDECIDED
    near = 1.2 * max(patch.radius, leader.radius)
    if math.dist(challenger.summit.point, leader.point) < near and lead < leader.margin:
        return Ruling.VOID
    if lead > 2 * leader.uncertainty:
        return Ruling.HIGHER
    hope = value + 2 * (deviation + patch.risk) + patch.loss / 2
    arrived = rounds >= 2 and not (patch.climbing or challenger.heard) and hope < leader.level
    return Ruling.LOWER if arrived or rounds >= _PATIENCE else Ruling.UNDECIDED
