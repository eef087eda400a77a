"""Which response makes some readings likeliest, under a Gaussian process?

That judge fits any hill and any drift, so neither is taken for a memory.
"""

import numpy as np

from dynopt.optimizers.auto.plant.readings.record import Record
from dynopt.optimizers.auto.plant.responses.neighbourhood import Neighbourhood
from dynopt.optimizers.auto.plant.responses.response import Response
from dynopt.optimizers.auto.plant.searching import kernel
from dynopt.optimizers.auto.plant.searching.kernel import Design, Part
from dynopt.optimizers.auto.plant.searching.process import Coordinates, Process, unmodelled
from dynopt.plain import Array

_PARAMETER = 2.0
"""The log-likelihood that each of a response's parameters must gain."""
_NOISES, _CURVES = (1e-6, 3e-4, 1e-2, 0.3), (0.3, 30.0)
"""The variances that the quick score tries: of the noise, and of a level that moves smoothly."""
_UNEVEN = 2
_WORK, _MOST_WORK = 130.0, 110.0
"""Of one look, and of its pattern searches, in scores of few rows. A look takes some 50 ms."""
_GAIN = 0.3
"""A smaller gain in the quick score is not worth a full fit."""
_FAMILIES, _HOPE, _YOUNG = 3, 8.0, 120
"""So many are refined, if they score within so much of the best. At first, even of none."""
_USUAL_BACKLASH = 0.03
_ITERATIONS = 6


