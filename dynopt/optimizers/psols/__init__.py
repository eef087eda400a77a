"""Sharifi et al.'s family: a scout swarm finds hills, and an agent climbs and follows each."""

from dynopt.optimizers.psols.gilsas import Gilsas
from dynopt.optimizers.psols.variants import Chpso, Cpso, Hpso, PsoEs, PsoNds, PsoRw

__all__ = ["Chpso", "Cpso", "Gilsas", "Hpso", "PsoEs", "PsoNds", "PsoRw"]
