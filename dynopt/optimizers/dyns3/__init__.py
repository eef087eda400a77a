"""Mavrovouniotis et al.'s restarted coordinate searches with an archive."""

from dynopt.optimizers.dyns3.machine import CITATION, Phase, State
from dynopt.optimizers.dyns3.settings import DynS3Settings
from dynopt.optimizers.dyns3.variants import DynS1, DynS2, DynS3

__all__ = ["CITATION", "DynS1", "DynS2", "DynS3", "DynS3Settings", "Phase", "State"]
