"""Points that give no value or are infeasible, and the phase that follows when all of them are."""

import numpy as np

from dynopt.optimizers.auto.plant.machine import Machine
from dynopt.optimizers.auto.plant.readings.window import Label
from dynopt.optimizers.auto.plant.requests import Request, Role
from dynopt.optimizers.auto.plant.state import Phase

_LOST = 8
"""Failures in a row."""
_HOME_EVERY = 4
_FIRST_RADIUS, _GROWTH, _MOST_GROWTHS = 0.02, 1.2, 26


def plan(machine: Machine) -> list[Request]:
    """The whole plant may be down, so the best place keeps its turns."""
    state, cube, home = machine.state, machine.limits.cube, machine.home()
    if state.key % _HOME_EVERY == 0:
        return [Request(Role.CHECK, cube.place(home.tolist()))]
    growths = min(state.failures + len(state.out), _MOST_GROWTHS)
    if len(good := machine.window.good()):
        # A region that has moved may be at any distance from where it was, so each keeps its turns.
        home = machine.window.points[state.rng.choice(good)]
        radius = _FIRST_RADIUS * _GROWTH ** (growths * state.rng.random())
    else:
        radius = 8 * _FIRST_RADIUS * _GROWTH**growths
    # An amendment may have left the good readings outside the bounds.
    home = np.clip(home, 0, 1)
    point = state.rng.uniform(np.maximum(home - radius, 0), np.minimum(home + radius, 1))
    return [Request(Role.RECOVER, cube.place(point.tolist()))]


def hear(machine: Machine, request: Request) -> None:
    """A point has given a value at last."""
    state = machine.state
    if _barren(machine) or state.estimate is None:
        _search_from(machine, machine.window.last)
    elif request.role is Role.RECOVER:
        state.queue = [Request(Role.CHECK, machine.limits.cube.place(machine.home().tolist()))]
    else:
        machine.resume()


def hear_failure(machine: Machine, request: Request) -> None:
    """In any phase."""
    state, record, window, limits = machine.state, machine.record, machine.window, machine.limits
    label, search = window.label(window.last), None if state.tracker else state.search
    if label is Label.INFEASIBLE:
        record.disprove_feasibility()
    if request.role is Role.OBSERVED and window.last:
        if search:
            search.overhear(record, limits)
        return
    state.failures += 1
    if state.phase is Phase.RECOVER:
        found = window.good(window.last - 2 - len(state.out))
        if request.role is Role.CHECK and len(found):
            _search_from(machine, int(found[-1]) + window.first)
        return
    check = state.check
    if check and not check.signalled and (label is Label.INFEASIBLE or state.failures > 2):
        machine.resume()
    if state.tracker:
        state.tracker.hear_failure(request.role, label, record, limits)
    elif search and not state.check:
        search.hear(record, limits)
    if state.failures >= _LOST or _barren(machine):
        machine.start_recovery()


def _barren(machine: Machine) -> bool:
    """There is no good reading to go back to."""
    state = machine.state
    return not (state.tracker or (state.search and len(state.search.good(machine.record))))


def _search_from(machine: Machine, row: int) -> None:
    machine.record.edges_since, machine.state.failures = row, 0
    machine.start_search(machine.window.point(row), machine.limits.first_step / 2, [row])
