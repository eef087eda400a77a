"""The engine of `auto` for systems with noise or drift; see docs/auto-plants.md."""

from dynopt.optimizers.auto.drift.tracker import DriftTracker

__all__ = ["DriftTracker"]
