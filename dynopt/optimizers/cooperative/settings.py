"""The options of Unger et al.'s swarms. The four differ only in their defaults."""

from enum import StrEnum
from typing import Annotated, Self

from pydantic import Field, model_validator

from dynopt.optimizers.parts.options import INERTIA, PULL, Count, CountOrZero, Length, Pull, Share
from dynopt.settings import Settings

# A subclass that changes a default would lose an attribute docstring, so these carry their own.
_SubSwarms = Annotated[
    Count, Field(description="Sub-swarms, which share out the coordinates (K). At most D are used.")
]
_Neutral = Annotated[Count, Field(description="Ordinary particles in a sub-swarm.")]
_Quantum = Annotated[CountOrZero, Field(description="Quantum particles in a sub-swarm.")]
_Charged = Annotated[CountOrZero, Field(description="Charged particles in a sub-swarm.")]


class Refresh(StrEnum):
    ALWAYS = "always"
    ON_CHANGE = "on_change"


class Bounds(StrEnum):
    SKIP = "skip"
    CLIP = "clip"


class CooperativeSettings(Settings):
    sub_swarms: _SubSwarms = 1
    neutral: _Neutral = 200
    quantum: _Quantum = 0
    charged: _Charged = 0
    inertia: Share = INERTIA
    """The share of its velocity that a particle keeps (w)."""
    pull: Pull = PULL
    """The pull towards the personal and the neighbourhood's best (c1, c2)."""
    cloud_radius: Length = 0.05
    """Quantum particles are drawn this near the leader (r_cloud)."""
    charge: Share = 0.001
    """The charge (Q). The default is the paper's 1, for a box 100 wide."""
    core_radius: float = Field(0.01, ge=1e-6, le=100)
    """Charged particles nearer than this do not repel (p_core)."""
    perception_radius: Length = 10.0
    """Nor do those further apart than this (p)."""
    refresh: Refresh = Refresh.ALWAYS
    """When the personal bests are measured again: in every iteration, as in the paper, or only
    after a check has found a change. `on_change` needs a single sub-swarm."""
    bounds: Bounds = Bounds.SKIP
    """A particle outside the box flies on unmeasured (`skip`), or stops on the bound (`clip`).
    Prefer `clip` for a single sub-swarm beyond about 30 dimensions."""

    @model_validator(mode="after")
    def _refresh_suits_the_sub_swarms(self) -> Self:
        if self.refresh is Refresh.ON_CHANGE and self.sub_swarms > 1:
            raise ValueError(
                "refresh='on_change' needs sub_swarms=1: each sub-swarm outdates the others' values"
            )
        return self


class QsoSettings(CooperativeSettings):
    neutral: _Neutral = 180
    quantum: _Quantum = 20


class CcpsoSettings(CooperativeSettings):
    sub_swarms: _SubSwarms = 5
    neutral: _Neutral = 20
    charged: _Charged = 20


class CqsoSettings(CooperativeSettings):
    sub_swarms: _SubSwarms = 5
    neutral: _Neutral = 20
    quantum: _Quantum = 20
