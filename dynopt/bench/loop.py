"""The loops that take an optimizer through a trial."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from dynopt.bench.box import Box
from dynopt.bench.players import Player
from dynopt.bench.trial import Trial
from dynopt.errors import InvalidArgumentError
from dynopt.events import EventKind
from dynopt.limits import MAX_VALUE
from dynopt.optimizers.contract import WORST, Notice, Point, Reading, Row, Status
from dynopt.optimizers.phased import PhasedOptimizer

# Below this many rows NumPy's overhead is more than it saves.
_SMALLEST_BATCH = 16
_DETECTED = EventKind.CHANGE_DETECTED
_ITERATED = EventKind.ITERATION_FINISHED


def play_batches(player: Player, trial: Trial, box: Box, signal: bool) -> None:
    """The fast loop: exact values, a clock of evaluations, and no look at the recommendation."""
    ask, ready, tell = player.ask, player.ready, player.tell
    spend, place = trial.spend, box.place
    phased = _if_plainly_phased(player)
    rows: list[Row] = []
    while not trial.finished:
        room = trial.pause - trial.evaluations
        while room:
            if phased and not rows and not (room := _play_whole(phased, trial, box, room)):
                break
            batch = rows or ask(ready())
            count = len(batch)
            if count > room:
                batch, rows, count = batch[:room], batch[room:], room
            elif rows:
                rows = []
            room -= count
            if count >= _SMALLEST_BATCH:
                _play_batch(player, trial, box, batch)
                continue
            for row in batch or _stalled():
                point = row.point
                if notices := tell(Reading(row.key, point, spend(place(point)))):
                    _count_detections(trial, notices, trial.evaluations)
        if trial.advance() and signal:
            rows = []
            player.signal_change()


def play_rows(
    player: Player,
    trial: Trial,
    place: Callable[[Point], Point],
    signal: bool,
    in_flight: int,
    regret: bool,
) -> None:
    """The general loop. Rows are measured in the order asked, each at the moment it is told."""
    out: deque[Row] = deque()
    # An optimizer that announces no iterations would otherwise stop the clock.
    silent_limit = trial.problem.iteration_length
    while not trial.finished:
        out.extend(player.ask(in_flight - len(out)))
        row = out.popleft() if out else _stalled()[0]
        x = place(row.point)
        notices = player.tell(_reading(row, trial.spend(x)))
        _count_detections(trial, notices, trial.evaluations)
        iterated = bool(notices) and any(notice.kind is _ITERATED for notice in notices)
        if iterated:
            silent_limit = None
        elif silent_limit:
            iterated = trial.evaluations % silent_limit == 0
        if regret or (iterated and trial.problem.iteration_length):
            best = player.best()
            trial.recommend(place(best.point) if best else trial.recommended or x)
            if iterated:
                trial.finish_iteration()
        if trial.evaluations == trial.pause and trial.advance() and signal:
            player.signal_change()


def _if_plainly_phased(player: Player) -> PhasedOptimizer[Any, Any] | None:
    """Its batches can do without rows and readings, unless it handles those in its own way."""
    if not isinstance(player, PhasedOptimizer):
        return None
    own = ("ready", "ask", "tell")
    plain = all(getattr(type(player), name) is getattr(PhasedOptimizer, name) for name in own)
    return player if plain else None


def _play_whole(phased: PhasedOptimizer[Any, Any], trial: Trial, box: Box, room: int) -> int:
    """Play batches with no rows or readings, up to a check; return the room that is left."""
    spend, place = trial.spend, box.place
    while 0 < (count := len(points := phased.whole_batch())) <= room:
        if count == 1:  # the serial methods' hot path
            values = [spend(place(points[0]))]
        elif count < _SMALLEST_BATCH:
            values = [spend(place(point)) for point in points]
        else:
            values = trial.spend_many(box.place_many(points))
        if notices := phased.tell_whole_batch(values):
            _count_detections(trial, notices, trial.evaluations)
        room -= count
    return room


def _play_batch(player: Player, trial: Trial, box: Box, rows: list[Row]) -> None:
    tell, before = player.tell, trial.evaluations
    values = trial.spend_many(box.place_many([row.point for row in rows]))
    for row, value in zip(rows, values, strict=True):
        if notices := tell(Reading(row.key, row.point, value)):
            _count_detections(trial, notices, before + rows.index(row) + 1)


def _reading(row: Row, value: float) -> Reading:
    if abs(value) < MAX_VALUE:
        return Reading(row.key, row.point, value)
    return Reading(row.key, row.point, WORST, Status.FAILED)


def _count_detections(trial: Trial, notices: Sequence[Notice], now: int) -> None:
    for notice in notices:
        if notice.kind is _DETECTED:
            trial.detections.detected(now)


def _stalled() -> list[Row]:
    raise InvalidArgumentError("it asks for nothing, although no row is out", "optimizer")
