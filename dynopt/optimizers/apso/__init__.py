"""Zhan et al.'s adaptive swarm, with and without variable relocation."""

from dynopt.optimizers.apso.machine import Apso
from dynopt.optimizers.apso.relocation import ApsoVrs

__all__ = ["Apso", "ApsoVrs"]
