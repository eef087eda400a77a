"""The default optimizer; see docs/auto.md and docs/auto-plants.md."""

from dynopt.optimizers.auto.jumps import JumpTracker as Auto

__all__ = ["Auto"]
