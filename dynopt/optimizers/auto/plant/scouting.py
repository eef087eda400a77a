"""What the readings away from the tracker's hill lead to: a test for a valley, a climb, a takeover."""

import math
from enum import Enum, auto

import numpy as np

from dynopt.optimizers.auto.plant.hills import Leader
from dynopt.optimizers.auto.plant.limits import Limits
from dynopt.optimizers.auto.plant.planning import scout_cost
from dynopt.optimizers.auto.plant.recommendation import leader_of, of_search
from dynopt.optimizers.auto.plant.requests import Request, Role
from dynopt.optimizers.auto.plant.search import MOST_DIMENSIONS, Search
from dynopt.optimizers.auto.plant.state import State
from dynopt.optimizers.auto.plant.tracker import Tracker
from dynopt.optimizers.auto.plant.window import Label
from dynopt.optimizers.contract import WORST, Point

_VALLEY = 0.6
"""Of the way from the leader to a scout."""


class Outcome(Enum):
    NOTHING = auto()
    TAKEOVER = auto()
    """The challenger is higher."""
    ENDED = auto()
    """It is on a lower hill, on the leader's, or on none."""


def wait(state: State, tracker: Tracker, limits: Limits) -> None:
    if best := state.estimate:
        model = tracker.model
        margin = 3 * math.sqrt(model.noises[0].scatter + (best.uncertainty or 0) ** 2)
        leader = Leader(best.point, best.value, margin, model.block.radius)
        state.hills.wait(leader, scout_cost(state, limits), limits)


def survey(state: State, search: Search, limits: Limits) -> None:
    """The farthest reading of the search that has just ended is a scout's that costs nothing."""
    assert state.tracker
    record, window = state.record, state.record.window
    rows = search.good(record)
    if not state.hills.deficits and not len(record.conditions):
        row = rows[((window.points[rows] - search.centre) ** 2).sum(axis=1).argmax()]
        point, leader = tuple(window.points[row].tolist()), leader_of(state.tracker, record, limits)
        bowl = _bowl(state.tracker, point, leader)
        state.hills.hear_scout(0, point, float(window.values[row, 0]), bowl, leader)
        state.hills.note_climb()
        bend = search.surrogate.value.scale.bend if search.surrogate else 0
        if bend < -5 or leader.margin < state.hills.latest < 0.3 * bowl:
            # It is a peak on a floor.
            state.hills.room = 0.8


def hear(state: State, tracker: Tracker, request: Request, limits: Limits) -> Outcome | Search:
    """The newest row was taken away from the tracker's hill. A `Search` is a new challenger."""
    record, window, hills = state.record, state.record.window, state.hills
    tracker.model.advance(record, window.last)
    leader, point = leader_of(tracker, record, limits), tuple(window.points[-1].tolist())
    usable = window.labels[-1] == Label.GOOD and (limits.slack(window.values[-1:]) >= 0).all()
    value = window.value(window.last) if usable else WORST
    higher = value > leader.level + leader.margin
    if request.role is Role.CHALLENGE:
        if state.search is None:
            return Outcome.NOTHING
        hills.spend(value, leader, limits.live)
        return _judge(state, state.search, leader, higher, limits)
    site = hills.site_at(request.point) if request.role is Role.SCOUT else None
    if higher and math.dist(point, leader.point) > 2 * leader.radius:
        return _challenger(state, window.last, leader, wins=1)
    if request.role is Role.OBSERVED or not usable:
        hills.sites = [each for each in hills.sites if each is not site]
    elif request.role is Role.VALLEY:
        far = request.earlier
        if hills.hear_way(value, leader) and far is not None and window.holds(far):
            return _challenger(state, far, leader)
    elif site:
        if hills.hear_visit(site, value, leader, limits.live):
            return _challenger(state, window.last, leader)
    elif hills.hear_scout(window.last, point, value, _bowl(tracker, point, leader), leader):
        between = np.array(leader.point) + _VALLEY * (np.array(point) - leader.point)
        wait = math.ceil(record.settling)
        state.queue.insert(
            0, Request(Role.VALLEY, limits.cube.place(between.tolist()), window.last, wait=wait)
        )
    elif (lead := hills.overdue(limits)) is not None and window.holds(lead):
        return _challenger(state, lead, leader)
    return Outcome.NOTHING


def _bowl(tracker: Tracker, point: Point, leader: Leader) -> float:
    """What the point would lose if the leader's quadratic held all the way."""
    way, loss = np.array(point) - leader.point, 0.0
    for block in tracker.model.blocks:
        z = block.inverse @ way[block.span]
        loss -= float(z @ block.curvature(0) @ z) / 2
    return loss


def _challenger(state: State, row: int, leader: Leader, wins: int = 0) -> Search:
    point = state.record.window.point(row)
    step = min(0.1, math.dist(point, leader.point) / math.sqrt(len(point)) / 7)
    state.hills.note_climb()
    search = Search.around(point, max(step, 1e-3), [row])
    search.wins = wins
    return search


def _judge(state: State, search: Search, leader: Leader, higher: bool, limits: Limits) -> Outcome:
    record, hills, size = state.record, state.hills, limits.dimension
    search.wins += higher
    search.hear(record, limits)
    top = of_search(search, record, record.conditions, limits)
    if top is None:
        return Outcome.ENDED if search.trials > size else Outcome.NOTHING
    patience = (4 if limits.live else 8) * min(size, MOST_DIMENSIONS) + 4 + 4 * record.settling
    ended = search.trials >= patience or search.finished(record, limits)
    lead = top.value - leader.level
    if search.wins >= 2 or (ended and lead > 2 * (top.uncertainty or leader.margin)):
        new = Leader(top.point, top.value, leader.margin, search.step)
        hills.note_takeover(leader, new)
        return Outcome.TAKEOVER
    way = math.dist(top.point, leader.point)
    if way < max(1.5 * leader.radius, search.radius):
        return Outcome.ENDED
    if ended and way > 2 * search.radius:
        hills.remember(top.point, top.value, leader)
        hills.room = 1.0
    return Outcome.ENDED if ended else Outcome.NOTHING
