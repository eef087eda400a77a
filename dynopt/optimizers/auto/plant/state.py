"""The phases of the plant engine, and all that it knows."""

from dataclasses import dataclass, field
from enum import StrEnum

from dynopt.optimizers.auto.plant.changes import Check
from dynopt.optimizers.auto.plant.readings.record import Record
from dynopt.optimizers.auto.plant.readings.regime import Regime
from dynopt.optimizers.auto.plant.requests import Request
from dynopt.optimizers.auto.plant.responses.identification import Identification
from dynopt.optimizers.auto.plant.responses.patience import Patience
from dynopt.optimizers.auto.plant.scouts.hills import Hills
from dynopt.optimizers.auto.plant.searching.search import Search
from dynopt.optimizers.auto.plant.tracking.top import Top
from dynopt.optimizers.auto.plant.tracking.tracker import Tracker
from dynopt.optimizers.contract import Estimate, Point
from dynopt.plain import Generator


class Phase(StrEnum):
    SEARCH = "search"
    """A surrogate climbs a hill. There is no tracker."""
    TRACK = "track"
    """The local model follows the top, and scouts look elsewhere now and then."""
    CHALLENGE = "challenge"
    """A search climbs another hill, while the tracker keeps its own."""
    CHECK = "check"
    """A known point is repeated, to explain a surprise."""
    RECOVER = "recover"
    """Nothing near gives a value, so it looks further and further for a point that does."""


TRANSITIONS = {
    Phase.SEARCH: (Phase.TRACK, Phase.CHECK, Phase.RECOVER),
    Phase.TRACK: (Phase.SEARCH, Phase.CHALLENGE, Phase.CHECK, Phase.RECOVER),
    Phase.CHALLENGE: (Phase.SEARCH, Phase.TRACK, Phase.CHECK),
    Phase.CHECK: (Phase.SEARCH, Phase.TRACK, Phase.CHALLENGE, Phase.RECOVER),
    Phase.RECOVER: (Phase.SEARCH, Phase.TRACK, Phase.CHECK),
}


@dataclass(slots=True)
class Asked:
    request: Request
    setpoint: Point


@dataclass(slots=True)
class State:
    rng: Generator
    record: Record
    identification: Identification
    search: Search | None
    tracker: Tracker | None = None
    check: Check | None = None
    phase: Phase = Phase.SEARCH
    hills: Hills = field(default_factory=Hills)
    tops: list[Top] = field(default_factory=list)
    """As they stood now and then, over the window, so that readings can be withdrawn."""
    queue: list[Request] = field(default_factory=list)
    out: dict[int, Asked] = field(default_factory=dict)
    key: int = 0
    """The latest row's."""
    position: Point = ()
    """The latest point asked or observed."""
    failures: int = 0
    """In a row, near the best."""
    estimate: Estimate | None = None
    announced: Regime = Regime.EXACT
    patience: Patience | None = None
    """Set while no response fits."""
    feasible: bool = True
    """False once it has said that no point seems feasible, until one is."""
