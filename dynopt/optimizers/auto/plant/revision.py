"""Changes to what the engine knows that come from outside. Each ends in building a model anew."""

import copy
import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from dynopt.optimizers.auto.jumps import Hill
from dynopt.optimizers.auto.plant.limits import Limits
from dynopt.optimizers.auto.plant.machine import Machine
from dynopt.optimizers.auto.plant.readings.record import Record
from dynopt.optimizers.auto.plant.readings.regime import Diagnosis, Regime
from dynopt.optimizers.auto.plant.readings.window import Label
from dynopt.optimizers.auto.plant.remapping import (
    remap_hills,
    remap_record,
    remap_response,
    remap_top,
)
from dynopt.optimizers.auto.plant.scouts.leader import Leader, leader_of
from dynopt.optimizers.auto.plant.searching.search import MOST_DIMENSIONS, Search
from dynopt.optimizers.auto.plant.searching.surrogate import Surrogate
from dynopt.optimizers.auto.plant.state import Phase, State
from dynopt.optimizers.auto.plant.tracking import summaries
from dynopt.optimizers.contract import Estimate, Reading, Remap, Status

_ECHO = 12
"""A change that was found within so many readings of a withdrawn one may be due to it."""
_NOVEL = 40
"""Conditions that are further from all seen than so many radii of the probes need a search."""
_RECENT = 60
_STALE = 40.0
"""The sum by which squared errors, less what chance allows, show that older data has gone stale."""


def take_in(machine: Machine, readings: Sequence[Reading]) -> None:
    """A stretch of readings starts the search anew, from as many of them as still hold."""
    record = machine.record
    machine.window.extend([record.row(reading) for reading in readings])
    if (first := _first_that_holds(record)) is not None:
        record.note_change(first)
    _search_the_window(machine)


def note_sites(state: State, readings: Sequence[Reading], limits: Limits) -> None:
    """The best of some old readings is worth a visit, if it was above the best of now."""
    assert state.tracker
    leader = leader_of(state.tracker, state.record, limits)
    good = [reading for reading in readings if reading.status is Status.OK]
    best = max(good, key=lambda reading: reading.value, default=None)
    if best and best.value > leader.level + leader.margin:
        state.hills.sites.remember(limits.cube.place(best.point), best.value, leader).waited = 10**4


def withdraw(machine: Machine, sequences: Collection[int]) -> None:
    state, record, window = machine.state, machine.record, machine.window
    state.queue = []
    places = np.flatnonzero(np.isin(window.sequences, list(sequences)))
    if not len(places):
        return
    window.labels[places], rows = Label.IGNORED, places + window.first
    record.changes = [row for row in record.changes if np.abs(rows - row).min() > _ECHO]
    record.edges_since = 0 if rows[0] <= record.edges_since <= rows[-1] + 1 else record.edges_since
    # A top that came soon after may owe its place to them.
    healed = rows[-1] + 30 + 10 * window.dimension
    state.tops = [top for top in state.tops if not rows[0] <= top.row < healed]
    state.failures = 0
    if state.tops and state.tops[-1].row >= record.since:
        tracker = machine.start_tracking(state.tops[-1])
        tracker.rounds = max(tracker.rounds, 1)
    else:
        _search_the_window(machine)


def amend(machine: Machine, old: State, old_limits: Limits, remap: Remap) -> Estimate | None:
    """Fill a new state from an old one. Return the old best, as near as the new bounds allow."""
    state, limits, cube = machine.state, machine.limits, machine.limits.cube
    remap_record(old.record, remap, state.record)
    state.identification, state.announced = copy.deepcopy(old.identification), old.announced
    for responses in (state.identification.announced, state.identification.told):
        responses[:] = [remap_response(each, remap, old_limits.dimension) for each in responses]
    state.patience = old.patience and replace(copy.deepcopy(old.patience), point=())
    state.hills = remap_hills(old.hills, remap, limits)
    state.position = remap.convert(old.position) if old.position else ()
    if old.tracker:
        top = summaries.top_of_model(old.tracker.model, old.record, old_limits)
        top, moved = remap_top(top, remap, old_limits, limits)
        tracker = machine.start_tracking(top)
        tracker.rounds, tracker.model.block.trust = 1, 4.0
        if not moved:
            return None
        # The level at the new place is only a guess, which is no reason to announce a change.
        machine.expect_change()
        if limits.bounds or not old.estimate:
            return None
        return Estimate(cube.place(top.point.tolist()), top.levels[0])
    centre = cube.place(remap.convert(tuple(Machine(old, old_limits).home().tolist())))
    state.search = Search.around(np.array(centre), limits.first_step)
    _search_the_window(machine)
    known = len(state.search.good(state.record)) or limits.bounds
    return None if known or not old.estimate else Estimate(centre, old.estimate.value)


def adopt(machine: Machine, hills: Sequence[Hill], relapses: int | None) -> Estimate | None:
    state, cube = machine.state, machine.limits.cube
    if relapses is not None:
        state.record.diagnosis = Diagnosis(Regime.NOISY, 1.0, relapses=relapses)
    if not hills:
        return None
    best = cube.place(hills[0].point)
    leader = Leader(best, hills[0].value)
    for hill in reversed(hills[1:7]):
        if math.dist(hill.point, best) > machine.limits.first_step and math.isfinite(hill.value):
            state.hills.sites.remember(cube.place(hill.point), hill.value, leader)
    state.record.note_change(0)
    machine.start_search(np.array(best), machine.limits.first_step / 2)
    return Estimate(best, hills[0].value)


def follow_conditions(machine: Machine) -> None:
    """The conditions have moved, and the top with them, before any reading shows it."""
    state, record, window, limits = machine.state, machine.record, machine.window, machine.limits
    state.hills.note_conditions()
    rows = window.good(record.since)
    if state.tracker and state.phase is Phase.TRACK and len(rows):
        novelty = np.linalg.norm(window.conditions[rows] - record.conditions, axis=1).min()
        if min(novelty, 1) > _NOVEL * state.tracker.model.block.radius:
            machine.start_search(machine.home(), limits.first_step, (rows + window.first).tolist())
    if state.tracker:
        model = state.tracker.model
        model.block.aim(model.situation(record.conditions, limits))
    if state.search:
        state.search.follow_conditions(record, limits)


def _search_the_window(machine: Machine) -> None:
    window, limits = machine.window, machine.limits
    first = max(machine.record.since, window.first)
    points = window.points[first - window.first :]
    inside = ((points >= 0) & (points <= 1)).all(axis=1)
    rows = (np.flatnonzero(inside) + first).tolist()
    machine.start_search(machine.home(), limits.first_step, rows, warm=True)


def _first_that_holds(record: Record) -> int | None:
    """Going back from the newest readings: the last row that their surrogate still explains."""
    window = record.window
    rows = window.good(record.since)
    count = _RECENT + 4 * window.dimension
    if len(rows) <= count or window.dimension > MOST_DIMENSIONS:
        return None
    recent, older = rows[-count:], rows[:-count][::-1]
    surrogate = Surrogate.fit(record, recent, window.points[recent].mean(axis=0), 0.1, None)
    means, errors = surrogate.value.predict(window.points[older], window.conditions[older])
    misses = surrogate.value.scale.apply(window.values[older, 0]) - means
    scores = np.minimum(misses**2 / (errors**2 + surrogate.noise**2), 16) - 6
    sums = np.concatenate([[0], scores.cumsum()])
    stale = np.flatnonzero(sums - np.minimum.accumulate(sums) > _STALE)
    return int(older[sums[: stale[0]].argmin()]) + window.first + 1 if len(stale) else None
