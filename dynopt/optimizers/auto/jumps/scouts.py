"""Where scouts start, and how many evaluations they may have."""

import math
from dataclasses import dataclass, field

from dynopt.optimizers.auto.jumps.climber import Climber, Task
from dynopt.optimizers.auto.jumps.cube import Cube
from dynopt.optimizers.auto.jumps.experience import Experience
from dynopt.optimizers.auto.jumps.hill import Hill
from dynopt.optimizers.auto.jumps.rugged import RuggedStep
from dynopt.optimizers.auto.jumps.settings import Mechanism
from dynopt.optimizers.auto.jumps.smooth import SmoothStep
from dynopt.optimizers.contract import WORST, Point

LEAD_RADIUS = 0.1
_SMOOTH_RADIUS = 0.8
_RUGGED_STEP = 0.25
_RUGGED_LOW = 1.0
_SETTLED_SMOOTH = 0.003
_SETTLED_RUGGED = 0.03
_SHARE = 0.4
_LEADS_KEPT = 8
_STARTS_KEPT = 40
_DRAWS = 4


@dataclass(slots=True)
class Scouts:
    owed: float = 0.0
    """Evaluations."""
    sent: int = 0
    leads: list[Hill] = field(default_factory=list)
    """Observed points, the best last."""
    starts: list[tuple[Point, bool]] = field(default_factory=list)
    """The latest starting points, and whether each had a value."""

    def note_lead(self, point: Point, value: float) -> None:
        self.leads.append(Hill(point, value, LEAD_RADIUS))
        self.leads.sort(key=lambda lead: lead.value)
        del self.leads[:-_LEADS_KEPT]

    def note_start(self, point: Point, value: float) -> None:
        self.starts.append((point, value > WORST))
        del self.starts[:-_STARTS_KEPT]

    def send(
        self, experience: Experience, cube: Cube, position: Point, without: tuple[str, ...]
    ) -> Climber:
        if self.leads:
            lead = self.leads.pop()
            return Climber(lead.point, lead.value, lead.radius, scout=True)
        self.sent += 1
        point = self._start(experience, cube, position)
        scout = Climber(point, WORST, _SMOOTH_RADIUS, task=Task.ARRIVE, scout=True)
        testing = self.sent <= 10 or self.sent % 8 == 0 or 0.3 < experience.smoothness < 0.8
        if Mechanism.SMOOTH_STEP in without or Mechanism.RUGGED_STEP in without:
            testing = False
        if experience.smooth or testing:
            scout.smooth = SmoothStep(testing, Mechanism.METRIC not in without)
        else:
            scout.radius = (
                _RUGGED_STEP * math.sqrt(cube.dimension) * _RUGGED_LOW ** experience.rng.random()
            )
            scout.rugged = RuggedStep.at(point)
        return scout

    def _start(self, experience: Experience, cube: Cube, position: Point) -> Point:
        point = cube.place(experience.rng.random(cube.dimension).tolist())
        return point


def settled(scout: Climber) -> bool:
    """Whether a scout has come close enough to a summit to be remembered as a hill."""
    return scout.radius < (_SETTLED_RUGGED if scout.rugged else _SETTLED_SMOOTH)
