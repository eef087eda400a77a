"""The options of Sharifi et al.'s family."""

from enum import StrEnum

from pydantic import Field

from dynopt.optimizers.parts.options import INERTIA, PULL, Count, Length, Pull, Share, Step
from dynopt.settings import Settings


class Search(StrEnum):
    """The local searches: random walk, (1+1) evolution strategy, naive directed search."""

    RW = "rw"
    ES = "es"
    NDS = "nds"


class _DirectedSearch(Settings):
    nds_step: Step = 0.005
    """The first step of the directed search (delta0)."""
    nds_factor: float = Field(0.2, gt=0, lt=1)
    """Shrinks that step once no coordinate gains from it (b)."""


class PsolsSettings(_DirectedSearch):
    swarm_size: Count = 3
    """Particles in the scout swarm."""
    inertia: Share = INERTIA
    """The share of its velocity that a particle keeps (w)."""
    pull: Pull = PULL
    """The pull towards the swarm's best (c)."""
    max_speed: Step = 0.2
    """The velocity limit (v_max). The paper gives none; this is that of its restart PSO."""
    jitter: Length = 0.01
    """The noise on the attractor. Set it to 0 above 20 dimensions or with a smaller
    `convergence_radius`, or else the swarm never contracts enough to leave an agent."""
    convergence_radius: Length = 0.1
    """The swarm has found a hill once all particles are this near its best (r_conv)."""
    agent_radius: Length = 0.2
    """The radius of an agent's territory (r_agent)."""
    max_agents: Count = 1000
    """Beyond this number the worst agent is dropped. The paper has no cap; this bounds memory."""
    es_step: Step = 0.002
    """The first step of the evolution strategy, and every step of the random walk (sigma0)."""
    es_factor: float = Field(1.5, gt=1, le=10)
    """The growth of that step after a success; four failures undo it."""


class _ChosenSearch(PsolsSettings):
    search: Search = Search.ES
    """The local search of every agent."""


class CpsoSettings(_ChosenSearch):
    extra_search: Search = Search.NDS
    """The further search that the best agent gets in each loop."""


class HpsoSettings(_ChosenSearch):
    sleep_step: Length = 0.0001
    """An agent whose step is below this hibernates until the next change (s_min)."""


class ChpsoSettings(HpsoSettings, CpsoSettings):
    pass


class GilsasSettings(_DirectedSearch):
    agents: Count = 10
    """Agents. The paper tells the method the number of peaks, and uses as many."""
    exclusion_radius: Length = 0.2
    """Of two agents that are nearer than this, the worse loses its place."""
    restart_losers: bool = True
    """A loser starts again at a random point. Off, it is deleted."""
