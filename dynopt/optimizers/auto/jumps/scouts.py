"""Where scouts start, and how many evaluations they may have."""

import math
from dataclasses import dataclass, field

import numpy as np

from dynopt.optimizers.auto.jumps.climber import Climber, Task
from dynopt.optimizers.auto.jumps.cube import Cube, distances
from dynopt.optimizers.auto.jumps.experience import Experience
from dynopt.optimizers.auto.jumps.hill import Hill
from dynopt.optimizers.auto.jumps.rugged import RuggedStep
from dynopt.optimizers.auto.jumps.settings import JumpSettings, Mechanism
from dynopt.optimizers.auto.jumps.smooth import SmoothStep
from dynopt.optimizers.auto.jumps.survey import strangest
from dynopt.optimizers.contract import WORST, Point

LEAD_RADIUS = 0.1
SHARE = 0.4
"""Of all evaluations, once the leader is nearly climbed."""
_LIVE_SHARES = (0.01, 0.25)
_SMOOTH_RADIUS = 0.8
_RUGGED_STEP_SIZE = 0.25
_SETTLED_SMOOTH = 0.003
_SETTLED_RUGGED = 0.03
_SMALL_SURVEY, _LARGE_SURVEY = 3, 48
_RUGGED_SURVEY = 8
_LEADS_KEPT = 8
_STARTS_KEPT = 64
_DRAWS = 4


@dataclass(slots=True)
class Scouts:
    share: float = SHARE
    owed: float = 0.0
    """Evaluations."""
    sent: int = 0
    novelty: float = 0.0
    """The running share of scouts that found a new hill."""
    survey_size: int = _SMALL_SURVEY
    leads: list[Hill] = field(default_factory=list)
    """Observed points, the best last."""
    starts: list[Point] = field(default_factory=list)
    valid: list[bool] = field(default_factory=list)
    """Whether each of the latest starts had a value."""

    @classmethod
    def at_first(cls, live: bool) -> "Scouts":
        return cls(_LIVE_SHARES[1]) if live else cls(SHARE)

    def send(
        self, experience: Experience, cube: Cube, settings: JumpSettings, position: Point
    ) -> Climber:
        """A new scout: from the best lead, or else with a batch of starts to choose from."""
        if self.leads:
            lead = self.leads.pop()
            return Climber(lead.point, lead.value, lead.radius, scout=True, optional=True)
        self.sent += 1
        count = self.survey_size if experience.smooth else _RUGGED_SURVEY
        if settings.live or cube.max_step or Mechanism.SURVEY in settings.without:
            count = 1
        starts = self._draw(count, experience, cube, position)
        scout = Climber(
            starts[0], WORST, _SMOOTH_RADIUS, task=Task.ARRIVE, scout=True, optional=True
        )
        scout.open_with(starts)
        return scout

    def arrive(
        self,
        scout: Climber,
        hills: list[Climber],
        experience: Experience,
        cube: Cube,
        settings: JumpSettings,
    ) -> None:
        """A scout's starts are measured: choose one, and a kind of step."""
        points, values = scout.points, scout.values
        self.starts = (self.starts + points)[-_STARTS_KEPT:]
        self.valid = (self.valid + [value > WORST for value in values])[-_STARTS_KEPT:]
        if len(points) > 1 and any(hill.value > scout.value > WORST for hill in hills):
            index, explained = strangest(points, values, hills, experience.floor)
            scout.point, scout.value = points[index], values[index]
            size = self.survey_size * 2 if explained else self.survey_size // 2
            self.survey_size = min(max(size, _SMALL_SURVEY), _LARGE_SURVEY)
        self._equip(scout, experience, cube, settings)

    def note_end(self, new_hill: bool, leads: bool, live: bool) -> None:
        self.novelty += 0.1 * (new_hill - self.novelty)
        if live:
            least, most = _LIVE_SHARES
            self.share = min(max(self.share * (3 if leads and new_hill else 0.7), least), most)

    def note_lead(self, point: Point, value: float) -> None:
        self.leads.append(Hill(point, value, LEAD_RADIUS))
        self.leads.sort(key=lambda lead: lead.value)
        del self.leads[:-_LEADS_KEPT]

    def _equip(
        self, scout: Climber, experience: Experience, cube: Cube, settings: JumpSettings
    ) -> None:
        without = settings.without
        testing = experience.tests < 8 or self.sent % 8 == 0 or 0.4 < experience.smoothness < 0.8
        # Where nearly every scout finds a new hill, these may be ripples on a larger one.
        broad = self.sent > 3 and experience.rng.random() < self.novelty / 3
        if Mechanism.SMOOTH_STEP in without or Mechanism.RUGGED_STEP in without:
            testing = broad = False
        if (testing or experience.smooth) and not broad:
            scout.smooth = SmoothStep(testing, Mechanism.METRIC not in without)
        else:
            scout.radius = _RUGGED_STEP_SIZE * math.sqrt(cube.dimension)
            scout.rugged = RuggedStep.at(scout.point)
        if settings.live or cube.max_step:
            scout.radius = min(scout.radius, 2 * LEAD_RADIUS, 2 * math.hypot(*cube.max_step or [1]))

    def _draw(self, count: int, experience: Experience, cube: Cube, position: Point) -> list[Point]:
        rng = experience.rng
        choosy = cube.max_step or not all(self.valid)
        draws = rng.random((count * (_DRAWS if choosy else 1), cube.dimension))
        if cube.max_step and position and self.sent % 2:
            draws = draws[distances(draws, np.array([position]))[:, 0].argsort()]
        if not all(self.valid):
            promising = np.array(self.valid)[distances(draws, np.array(self.starts)).argmin(axis=1)]
            draws = draws[np.argsort(~promising, kind="stable")]
        return cube.place_rows(draws[:count])


def settled(scout: Climber) -> bool:
    """Whether a scout has come close enough to a summit to be remembered as a hill."""
    return scout.radius < (_SETTLED_RUGGED if scout.rugged else _SETTLED_SMOOTH)
