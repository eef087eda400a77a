"""The search: it hands out the climbers' points, hears their values, and keeps the best."""

import math
from dataclasses import dataclass, field

from dynopt.optimizers.auto.jumps.climber import Climber, Task
from dynopt.optimizers.auto.jumps.cube import Cube
from dynopt.optimizers.auto.jumps.experience import Experience
from dynopt.optimizers.auto.jumps.hill import Climb, Outcome
from dynopt.optimizers.auto.jumps.memory import Memory
from dynopt.optimizers.auto.jumps.recall import Recall
from dynopt.optimizers.auto.jumps.scheduler import Claim, choose
from dynopt.optimizers.auto.jumps.scouts import LEAD_RADIUS, SHARE, Scouts, settled
from dynopt.optimizers.auto.jumps.settings import JumpSettings, Mechanism
from dynopt.optimizers.contract import WORST, Point, Purpose, Row

_RECALLS_IN_A_ROW = 40
"""After this many a small grid is known by heart, and a point is measured again."""
_FAILURES_IN_A_ROW = 200
"""After this many there is nothing left to ask but a point that failed."""
_MOST_OWED = 200
_POLISH_TOLL = 3
"""Where heights change, the last digits gain less than a new hill: scouts get this many steps."""
_SEARCH, _REEVALUATE = Purpose.SEARCH, Purpose.REEVALUATE
_REMEASURE, _ARRIVE, _BUSY = Task.REMEASURE, Task.ARRIVE, Outcome.BUSY


@dataclass(slots=True)
class SearchState:
    experience: Experience
    memory: Memory = field(default_factory=Memory)
    scouts: Scouts = field(default_factory=Scouts)
    recall: Recall = field(default_factory=Recall)
    out: dict[int, tuple[int, int]] = field(default_factory=dict)
    """By key: the climber's number, and the place in its batch."""
    current: int = 0
    """The number of the climber that has the floor."""
    best_point: Point = ()
    best_value: float = WORST
    position: Point = ()
    """The latest point with a value."""
    position_value: float = WORST


