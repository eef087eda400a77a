"""What readings away from the tracker's hill lead to: a test for a valley, a climb, a takeover."""

import math

import numpy as np

from dynopt.optimizers.auto.plant.machine import Machine
from dynopt.optimizers.auto.plant.phases import search as searching
from dynopt.optimizers.auto.plant.phases import track
from dynopt.optimizers.auto.plant.readings.window import Label
from dynopt.optimizers.auto.plant.recommendation import of_search
from dynopt.optimizers.auto.plant.requests import Request, Role
from dynopt.optimizers.auto.plant.scouts.leader import Leader, bowl_loss, leader_of
from dynopt.optimizers.auto.plant.searching.search import MOST_DIMENSIONS, Search
from dynopt.optimizers.auto.plant.state import Phase
from dynopt.optimizers.auto.plant.tracking.tracker import Tracker
from dynopt.optimizers.contract import WORST

_VALLEY = 0.6
"""Of the way from the leader to a scout."""
_TRIALS_A_TURN = 4
"""Of a challenger, before the tracker has a pair of probes."""


def plan(machine: Machine) -> list[Request]:
    """The two take turns, unless the way between them costs evaluations."""
    state = machine.state
    assert state.search
    requests = searching.plan(machine, Role.CHALLENGE)
    turn = state.search.trials % _TRIALS_A_TURN == _TRIALS_A_TURN - 1 or len(state.out) > 1
    if turn and track.scout_cost(machine) == 1:
        requests += track.plan_probes(machine)
    return requests


def hear_away(machine: Machine, request: Request) -> None:
    """The newest row is a scout's, a challenger's, or was not asked for."""
    state, record, window, limits = machine.state, machine.record, machine.window, machine.limits
    if state.tracker is None or state.phase is Phase.RECOVER:
        return
    state.tracker.model.advance(record, window.last)
    leader = leader_of(state.tracker, record, limits)
    usable = window.label(window.last) is Label.GOOD and limits.kept(window.values[-1])
    value = window.value(window.last) if usable else WORST
    higher = value > leader.level + leader.margin
    if request.role is Role.CHALLENGE:
        if state.search:
            state.hills.spend(value, leader, limits.live)
            _count_win(machine, state.search, request, higher, leader)
            _judge(machine, state.search, leader)
    elif higher and math.dist(window.points[-1], leader.point) > 2 * leader.radius:
        _challenge(machine, window.last, leader, wins=1)
    elif request.role is not Role.OBSERVED:
        row = _worth_a_climb(machine, state.tracker, request, value, leader)
        if row is not None and window.holds(row):
            _challenge(machine, row, leader)


def _count_win(
    machine: Machine, search: Search, request: Request, higher: bool, leader: Leader
) -> None:
    """One lucky reading must not win, nor two at different points, so a high one is repeated."""
    window, earlier = machine.window, request.earlier
    if earlier is None:
        if higher:
            point = tuple(window.points[-1].tolist())
            machine.state.queue.insert(0, Request(Role.CHALLENGE, point, window.last))
        return
    search.wins = 2 if higher else 0
    if window.holds(earlier) and window.value(earlier) > window.values[-1, 0] + 2 * leader.margin:
        window.relabel(earlier, Label.IGNORED)


def _worth_a_climb(
    machine: Machine, tracker: Tracker, request: Request, value: float, leader: Leader
) -> int | None:
    """The row of a place that may be on another hill, although it is lower than the leader."""
    hills, window, limits = machine.state.hills, machine.window, machine.limits
    point = tuple(window.points[-1].tolist())
    site = hills.sites.at(request.point) if request.role is Role.SCOUT else None
    if value == WORST:
        hills.sites.forget(site)
        return None
    if request.role is Role.VALLEY:
        return request.earlier if hills.hear_way(value, leader) else None
    if site:
        return window.last if hills.hear_visit(site, value, leader, limits.live) else None
    if not hills.hear_scout(window.last, point, value, bowl_loss(tracker, point, leader), leader):
        return hills.overdue(limits)
    between = limits.cube.place(
        (leader.point + _VALLEY * (np.array(point) - leader.point)).tolist()
    )
    wait = math.ceil(machine.record.settling)
    machine.state.queue.insert(0, Request(Role.VALLEY, between, window.last, wait=wait))
    return None


def _challenge(machine: Machine, row: int, leader: Leader, wins: int = 0) -> None:
    point = machine.window.point(row)
    step = min(0.1, math.dist(point, leader.point) / math.sqrt(len(point)) / 7)
    machine.state.hills.note_climb()
    if machine.state.phase is Phase.TRACK:
        search = Search.around(point, max(step, 1e-3), [row])
        search.wins = wins
        machine.start_challenge(search)


def _judge(machine: Machine, search: Search, leader: Leader) -> None:
    """The challenger is higher; or on the leader's hill, a lower one or none; or it goes on."""
    record, limits, hills = machine.record, machine.limits, machine.state.hills
    search.hear(record, limits)
    top = of_search(search, record, record.conditions, limits)
    if top is None:
        if search.trials > limits.dimension:
            machine.end_challenge(won=False)
        return
    patience = (4 if limits.live else 8) * min(limits.dimension, MOST_DIMENSIONS) + 4
    ended = search.trials >= patience + 4 * record.settling or search.finished(record, limits)
    lead, way = top.value - leader.level, math.dist(top.point, leader.point)
    if search.wins >= 2 or (ended and lead > 2 * (top.uncertainty or leader.margin)):
        hills.note_takeover(leader, Leader(top.point, top.value, leader.margin, search.step))
        machine.end_challenge(won=True)
    elif ended or way < max(1.5 * leader.radius, search.radius):
        if way > max(1.5 * leader.radius, 2 * search.radius):
            hills.note_lower_hill(top.point, top.value, leader)
        machine.end_challenge(won=False)
