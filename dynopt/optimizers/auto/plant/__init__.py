"""The engine of `auto` for plants: noise, drift, memory, constraints and conditions."""

from dynopt.optimizers.auto.plant.engine import PlantEngine

__all__ = ["PlantEngine"]
