"""Model: what are the value and each output near here, now, under these conditions?"""

import math
from dataclasses import dataclass, field

import numpy as np

from dynopt.optimizers.auto.plant.limits import Limits
from dynopt.optimizers.auto.plant.readings.clock import glide
from dynopt.optimizers.auto.plant.readings.record import Record
from dynopt.optimizers.auto.plant.responses.response import TIME_SCALES
from dynopt.optimizers.auto.plant.tracking.block import Block, Situation
from dynopt.optimizers.auto.plant.tracking.noise import Noise
from dynopt.optimizers.auto.plant.tracking.schedule import Schedule
from dynopt.plain import Array

_SIGHT = 4.0
"""A point further than this beyond the trust region, in the frame, says nothing about the model."""
_UNSEEN = 0.3
"""Nor does a reading that owes more than this share to such points."""
_STATED_ROWS = 30
_FEW_BLOCKS = 7
_UNMODELLED = 0.2
"""The share of a knob's own transient that the model may have wrong."""


@dataclass(frozen=True, slots=True)
class View:
    """One reading of one channel, as the model sees it."""

    value: float
    factors: Array
    variance: float
    """Beyond the usual scatter: from its distance, its stated error and what came before it."""
    far: float
    """Its squared distance from the origin, in the frame."""
    censored: bool = False
    """The sensor was saturated, so the value may have been higher."""
    share: float = 1.0
    """Of the usual scatter that it has: less than 1 if its stated error is unusually small."""


