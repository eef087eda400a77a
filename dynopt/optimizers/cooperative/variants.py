"""The four swarms of the paper."""

from dynopt.optimizers.cooperative.machine import Cooperative
from dynopt.optimizers.cooperative.settings import (
    CcpsoSettings,
    CooperativeSettings,
    CqsoSettings,
    QsoSettings,
)


class Cqso(Cooperative):
    """CQSO: sub-swarms share out the coordinates, and half of their particles are quantum."""

    settings_type = CqsoSettings


class Ccpso(Cooperative):
    """CCPSO (Rakitianskaia and Engelbrecht, 2008): sub-swarms kept apart by repelling charges."""

    settings_type = CcpsoSettings


class Qso(Cooperative):
    """QSO (Blackwell and Branke, 2004): one swarm, with a quantum cloud about its leader."""

    settings_type = QsoSettings


class ReevaluatingPso(Cooperative):
    """Re-evaluating PSO (Hu and Eberhart, 2002): one swarm that keeps measuring its memory."""

    settings_type = CooperativeSettings
