"""The responses that are worth trying: a coarse grid, and small changes to one."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from dynopt.optimizers.auto.plant.responses.response import Response
from dynopt.optimizers.contract import Point

Move = Callable[[Response], Response]

_LEAST_BACKLASH, _MOST_BACKLASH = 5e-4, 0.15
_LONGEST_LAG = 150.0
"""In readings."""
_KNOBS = 4
"""Those whose own parameters are tried at one look."""


@dataclass(frozen=True)
class Neighbourhood:
    interval: float
    """The usual time between two readings."""
    units: Point
    """The usual move of each knob."""
    turn: int

    def grid(self, current: Response, rows: int) -> Iterator[Response]:
        """With the current response as it would be in the other families."""
        interval = self.interval
        yield Response()
        for delay in range(1, min(rows // 4, 8) + 1):
            yield Response(delay=delay)
        for lag in (0.6, 2.5, 10.0):
            yield from (Response(lag=lag * interval, creep=creep) for creep in (False, True))
        for delay in (each for each in (1, 3) if rows > 4 * each):
            yield Response(delay=delay, lag=2.5 * interval)
        for lag, creep in ((1.5, False), (1.5, True), (4.0, True)):
            yield Response(lag=lag * interval, uneven=True, creep=creep)
        for knob in self._knobs if len(self.units) > 1 else ():
            paces = tuple(1.0 if each == knob else 0.15 for each in range(len(self.units)))
            yield Response(lag=7 * interval, creep=True, paces=paces)
        if current.waiting(interval) and not current.paces and len(self.units) > 1:
            yield from self._own_dead_times(current)
        yield Response(lag=1.5 * interval, backlash=_times(self.units, 0.3))
        for direct in (-1.0, 2.0):
            yield Response(delay=current.delay, lag=3 * interval, direct=direct)
        yield Response(lag=2 * interval, rebound=2.5)
        yield from (Response(backlash=_times(self.units, share)) for share in (0.05, 0.2, 0.6))
        if current.lag:
            yield self._with(current, creep=not current.creep)
            yield self._with(current, uneven=not current.uneven)

    def moves(self, response: Response, stride: float) -> Iterator[Move]:
        """Of one parameter at a time, up and down. A long stride also adds or drops a part."""
        knobs = self._knobs
        if response.lag:
            yield from _both(self._lag, stride)
        if response.dynamic:
            yield from _both(self._dead_time, stride)
        if response.backlash:
            yield from _both(self._backlash, stride)
        if response.creep and not response.uneven and len(knobs) > 1:
            for knob in knobs:
                yield from _both(partial(self._pace, knob), stride)
        if response.lag:
            yield from _both(self._direct, stride)
            yield from _both(self._rebound, stride)
        if stride > 0.5:
            yield from (partial(self._with, **change) for change in self._parts(response))
        if response.backlash:
            yield from _both(partial(self._own_backlash, knobs[self.turn % len(knobs)]), stride)

    @property
    def _knobs(self) -> list[int]:
        size = len(self.units)
        return [(self.turn * _KNOBS + each) % size for each in range(min(size, _KNOBS))]

    def _own_dead_times(self, current: Response) -> Iterator[Response]:
        """The dead time may be that of one knob alone, or of all but one."""
        dead_time = current.delay * self.interval + current.dead_time
        lag = max(current.lag, self.interval / 4)
        for knob in self._knobs:
            for own, rest in ((1.0, 0.1), (0.1, 1.0)):
                paces = tuple(own if each == knob else rest for each in range(len(self.units)))
                yield Response(dead_time=dead_time, lag=lag, creep=True, paces=paces)

    def _parts(self, response: Response) -> Iterator[dict[str, Any]]:
        yield from ({"delay": max(response.delay + sign, 0)} for sign in (1, -1))
        yield {"delay": 0, "dead_time": response.delay * self.interval + response.dead_time}
        yield {"direct": 0.0, "rebound": 0.0} if response.lag else {"lag": self.interval}
        for share in [0] if response.backlash else [0.1, 0.4]:
            yield {"backlash": _times(self.units, share)}

    def _lag(self, step: float, response: Response) -> Response:
        return self._with(response, lag=response.lag * 1.7**step)

    def _dead_time(self, step: float, response: Response) -> Response:
        longer = response.dead_time + 0.6 * step * self.interval
        return self._with(response, dead_time=max(longer, 0.0))

    def _direct(self, step: float, response: Response) -> Response:
        return self._with(response, direct=response.direct + 0.3 * step)

    def _rebound(self, step: float, response: Response) -> Response:
        return self._with(response, rebound=response.rebound + 0.8 * step)

    def _backlash(self, step: float, response: Response) -> Response:
        return self._with(response, backlash=_times(response.backlash, 1.7**step))

    def _own_backlash(self, knob: int, step: float, response: Response) -> Response:
        widths = list(response.backlash)
        if widths:
            widths[knob] = (widths[knob] or max(widths) / 3) * 2.5**step
        return self._with(response, backlash=_times(tuple(widths), 1))

    def _pace(self, knob: int, step: float, response: Response) -> Response:
        """The other knobs keep their times."""
        paces = list(response.paces or (1.0,) * len(self.units))
        paces[knob] *= 2.2**step
        most = max(paces)
        return self._with(
            response,
            lag=response.lag * most,
            dead_time=response.dead_time * most,
            paces=tuple(max(round(pace / most, 6), 0.01) for pace in paces),
        )

    def _with(self, response: Response, **changes: Any) -> Response:
        """Without the parts that have lost their meaning."""
        new = replace(response, **changes)
        if new.lag < 0.2 * self.interval:
            return Response(new.delay, new.dead_time, backlash=new.backlash)
        paces = new.paces if new.creep and min(new.paces, default=1) < 1 else ()
        return replace(new, lag=min(new.lag, _LONGEST_LAG * self.interval), paces=paces)


def _both(move: Callable[[float, Response], Response], stride: float) -> Iterator[Move]:
    return (partial(move, step) for step in (stride, -stride))


def _times(widths: Point, factor: float) -> Point:
    scaled = tuple(min(width * factor, _MOST_BACKLASH) for width in widths)
    return scaled if max(scaled, default=0) >= _LEAST_BACKLASH else ()
