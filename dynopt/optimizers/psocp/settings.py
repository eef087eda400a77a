"""The options of PSO-CP."""

from enum import StrEnum

from pydantic import Field

from dynopt.optimizers.parts.options import INERTIA, Length, Pull, Share, Step
from dynopt.settings import Settings


class Reflection(StrEnum):
    ADAPTIVE = "adaptive"
    FIXED = "fixed"
    RANDOM = "random"
    NONE = "none"


class PsoCpSettings(Settings):
    swarm_size: int = Field(100, ge=4, le=1000)
    """Particles (n). All but one to three of them form triples."""
    constriction: Share = INERTIA
    """Scales the whole velocity update (chi)."""
    pull: Pull = 2.05
    """The pull towards the personal and the global best (c1, c2)."""
    max_speed: Step = 0.2
    """The velocity limit (vmax). The paper gives none."""
    reflection: Reflection = Reflection.ADAPTIVE
    """The paper's ablations: `fixed` ignores the swarm's diversity, `random` ignores the
    velocity, and `none` does not reflect."""
    reflection_step: float = Field(6.0, ge=0, le=100)
    """How far the worst member is reflected (R_step)."""
    scatter_threshold: Length = 0.03
    """A triple that is smaller than this scatters (theta)."""
    adaptive_threshold: bool = True
    """Shrink that threshold as the triple's diversity grows."""
    min_stretch: float = Field(2.0, ge=0, le=100)
    """A scattered member lands at least this many times as far from the best (S_min)."""
    stretch_range: float = Field(1.0, ge=0, le=100)
    """How much further it may land (S_max - S_min)."""
    regroup_every: int = Field(1, ge=1, le=1_000_000)
    """Iterations between regroupings (c). Above 1 this is PSO-CP_c."""
    fixed_triples: bool = False
    """PSO-CP_r: the triples are laid out at the start, and never regroup or scatter."""
    triple_size: Length = 0.01
    """The distance of a fixed triple's other members from its first, at the start (L)."""
