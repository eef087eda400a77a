"""The tracker's settings."""

from enum import StrEnum

from dynopt.settings import Settings


class Mechanism(StrEnum):
    """A part that can be switched off, to measure what it is worth."""

    SMOOTH_STEP = "smooth_step"
    RUGGED_STEP = "rugged_step"
    METRIC = "metric"
    HOPE = "hope"
    UPKEEP = "upkeep"
    CROSSING = "crossing"
    SCOUT_SHARE = "scout_share"
    SURVEY = "survey"
    FLANKS = "flanks"
    RETRY = "retry"
    RHYTHM = "rhythm"


class JumpSettings(Settings):
    without: tuple[Mechanism, ...] = ()
    """For the ablation only."""