class Search:
    def __init__(self, state: SearchState, cube: Cube, settings: JumpSettings) -> None:
        self.state, self._cube, self._without = state, cube, settings.without
        self._memory, self._scouts = state.memory, state.scouts
        self._experience = state.experience

    def next_row(self, key: int) -> Row:
        state, scouts, recalls = self.state, self._scouts, 0
        scouts.owed += SHARE
        self._experience.age += 1
        while True:
            climber = self._memory.get(state.current)
            if climber is None or climber.asked == len(climber.points):
                climber = self._choose(climber)
            index = climber.asked
            climber.asked += 1
            point = climber.points[index]
            value = state.recall.value(point) if state.recall.values else None
            recalls += 1
            if value is None or recalls > (
                _FAILURES_IN_A_ROW if value == WORST else _RECALLS_IN_A_ROW
            ):
                break
            self._hear(climber, index, point, value)
        state.out[key] = (climber.number, index)
        if climber.scout:
            scouts.owed -= 1 + self._cube.stops(state.position, point) if self._cube.max_step else 1
        return Row(key, point, _REEVALUATE if climber.task is _REMEASURE else _SEARCH)

    def tell(self, number: int, index: int, point: Point, value: float) -> None:
        state = self.state
        if value > WORST:
            state.position, state.position_value = point, value
        climber = self._memory.get(number)
        if value == WORST or self._cube.coarsest_cell:
            state.recall.note(climber.points[index] if climber else self._cube.place(point), value)
        if climber is None:
            self._hear_stray(point, value)
        else:
            self._hear(climber, index, point, value)

    def observe(self, point: Point, value: float) -> None:
        state = self.state
        if value == WORST:
            return state.recall.note(self._cube.place(point), value)
        state.position, state.position_value = point, value
        if not self._hear_stray(point, value):
            self._scouts.note_lead(point, value)
        return None

    def take_over(self, climb: Climb) -> None:
        """Its top may be a mere ripple, so the scouts' share comes before any more polish."""
        self.observe(climb.top.point, climb.top.value)
        if (hill := self._memory.nearest(climb.top.point)) and hill.point == climb.top.point:
            hill.radius = min(hill.radius, climb.top.radius)
        self.observe(climb.position, climb.position_value)
        self._scouts.owed = self._scouts.arrears = climb.least_age

    def enter_epoch(self, point: Point, value: float) -> None:
        """The reading is the one that showed the change; `WORST` if there is none."""
        state, memory = self.state, self._memory
        for scout in list(memory.scouts.values()):
            if scout.value >= state.best_value > WORST:
                memory.promote(scout)
        self._scouts.enter_epoch(first_change=not self._experience.last_age)
        memory.enter_epoch(self._experience)
        state.out, state.current = {}, 0
        state.best_point, state.best_value, state.position_value = (), WORST, WORST
        if self._cube.coarsest_cell:
            # Off a grid a neighbour serves as well, but here a failed cell may now be the best.
            state.recall.values.clear()
        hill = memory.nearest(point) if value > WORST else None
        if hill and math.dist(hill.point, point) < hill.radius:
            # The hill stays stale, since clients count on a re-evaluation after each change.
            hill.point, state.best_point, state.best_value = point, point, value
        else:
            self._hear_stray(point, value)

    def correct(self, point: Point, wrong: float, value: float) -> None:
        """Take back a value, and all that was built on it."""
        state, memory = self.state, self._memory
        state.recall.keep_only_failures()
        for climber in memory.everyone():
            if climber.value == wrong and climber.point == point:
                climber.value, climber.gap, climber.first_value = value, 0.0, WORST
                climber.radius = max(climber.radius, self._experience.shift)
                memory.restart(climber, Task.STEP if value > WORST else Task.REMEASURE)
        if value == WORST:
            state.recall.note(point, value)
        state.best_point, state.best_value, state.position_value = (), WORST, WORST
        for climber in memory.everyone():
            climber.flank = 0.0
            if climber.value > state.best_value:
                state.best_point, state.best_value = climber.point, climber.value
        memory.awake, state.current = list(memory.hills), 0

    def _choose(self, current: Climber | None) -> Climber:
        """The climber that has the floor next, with a batch that is not all out."""
        climber = current if current and not current.missing else self._elect()
        self.state.current = climber.number
        if not climber.missing:
            climber.open_batch(self._experience, self._cube, self._without)
        return climber

    def _elect(self) -> Climber:
        state, memory, scouts, without = self.state, self._memory, self._scouts, self._without
        scouts.owed = min(scouts.owed, max(_MOST_OWED, scouts.arrears))
        hill, claim = choose(memory, self._experience, state.best_value, without)
        owed = (scouts.owed > 0 or not state.best_point) and Mechanism.SCOUT_SHARE not in without
        if hill and (claim >= Claim.DOUBT or not owed):
            if claim is Claim.DOUBT and not hill.crossing:
                higher = memory.nearest_above(hill)
                hill.cross_to(higher.point if higher else state.best_point)
            elif claim is Claim.POLISH and self._experience.spread and not hill.missing:
                scouts.owed += _POLISH_TOLL * (self._cube.dimension + 5)
            return hill
        for scout in memory.scouts.values():
            if not scout.waiting:
                return scout
        if Mechanism.RETRY not in without and (
            retry := scouts.retry(state.best_point, self._experience)
        ):
            return memory.add(retry)
        return memory.add(scouts.send(self._experience, self._cube, without, state.position))

    def _hear(self, climber: Climber, index: int, point: Point, value: float) -> None:
        state = self.state
        if value > climber.value:
            climber.point, climber.value = point, value
            if value > state.best_value:
                state.best_point, state.best_value = point, value
        climber.points[index], climber.values[index] = point, value
        climber.missing -= 1
        if climber.missing:
            return
        if not climber.scout:
            state.current = 0
            self._memory.stale -= climber.task is _REMEASURE
        elif climber.task is _ARRIVE:
            hills = list(self._memory.hills.values())
            self._scouts.arrive(climber, hills, self._experience, self._cube, self._without)
        outcome = climber.close_batch(self._experience, self._cube)
        if outcome is not _BUSY:
            state.current = 0
            self._review(climber, outcome)
        elif climber.scout and self._scouts.needless(climber, self._memory.hills.values()):
            state.current = 0
            self._memory.drop(climber)

    def _review(self, climber: Climber, outcome: Outcome) -> None:
        """After a step: drop the climber, remember it as a hill, or let it go on."""
        memory, experience = self._memory, self._experience
        scout, leads = climber.scout, climber.value >= self.state.best_value > WORST
        if outcome is Outcome.FLAT and (scout or not leads):
            experience.floor = climber.value
        home = None
        if outcome is not Outcome.STEPPED and not leads:
            memory.drop(climber)
        elif scout and climber.retry_until and not leads:
            if climber.radius > climber.retry_until:
                return
            memory.drop(climber)
        elif not (home := memory.merge(climber, experience)) and scout:
            if not (leads or settled(climber)):
                return
            memory.promote(climber)
            memory.merge(climber, experience)
        if scout:
            self._scouts.note_end(climber, home, leads, self._without)

    def _hear_stray(self, point: Point, value: float) -> bool:
        """A value that no climber waits for counts only if it is the best; return whether it is."""
        state, memory = self.state, self._memory
        if value <= state.best_value:
            return False
        state.best_point, state.best_value, state.current = point, value, 0
        hill = memory.nearest(point)
        distance = math.dist(hill.point, point) if hill else math.inf
        if hill and hill.value > WORST and distance < 2 * hill.radius:
            hill.point, hill.value = point, value
            if hill.number not in memory.awake:
                memory.awake.append(hill.number)
        else:
            memory.add(Climber(point, value, min(LEAD_RADIUS, max(distance, 1e-6))))
        return True
