"""The members of the family."""

from typing import ClassVar

from dynopt.optimizers.psols.machine import Phase, Plan, Psols
from dynopt.optimizers.psols.settings import (
    ChpsoSettings,
    CpsoSettings,
    HpsoSettings,
    PsolsSettings,
    Search,
)


class PsoRw(Psols[PsolsSettings]):
    """PSO-RW: a scout swarm leaves an agent on each hill, which climbs by a random walk."""

    settings_type = PsolsSettings

    def make_plan(self) -> Plan:
        return Plan(Search.RW)


class PsoEs(Psols[PsolsSettings]):
    """PSO-ES: the agents climb by a (1+1) evolution strategy."""

    settings_type = PsolsSettings

    def make_plan(self) -> Plan:
        return Plan(Search.ES)


class PsoNds(Psols[PsolsSettings]):
    """PSO-NDS: the agents climb along the axes, by naive directed search."""

    settings_type = PsolsSettings

    def make_plan(self) -> Plan:
        return Plan(Search.NDS)


class Cpso(Psols[CpsoSettings]):
    """CPSO: the agents compete, and the best gets a further search in each loop."""

    settings_type = CpsoSettings
    transitions: ClassVar = Psols.transitions | {
        Phase.SEARCH: [Phase.SEARCH, Phase.EXTRA_SEARCH],
        Phase.EXTRA_SEARCH: [Phase.EXTRA_SEARCH, Phase.DETECT],
    }

    def make_plan(self) -> Plan:
        return Plan(self.settings.search, self.settings.extra_search)


class Hpso(Psols[HpsoSettings]):
    """HPSO: an agent that has reached its top hibernates until the next change."""

    settings_type = HpsoSettings

    def make_plan(self) -> Plan:
        return Plan(self.settings.search, sleep_step=self.settings.sleep_step)


class Chpso(Psols[ChpsoSettings]):
    """CHPSO: competition and hibernation together. The paper's headline method."""

    settings_type = ChpsoSettings
    transitions: ClassVar = Cpso.transitions | {
        Phase.MOVE: [Phase.MOVE, Phase.SCATTER, Phase.SEARCH, Phase.EXTRA_SEARCH, Phase.DETECT],
        Phase.SCATTER: [Phase.SEARCH, Phase.EXTRA_SEARCH, Phase.DETECT],
    }

    def make_plan(self) -> Plan:
        return Plan(self.settings.search, self.settings.extra_search, self.settings.sleep_step)
