"""All that changes in a session, apart from its definition and the optimizer's own state."""

from dataclasses import dataclass, field

from dynopt.definition import Definition
from dynopt.optimizers.contract import Estimate, Point
from dynopt.session.actuator import Actuator
from dynopt.session.event_log import EventLog
from dynopt.session.faults import Faults
from dynopt.session.history import History
from dynopt.session.hold import Hold
from dynopt.session.leases import Leases
from dynopt.space import Params


@dataclass(slots=True)
class Recommendation:
    """The optimizer's estimate, in the user's terms."""

    estimate: Estimate
    params: Params
    value: float
    epoch: int
    measured: int
    """The count of tells when it was last measured."""
    outputs: Point = ()
    sequence: int = 0
    """The measurement that it rests on; 0 if there is no single one."""
    unbacked: bool = False
    """The optimizer no longer gives it, and has given no other."""
    disproved: bool = False
    """Its point has since been found infeasible."""


@dataclass(slots=True)
class State:
    leases: Leases = field(default_factory=Leases)
    log: EventLog = field(default_factory=EventLog)
    history: History = field(default_factory=History)
    actuator: Actuator = field(default_factory=Actuator)
    best: Recommendation | None = None
    no_feasible_point: bool = False
    conditions: dict[str, float] | None = None
    """The last known. They are replaced and never changed, since leases share them."""
    hold: Hold | None = None
    mismatched_pins: list[str] = field(default_factory=list)
    """Those for which a `pin_mismatch` has been given."""
    earlier: list[Definition] = field(default_factory=list)
    """The definitions before each amendment."""
    restarts: int = 0
    """How often the optimizer has been replaced."""
    origin: Params | None = None
    """Where the present optimizer started, if it is not the first."""
    unmatched: int = 0
    """The recorded candidates, since the last ask, that were not the optimizer's own rows."""
    faults: Faults = field(default_factory=Faults)

    @property
    def held(self) -> Params | None:
        """Where every ask leads, if not to the optimizer's points. A pause comes first."""
        return self.hold.params if self.hold else self.faults.fallback