class Likelihood:
    def __init__(self, record: Record, rows: Array, channel: int) -> None:
        window = record.window
        self._record, self._rows, self._channel = record, rows, channel
        self._values, self._errors = window.values[rows, channel], record.errors(rows, channel)
        points = window.points[rows]
        centre = np.median(points, axis=0)
        self._coordinates = Coordinates.around(centre, record.conditions, points, 1e-9)
        self._fits: dict[Response, tuple[Process, Design]] = {}
        self._scores: dict[Response, float] = {}
        self._work = 0.0
        # A wrong response makes the hill seem rough, so candidates are first tried on a smooth one.
        self._logs = kernel.prior(len(self._coordinates.centre))[0].copy()
        self._logs[Part.MATERN] = -4
        design = self._coordinates.design(window, rows, Response(), still=False)
        parts = design.disturbances
        white = parts[Part.NOISE] + 0.3 * (parts[Part.WALK] + parts[Part.DRIFT]) + parts[Part.TREND]
        noises = [size * white for size in _NOISES]
        noises += [size * 1e-5 * parts[Part.NOISE] for size in _CURVES]
        self._curve = parts[Part.CURVE]
        # The last row of the factor of such a matrix holds the whitened values.
        self._bordered = np.full((len(noises), len(rows) + 1, len(rows) + 1), 1e30)
        self._bordered[:, :-1, :-1] = noises
        values = (self._values - self._values.mean()) / (np.ptp(self._values) or 1)
        # The first readings show a large transient if they differ more than the rest do.
        early, late = np.ptp(values[:3]), np.ptp(values[3:])
        self._start = float(np.clip((early / (late + 1e-9)) ** 2, 0.02, 1e4))
        self._bordered[:, -1, :-1] = self._bordered[:, :-1, -1] = values

    @property
    def spare(self) -> int:
        return len(self._rows) - 2 * self._coordinates.dimension

    @property
    def interval(self) -> float:
        return self._record.clock.usual

    @property
    def relief(self) -> float:
        return float(self._values.std())

    @property
    def spread(self) -> float:
        """Of the knobs."""
        return float(self._record.window.points[self._rows].var(axis=0).mean() ** 0.5)

    def evidence(self, response: Response) -> float:
        """With the hyperparameters and the scale fitted to it."""
        return self._fit(response)[0].evidence - _complexity(response)

    def drifts(self, response: Response) -> bool:
        return self._fit(response)[0].drifting

    def scatter(self, response: Response) -> float:
        """How far the latest readings were from their forecasts, while the knobs moved."""
        process, design = self._fit(response)
        errors = process.innovations(design, self._values, self._errors)[1:]
        points = self._record.window.points[self._rows]
        errors = errors[np.diff(points, axis=0).any(axis=1)]
        recent = np.abs(errors[len(errors) // 2 :])
        # As a standard deviation, from a quantile that wild readings do not reach.
        return float(np.quantile(recent, 0.8)) / 1.28 if len(recent) else 0.0

    def _fit(self, response: Response) -> tuple[Process, Design]:
        if response not in self._fits:
            design = self._coordinates.design(self._record.window, self._rows, response, False)
            bend = self._record.may_bend(self._channel, response)
            designs = [design, design.gliding()] if response.instant else [design]
            fits = [(self._fitted(each, bend), each) for each in designs]
            self._fits[response] = max(fits, key=lambda fit: fit[0].evidence)
        return self._fits[response]

    def _fitted(self, design: Design, bend: bool) -> Process:
        given = self._coordinates, design, self._values, self._errors
        first = Process.fit(*given, None, _ITERATIONS // 2)
        first = first.or_drifting(design, self._values, self._errors)
        second = Process.fit(*given, first, _ITERATIONS // 2, bend)
        return max(first, second, key=lambda process: process.evidence)

    def likeliest(self, current: Response, turn: int) -> Response:
        """By a quick score: the best few of a grid, and then their neighbours."""
        size, rows = self._coordinates.dimension, len(self._rows)
        units = (float(self._coordinates.units[0]) / size**0.5,) * size
        around = Neighbourhood(self.interval, units, turn)
        starts = [current]
        if current.instant or turn % 2:
            starts += around.grid(current, rows)
        starts.sort(key=self._score, reverse=True)
        best, young = starts[0], self._record.window.last < _YOUNG
        # No small change leads from one family to another, so the best of each gets a chance.
        families = {each.family: each for each in starts[::-1] if not each.instant}
        floor = self._score(best) - (_HOPE if young or not best.instant else 0)
        hopeful = [each for each in families.values() if self._score(each) > floor]
        hopeful = sorted(hopeful, key=self._score, reverse=True)[:_FAMILIES]
        work = min(max(_WORK - self._work, _WORK / 4), _MOST_WORK)
        if len(hopeful) > 1:
            work /= 2
            hopeful = [self._refined(each, around, 1.0, work / len(hopeful)) for each in hopeful]
        if hopeful:
            start = max(hopeful, key=self._score)
            stride = 1.0 if start != current else 0.5 ** (turn % 3)
            best = max(best, self._refined(start, around, stride, work), key=self._score)
        return best if self._score(best) > self._score(current) + _GAIN else current

    def _refined(
        self, best: Response, around: Neighbourhood, stride: float, work: float
    ) -> Response:
        """By a pattern search, which goes on in any direction that pays."""
        end = self._work + work
        while not best.instant and self._work < end and stride > 0.03:
            start = best
            for move in around.moves(start, stride):
                while self._work < end and self._score(new := move(best)) > self._score(best):
                    best = new
            stride *= 0.7 if best != start else 0.4
        return best

    def _score(self, response: Response) -> float:
        """With the hyperparameters fixed, but for the size of the noise."""
        if response not in self._scores:
            window, coordinates = self._record.window, self._coordinates
            seen = response.reflect(window, self._rows)
            inputs = coordinates.of(seen.points, seen.conditions)
            self._work += 1 + (len(self._rows) / 80) ** 2 + (len(inputs) / 100) ** 2
            signal = seen.mixed(seen.mixed(kernel.between(inputs, inputs, self._logs)).T)
            curve = self._curve
            if response.lag:
                transients, start = coordinates.unsettled(window, self._rows, response, seen)
                signal += 0.3 * transients @ transients.T + self._start * start @ start.T
                curve = unmodelled(window, self._rows, response, transients)
            signal.flat[:: len(signal) + 1] *= 1 + 1e-10
            matrices = self._bordered.copy()
            matrices[:, :-1, :-1] += signal
            matrices[len(_NOISES) :, :-1, :-1] += np.array(_CURVES)[:, None, None] * curve
            roots = np.linalg.cholesky(matrices)
            misfits = np.log((roots[:, -1, :-1] ** 2).sum(axis=1) + 1e-300)
            volumes = np.log(roots.diagonal(axis1=1, axis2=2)[:, :-1]).sum(axis=1)
            score = float((-(len(signal) - 1) / 2 * misfits - volumes).max())
            self._scores[response] = score - _complexity(response)
        return self._scores[response]


def _complexity(response: Response) -> float:
    parts = (response.dead_time, response.lag, response.direct, response.rebound)
    count = sum(map(bool, parts)) + len(set(response.backlash)) + response.delay**0.5
    count += len(set(response.paces) - {1.0}) + _UNEVEN * response.uneven
    # A plain lag, of first or second order, has both of these between 0 and 1.
    oddity = sum(max(-each, each - 1, 0) for each in (response.direct, response.rebound))
    count += oddity * (1 if response.creep else 0.25)
    return float(_PARAMETER * count + max(response.backlash, default=0) / _USUAL_BACKLASH)
