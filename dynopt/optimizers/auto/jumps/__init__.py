"""The engine of `auto` for systems that repeat exactly and change in jumps."""

from dynopt.optimizers.auto.jumps.hill import Climb, Hill
from dynopt.optimizers.auto.jumps.settings import JumpSettings, Mechanism
from dynopt.optimizers.auto.jumps.tracker import JumpTracker

__all__ = ["Climb", "Hill", "JumpSettings", "JumpTracker", "Mechanism"]