@dataclass(slots=True)
class LocalModel:
    blocks: list[Block]
    noises: list[Noise]
    """Of each channel."""
    schedule: Schedule
    turn: int = 0
    """The block that is being probed."""
    unexplained: list[float] = field(default_factory=list)
    """For each channel: the share by which it misjudges the effect of a move of the conditions."""

    @property
    def block(self) -> Block:
        return self.blocks[self.turn]

    def situation(self, conditions: Array, limits: Limits) -> Situation:
        features = self.schedule.features(conditions)
        return Situation(features, self.schedule.offsets(features), self.noises, limits)

    def summit(self, situation: Situation, z: Array | None = None) -> Array:
        """Of every block, in the unit cube; but with the block whose turn it is at `z`."""
        own = self.block.place(self.block.step if z is None else z, situation)
        if len(self.blocks) == 1:
            return own
        point = np.concatenate([block.origin for block in self.blocks])
        point += situation.offset if situation.offset.size else 0
        point[self.block.span] = own
        return np.asarray(np.clip(point, 0, 1))

    def view(self, record: Record, row: int, channel: int) -> View | None:
        return self.views(record, np.array([row - record.window.first]), channel)[0]

    def views(self, record: Record, places: Array, channel: int) -> list[View | None]:
        """Of rows of the window's table; None for one that was taken out of the model's sight."""
        window, block, noise = record.window, self.block, self.noises[channel]
        seen = record.responses[channel].reflect(window, places)
        features = self.schedule.features(seen.conditions)
        offsets = self.schedule.offsets(features)
        zs = block.locate(seen.points, offsets)
        fars = (zs * zs).sum(axis=1)
        for other in self.blocks if 1 < len(self.blocks) <= _FEW_BLOCKS else ():
            if other is not block:
                fars += 4 * (other.locate(seen.points, offsets) ** 2).sum(axis=1)
        unseen = fars > (_SIGHT + block.trust) ** 2
        hidden, relief, extra = [0.0] * len(places), 0.0, np.zeros(len(places))
        if np.count_nonzero(unseen):
            zs[unseen] = fars[unseen] = 0
            hidden = np.abs(seen.mixed(1.0 * unseen)).tolist()
            recent = window.values[window.good(window.first + places[0] - len(zs)), channel]
            relief = 4 * float(np.ptp(recent)) if len(recent) else 0.0
        terms = block.banks[channel].terms
        factors = seen.mixed(terms.at(zs, features))
        if seen.transients.size:
            transients = seen.transients.reshape(len(places), TIME_SCALES, -1)[..., block.span]
            factors[:, terms.transients] = transients.reshape(len(places), -1)
            # Transients are only linear in small moves.
            far_off = np.maximum(((transients @ block.inverse.T) ** 2).sum(axis=2).max(axis=1), 4)
            extra = ((far_off / 4) ** 2 - 1) * noise.scatter
            sizes = block.banks[channel].mean[terms.transients] * factors[:, terms.transients]
            extra += (_UNMODELLED * np.abs(sizes).sum(axis=1)) ** 2
        views: list[View | None] = []
        rows = zip(
            places.tolist(), factors, seen.mixed(fars).tolist(), hidden, extra.tolist(), strict=True
        )
        for place, own, far, unseen_share, variance in rows:
            variance += max(noise.scatter - noise.least, 0) * max((far / 2) ** 3 - 1, 0)
            variance += (unseen_share * relief) ** 2
            errors = window.errors[max(place - _STATED_ROWS, 0) : place + 1]
            stated = 0.0 if channel else _stated(errors, noise)
            variance, share = variance + max(stated, 0), 1 + min(stated, 0) / noise.scatter
            value = float(window.values[place, channel])
            censored = not channel and value == record.ceiling
            view = View(value, own, variance, far, censored, share)
            views.append(view if unseen_share <= _UNSEEN else None)
        return views

    def advance(self, record: Record, row: int) -> None:
        """Let time pass, and the conditions move, up to that reading."""
        window = record.window
        time, place = window.time(row), row - window.first
        for channel, (bank, noise) in enumerate(zip(self.block.banks, self.noises, strict=True)):
            if time > bank.time and place and len(record.conditions):
                before, now = self.schedule.features(window.conditions[place - 1 : place + 1])
                effect = (now - before) @ bank.mean[bank.terms.conditional[:, 0]]
                bank.covariances[:, 0, 0] += (self.unexplained[channel] * effect) ** 2
            bank.advance(time, noise.scatter, noise.unrest)

    def forecast(self, view: View, channel: int) -> tuple[float, float]:
        """A reading's error against the model, and the variance of the model's own part in that."""
        expected, variance = self.block.banks[channel].predict(view.factors)
        error = view.value - expected
        return max(error, 0.0) if view.censored else error, variance + view.variance

    def difference(
        self, record: Record, earlier: int, row: int, channel: int
    ) -> tuple[float, float]:
        """Between two readings, beyond what their setpoints explain; and what the rate explains."""
        window, bank = record.window, self.block.banks[channel]
        difference = window.value(row, channel) - window.value(earlier, channel)
        same = (window.point(row) == window.point(earlier)).all()
        if not (same and record.instant) or len(record.conditions):
            then, now = self.view(record, earlier, channel), self.view(record, row, channel)
            difference -= float(bank.mean @ (now.factors - then.factors)) if then and now else 0
        return difference, bank.rate * glide(window.time(row) - window.time(earlier))

    def learn(self, view: View, channel: int) -> float:
        """Return by how many standard deviations the reading was off."""
        bank, noise = self.block.banks[channel], self.noises[channel]
        before = noise.scatter
        if view.censored:
            # It only says that the value was no lower, and nothing of the scatter.
            if bank.mean @ view.factors < view.value:
                bank.learn(view.factors, view.value + math.sqrt(before), before + view.variance)
            return 0.0
        error, variance = bank.learn(view.factors, view.value, view.share * before + view.variance)
        noise.hear_error(error, variance)
        if noise.baffled and noise.scatter > before:
            bank.covariances *= noise.scatter / before
        return abs(error) / math.sqrt(variance)

    def learn_rows(self, record: Record, places: Array) -> list[float]:
        """Return by how many standard deviations each was off."""
        if not len(places):
            return []
        channels, scores = range(len(self.noises)), []
        views = zip(*(self.views(record, places, channel) for channel in channels), strict=True)
        for place, own in zip(places.tolist(), views, strict=True):
            self.advance(record, record.window.first + place)
            scores.append(max(self.learn(v, c) if (v := own[c]) else 0.0 for c in channels))
        return scores

    def next_block(self, situation: Situation) -> None:
        """The blocks share their levels."""
        earlier, self.turn = self.block, (self.turn + 1) % len(self.blocks)
        # A block's memory is counted in its own evaluations.
        self.block.moved_at += earlier.banks[0].time - self.block.banks[0].time
        for channel, (old, new) in enumerate(zip(earlier.banks, self.block.banks, strict=True)):
            new.time = old.time
            new.set_level(*earlier.predict(channel, earlier.step, situation.features), old.rate)
            levels = old.mean[old.terms.conditional[:, 0]]
            new.means[:, new.terms.conditional[:, 0]] = levels
            new.means[:, 0] -= situation.features @ levels

    def forget(self, channel: int, change: float, rate: float) -> None:
        """A level has jumped by so much, and the top may have moved as far as that implies."""
        for block in self.blocks:
            bank = block.banks[channel]
            terms, bend = bank.terms, 2 * block.loss
            doubts = np.zeros(terms.count)
            doubts[0], doubts[terms.moving] = 4 * change**2, (change / 10) ** 2 + 4 * rate**2
            bank.unite()
            bank.doubt(doubts)
            doubts[:] = 0
            if channel:
                doubts[terms.slope] = min(change**2, (bank.mean[terms.slope] ** 2).mean()) / 16
            else:
                doubts[terms.slope] = 4 * abs(change) * bend / terms.dimension
                doubts[terms.curvature] = (0.1 * bend) ** 2
            # The first filter stands for a change in the level alone.
            bank.doubt(doubts, first=1)
        self.noises[channel].unrest = max(self.noises[channel].unrest, 0.2)


def _stated(errors: Array, noise: Noise) -> float:
    """What the last of these stated errors adds to the scatter, which holds their usual size.

    A small one takes off up to nine tenths of it.
    """
    if not np.count_nonzero(errors):
        return 0.0
    usual = float(np.median(errors)) ** 2
    share = min(1, 0.9 * noise.scatter / usual) if usual else 1
    return float(math.pow(errors[-1], 2) - usual) * share
