"""Liu et al.'s swarm of composite particles."""

from dynopt.optimizers.psocp.machine import PsoCp

__all__ = ["PsoCp"]
