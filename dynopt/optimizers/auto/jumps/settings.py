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
    SCOUT_SHARE = "scout_share"
    SURVEY = "survey"
    RHYTHM = "rhythm"


class JumpSettings(Settings):
    live: bool = False
    """Every point tried is lived with: scout only as often as it has paid."""
    without: tuple[Mechanism, ...] = ()
    """For the ablation only."""
