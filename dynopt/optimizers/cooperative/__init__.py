"""Unger et al.'s four swarms, which are one machine with different particles."""

from dynopt.optimizers.cooperative.variants import Ccpso, Cqso, Qso, ReevaluatingPso

__all__ = ["Ccpso", "Cqso", "Qso", "ReevaluatingPso"]
