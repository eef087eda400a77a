"""The default optimizer; see docs/auto.md and docs/auto-plants.md."""

from dynopt.optimizers.auto.front import Auto

__all__ = ["Auto"]
