"""Where scouts start, and how many evaluations they may have."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from dynopt.optimizers.auto.jumps.climber import Climber, Task
from dynopt.optimizers.auto.jumps.cube import Cube, distances
from dynopt.optimizers.auto.jumps.experience import Experience
from dynopt.optimizers.auto.jumps.flanks import Flanks, Slope
from dynopt.optimizers.auto.jumps.hill import Hill
from dynopt.optimizers.auto.jumps.rugged import RuggedStep
from dynopt.optimizers.auto.jumps.settings import Mechanism
from dynopt.optimizers.auto.jumps.smooth import SmoothStep
from dynopt.optimizers.auto.jumps.survey import strangest
from dynopt.optimizers.contract import WORST, Point

LEAD_RADIUS = 0.1
SHARE = 0.5
"""Of all evaluations, once the leader is nearly climbed."""
_SMOOTH_RADIUS = 0.8
_RUGGED_STEP_SIZE = 0.25
_SETTLED_SMOOTH = 0.003
_SETTLED_RUGGED = 0.06
_SMALL_SURVEY = 3
_LARGE_SURVEY = 16
"""For each dimension."""
_TRUSTED_SURVEY = 24
"""Surveys grow past this only while the known hills explain what they find."""
_RUGGED_SURVEY = 8
_FIRST_TESTS = 8
_TEST_EVERY = 16
_LEAST_RETRY_GAP, _FIRST_RETRY_GAP, _MOST_RETRY_GAP = 2, 16, 1024
_NO_RIPPLES = 0.9
_RETRY_RADII = (0.02, 0.4)
_RETRY_SHRINKS = 100
_LEADS_KEPT = 8
_STARTS_KEPT = 64
_DRAWS = 4


@dataclass(slots=True)
class Scouts:
    owed: float = 0.0
    """Evaluations."""
    arrears: int = 0
    """What they were owed when this epoch's first climb was taken over."""
    sent: int = 0
    retry_gap: int = _FIRST_RETRY_GAP
    """The scouts between two retries."""
    retried_at: int = 0
    survey_size: int = _SMALL_SURVEY
    flanks: Flanks = field(default_factory=Flanks)
    leads: list[Hill] = field(default_factory=list)
    """Observed points, the best last."""
    starts: list[Point] = field(default_factory=list)
    valid: list[bool] = field(default_factory=list)
    """Whether each of the latest starts had a value."""

    def send(
        self, experience: Experience, cube: Cube, without: tuple[str, ...], position: Point
    ) -> Climber:
        """A new scout: from the best lead, or else with a batch of starts to choose from."""
        if self.leads:
            lead = self.leads.pop()
            return Climber(lead.point, lead.value, lead.radius, scout=True)
        self.sent += 1
        count = self.survey_size if experience.smooth else _RUGGED_SURVEY
        if cube.max_step or Mechanism.SURVEY in without:
            count = 1
        starts = self._draw(count, experience, cube, position)
        scout = Climber(starts[0], WORST, _SMOOTH_RADIUS, task=Task.ARRIVE, scout=True)
        scout.open_with(starts)
        return scout

    def retry(self, summit: Point, experience: Experience) -> Climber | None:
        """If one is due, a rugged scout from the best point, which may be a ripple or a ridge."""
        if not summit or self.sent < self.retried_at + self.retry_gap:
            return None
        # Where slopes fail, any change can leave the best on a ripple, however well it went so far.
        longest = _MOST_RETRY_GAP if experience.smoothness > _NO_RIPPLES else _FIRST_RETRY_GAP
        self.retried_at, self.retry_gap = self.sent, min(4 * self.retry_gap, longest)
        least, most = _RETRY_RADII
        radius = least * (most / least) ** experience.rng.random()
        scout = Climber(summit, WORST, radius, scout=True, rugged=RuggedStep.at(summit))
        scout.retry_until = radius / _RETRY_SHRINKS
        return scout

    def enter_epoch(self, first_change: bool) -> None:
        self.owed, self.arrears, self.leads = 0.0, 0, []
        if first_change:
            # The retries so far were set against the opening's climb, not against a climber's.
            self.retried_at, self.retry_gap = self.sent, _LEAST_RETRY_GAP

    def arrive(
        self,
        scout: Climber,
        hills: list[Climber],
        experience: Experience,
        cube: Cube,
        without: tuple[str, ...],
    ) -> None:
        """A scout's starts are measured: choose one, and a kind of step."""
        points, values = scout.points, scout.values
        self.starts = (self.starts + points)[-_STARTS_KEPT:]
        self.valid = (self.valid + [value > WORST for value in values])[-_STARTS_KEPT:]
        if len(points) > 1 and any(hill.value > scout.value > WORST for hill in hills):
            index, explained = strangest(points, values, hills, experience.floor, self.flanks.power)
            scout.point, scout.value = points[index], values[index]
            size = self.survey_size * 2 if explained else self.survey_size // 2
            self.survey_size = min(max(size, _SMALL_SURVEY), _LARGE_SURVEY * cube.dimension)
        self._equip(scout, experience, cube, without)

    def needless(self, scout: Climber, hills: Iterable[Hill]) -> bool:
        """Whether the first slope, just measured, shows that the scout is on a known hill."""
        step = scout.smooth
        if scout.start or not (step and step.gradient):
            return False
        gradient = [part * step.unit for part in step.gradient]
        scout.start = Slope(step.origin, step.origin_value, gradient)
        return scout.hasty and self.flanks.explain(scout.start, hills)

    def note_end(
        self, scout: Climber, home: Hill | None, leads: bool, without: tuple[str, ...]
    ) -> None:
        """`home` is the known hill on which it ended, if it did."""
        if scout.retry_until and leads and not home:
            self.retry_gap = _LEAST_RETRY_GAP
        # A hasty scout gets this far only if its slope was odd, so it is no fair sample.
        if home and scout.start and not scout.hasty and Mechanism.FLANKS not in without:
            self.flanks.learn(scout.start, home)

    def note_lead(self, point: Point, value: float) -> None:
        self.leads.append(Hill(point, value, LEAD_RADIUS))
        self.leads.sort(key=lambda lead: lead.value)
        del self.leads[:-_LEADS_KEPT]

    def _equip(
        self, scout: Climber, experience: Experience, cube: Cube, without: tuple[str, ...]
    ) -> None:
        unsure = experience.tests < _FIRST_TESTS or 0.4 < experience.smoothness < 0.8
        testing = unsure or self.sent % _TEST_EVERY == 0
        if Mechanism.SMOOTH_STEP in without or Mechanism.RUGGED_STEP in without:
            testing = False
        if testing or experience.smooth:
            scout.smooth = SmoothStep(testing, Mechanism.METRIC not in without)
            trusted = self.survey_size > _TRUSTED_SURVEY
            scout.hasty = bool(self.flanks.margin) and not (testing or trusted)
            if trusted and not testing:
                # What stands out from a large survey is narrow, and a long step would leave it.
                scout.radius = LEAD_RADIUS
        else:
            scout.radius = _RUGGED_STEP_SIZE * math.sqrt(cube.dimension)
            scout.rugged = RuggedStep.at(scout.point)
        if cube.max_step:
            scout.radius = min(scout.radius, 2 * LEAD_RADIUS, 2 * math.hypot(*cube.max_step))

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
