"""The options of DynS1, DynS2 and DynS3."""

from pydantic import Field

from dynopt.optimizers.parts.options import Count, Share, Step
from dynopt.settings import Settings


class ArchiveSearchSettings(Settings):
    first_step: Step = 0.01
    """The step on every coordinate when a climb begins (alpha)."""
    collapsed_step: Share = 0.00001
    """Once all steps are this small they start again from `first_step` (epsilon)."""
    sweeps: int = Field(50, ge=1, le=1_000_000)
    """Sweeps over all coordinates in one climb (the budget)."""
    archive_size: Count = 10
    """Slots in the archive."""
    crossover_rate: float = Field(0.3, ge=0, le=0.99)
    """The chance that the crossover goes on copying (Cr)."""
    crossover: bool = True
    """After a change, try a cross of the best memory with a random point. Off is NoCrossover."""
    archive: bool = True
    """File the end of each climb. Off is NoArchive."""
    detect: bool = True
    """Check for a change after each sweep. Off is NoDetection."""


class DynS3Settings(ArchiveSearchSettings):
    expand: float = Field(1.1, ge=1, le=10)
    """The step's factor after a success."""
    contract: float = Field(0.5, gt=0, lt=1)
    """The step's factor after a failure, when it also turns round."""


class OneRadiusSettings(ArchiveSearchSettings):
    # Reading: the paper gives no first step for S and S2, and this is that of S in its own paper.
    # Their step never grows, so from DynS3's they would stall on a grid or among failed points.
    first_step: Step = 0.4
    """The step on every coordinate when a climb begins (alpha)."""
