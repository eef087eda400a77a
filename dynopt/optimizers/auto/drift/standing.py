"""The leader, as the other parts need to know it."""

from dataclasses import dataclass

from dynopt.optimizers.contract import Point


@dataclass(slots=True)
class Standing:
    point: Point
    level: float
    uncertainty: float = 0.0
    margin: float = 0.0
    """Smaller differences in value may be chance."""
    regret: float = 0.0
    """The mean loss of its probes against the true summit."""
    radius: float = 0.0
    """Of its probes."""
