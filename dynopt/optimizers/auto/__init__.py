"""The default optimizer; see auto.md and auto-plants.md in docs/how-it-works/."""

from dynopt.optimizers.auto.front import Auto

__all__ = ["Auto"]
