"""How a tracker measures the repeats of a check, and what it does on either verdict."""

import math

import numpy as np

from dynopt.optimizers.auto.plant.changes import Check, Deviation
from dynopt.optimizers.auto.plant.limits import Limits
from dynopt.optimizers.auto.plant.readings.record import Record
from dynopt.optimizers.auto.plant.readings.window import Label
from dynopt.optimizers.auto.plant.requests import Role
from dynopt.optimizers.auto.plant.tracking.model import LocalModel
from dynopt.optimizers.auto.plant.tracking.tracker import Tracker

_WILD = 4.0
_WIDEST_AFTER_CHANGE = 0.1


def deviation(model: LocalModel, check: Check, record: Record) -> Deviation | None:
    """Of the newest row, which repeats the check's point."""
    row, channel = record.window.last, check.channel
    view, noise = model.view(record, row, channel), model.noises[channel]
    if view is None:
        return None
    bank, time = model.block.banks[channel], record.window.time(row)
    error, variance = model.forecast(view, channel)
    error -= bank.rate * (time - bank.time)
    difference, moved = error, 0.0
    if check.reference is not None and record.window.holds(check.reference):
        difference, moved = model.difference(record, check.reference, row, channel)
    variance += max(noise.least, noise.scatter / 2)
    if len(record.conditions):
        ends = record.window.conditions[[max(check.first - 1 - record.window.first, 0), -1]]
        before, now = model.schedule.features(ends)
        effect = (now - before) @ bank.mean[bank.terms.conditional[:, 0]]
        variance += (3 * model.unexplained[channel] * effect) ** 2
    return Deviation(row, time, error, difference - moved, difference, math.sqrt(variance))


def carry_on(tracker: Tracker, check: Check, record: Record, limits: Limits) -> None:
    """Nothing has changed, so the readings that waited are as good as any."""
    window = record.window
    places = window.good(check.first)
    wild = np.array(tracker.model.learn_rows(record, places)) > _WILD
    window.labels[places[:-1][wild[:-1]]] = Label.IGNORED
    tracker.reference = window.last
    role = check.suspect or Role.CHECK
    if window.holds(check.first) and window.label(check.first) is Label.DROP:
        tracker.hear_failure(role, Label.DROP, record, limits)
    else:
        tracker.proceed(role, record, limits)


def out_of_reach(tracker: Tracker, check: Check) -> bool:
    """The probes are so small for this change that nothing of the model is worth keeping."""
    block = tracker.model.block
    tiny = block.radius < _WIDEST_AFTER_CHANGE / 30 and abs(check.change) > 1e4 * block.loss
    return tiny and not (check.channel or check.rate)


def react(tracker: Tracker, check: Check, record: Record, limits: Limits) -> None:
    """The level has changed. Unless it is still moving, the top may be some way off."""
    model, block = tracker.model, tracker.model.block
    change = abs(check.change) + (2 * block.loss if check.signalled else 0)
    tracker.reference = record.window.last
    tracker.former = (
        None if check.channel else record.window.value(tracker.reference) - check.change
    )
    growth = 1.0
    if not (check.channel or check.rate):
        growth = math.sqrt(0.1 * change / (block.loss + 1e-300))
        growth = max(min(growth, _WIDEST_AFTER_CHANGE / block.radius), 1)
    tracker.retreat(record, limits, growth)
    block.trust = 2.5
    for channel, noise in enumerate(model.noises):
        view = model.view(record, record.window.last, channel)
        error = abs(model.forecast(view, channel)[0]) if view else 0.0
        if channel == check.channel:
            model.forget(channel, max(change, error), check.rate)
        elif error**2 > 4 * noise.scatter:
            model.forget(channel, error, 0.0)
    model.learn_rows(record, record.window.good(record.since))
    tracker.heard = tracker.rounds = tracker.since_repeat = 0
