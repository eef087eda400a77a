"""The top of a hill in brief: with the window, all that a local model is built from."""

from dataclasses import dataclass

from dynopt.optimizers.auto.plant.tracking.schedule import Schedule
from dynopt.plain import Array


@dataclass(frozen=True, slots=True)
class Top:
    row: int
    """The newest that had come when it was drawn up."""
    point: Array
    """Under the schedule's own conditions."""
    schedule: Schedule
    axes: list[Array]
    """Of the probes, for each block of coordinates."""
    slopes: Array
    """By channel and coordinate, in the unit cube."""
    curvatures: list[Array]
    """For each block: of each channel, in the unit cube."""
    levels: list[float]
    """Of each channel."""
    noises: list[float]
    """The variance of each channel's repeats."""
    scatters: list[float]
    """And of its readings about a quadratic."""
