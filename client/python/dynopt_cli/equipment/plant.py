"""Equipment as a plant for `dynopt run`. Every write goes through `_write`."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event

from dynopt.definition import Definition
from dynopt.errors import DynoptError, UnavailableError
from dynopt.records import Candidate, Observation, Result
from dynopt.space import Params
from dynopt_cli.equipment.connector import Connector, Fault
from dynopt_cli.equipment.knob import Knob
from dynopt_cli.equipment.sampling import Means, Readings, means, number, read, take_samples
from dynopt_cli.equipment.tags import checked_knobs, listed_tags, start_simulation
from dynopt_cli.run.plant import Cancelled, Plant, Report, Situation, failure

_RECONNECT_EVERY = 0.5


class _Interrupted(Exception):
    """The measurement is off, through no fault of the point."""


class _Moved(_Interrupted):
    def __init__(self, knob: Knob, position: float) -> None:
        super().__init__(f"someone has moved {knob.name} to {position:g}")
        self.knob, self.position = knob, position


class Equipment(Plant):
    def __init__(self, connector: Connector, definition: Definition) -> None:
        self._connector, self._table, self._definition = connector, connector.table, definition
        self._tags = list(listed_tags(connector).values())
        self._pins = {k: p.low for k, p in definition.space.items() if k not in self._table.write}
        self._outage = ""
        self._next_attempt = 0.0
        self._displaced = False
        """The knobs are not where the session believes, so they must be observed."""
        self._overruled = False
        """The last measurement ended with a knob elsewhere than it was written."""
        try:
            connector.connect()
            self._knobs = checked_knobs(connector, self._read(), definition)
            start_simulation(connector, self._knobs, definition)
            self._adopt(self._read())
        except BaseException as error:
            connector.close()
            if isinstance(error, Fault):
                raise DynoptError(f"cannot tell where the knobs stand: {error}") from None
            raise

    def position(self) -> Params:
        try:
            with self._connection():
                return self._params(self._read())
        except (Fault, _Interrupted) as error:
            raise UnavailableError(str(error)) from None

    def look(self) -> Situation:
        try:
            with self._connection():
                readings = self._read()
            self._check_switch(readings)
            self._check_unmoved(readings)
        except _Moved:
            self._displaced = True
        except (Fault, _Interrupted) as error:
            return Situation(blocked=str(error))
        names = self._definition.conditions
        try:
            conditions = {name: number(name, self._table.read[name], readings) for name in names}
        except Fault:
            # The last known will do for an ask. If the fault lasts, the candidate fails.
            conditions = {}
        return Situation(conditions=conditions or None, moved=self._displaced)

    def observe(self, definition: Definition, stop: Event) -> Observation | None:
        self._definition, self._displaced = definition, True
        try:
            with self._connection():
                before = self._read()
                params = self._adopt(before)
                try:
                    found = self._sample(before, self._connector.now(), stop)
                except Fault:
                    found = Means(math.nan)
        except (Fault, _Interrupted):
            return None
        self._displaced = False
        return Observation(
            params,
            found.value,
            at=self._connector.now(),
            outputs=found.outputs,
            conditions=found.conditions,
            uncertainty=found.uncertainty,
        )

    def measure(self, candidate: Candidate, definition: Definition, stop: Event) -> Report:
        self._definition = definition
        try:
            with self._connection():
                before, since = self._walk(candidate.params, stop)
                try:
                    found = self._sample(before, since, stop, switched=True)
                except _Moved as moved:
                    self._check_writes_hold(moved, before)
                    raise
        except _Interrupted:
            return Report(None)
        except Fault as error:
            return failure(candidate, str(error))
        self._overruled = False
        result = Result(
            candidate.id,
            found.value,
            applied=self._rounded(candidate.params) | (found.readbacks or {}) or None,
            at=self._connector.now(),
            outputs=found.outputs,
            conditions=found.conditions,
            uncertainty=found.uncertainty,
        )
        return Report(result)

    def move(self, candidate: Candidate, definition: Definition, stop: Event) -> Report:
        self._definition = definition
        try:
            with self._connection():
                self._walk(candidate.params, stop)
        except (Fault, _Interrupted) as error:
            return failure(candidate, str(error))
        return Report(None)

    def close(self) -> None:
        self._connector.close()

    def _walk(self, target: Params, stop: Event) -> tuple[Readings, float]:
        """Write the point. Return what was read before, and the time of the last write.

        The session keeps the step limits, but rounding can leave a knob behind it. Then the
        point takes more than one step, each with its time to settle.
        """
        space = self._definition.space
        for name, pin in self._pins.items():
            if target[name] != pin:
                raise DynoptError(f"needs a tag for {name!r}, which was amended", "plant.write")
        while True:
            if stop.is_set():
                raise Cancelled
            before = self._read()
            self._check_switch(before)
            self._check_unmoved(before)
            start = {knob.name: knob.setpoint for knob in self._knobs}
            since = self._write(target)
            behind = [k for k in self._knobs if not k.arrived(target[k.name], space[k.name])]
            if not behind:
                return before, since
            if not (knob := behind[0]).came_nearer(start[knob.name], target[knob.name]):
                self._displaced = True
                stays = f"{knob.source} stays at {knob.seen:g}"
                raise Fault(f"{knob.name} cannot get to {target[knob.name]:g}, since {stays}")
            self._connector.wait(self._table.settle, stop)

    def _write(self, target: Params) -> float:
        space, done = self._definition.space, list[str]()
        # Until the last write is acknowledged, the knobs stand at no point that the session knows.
        displaced, self._displaced = self._displaced, True
        raws = [knob.next_write(target[knob.name], space[knob.name]) for knob in self._knobs]
        since = self._connector.now()
        for knob, raw in zip(self._knobs, raws, strict=True):
            since = self._connector.now()
            try:
                self._connector.write(knob.tag, raw)
            except Fault as error:
                half = f"; only {', '.join(done)} had been written" if done else ""
                raise Fault(f"writing {knob.name} to {knob.tag} failed: {error}{half}") from None
            knob.wrote(raw)
            done.append(knob.name)
        self._displaced = displaced
        return since

    def _sample(
        self, before: Readings, since: float, stop: Event, *, switched: bool = False
    ) -> Means:
        samples = take_samples(self._connector, self._tags, self._definition, since, stop)
        for readings in samples:
            if switched:
                self._check_switch(readings)
            self._check_unmoved(readings)
        return means(self._connector, before, samples, self._definition)

    def _check_switch(self, readings: Readings) -> None:
        for tag in self._table.switches:
            try:
                on = number("the enable switch", tag, readings)
            except Fault as error:
                raise _Interrupted(str(error)) from None
            if not on:
                raise _Interrupted(f"the enable switch {tag} is off")

    def _check_unmoved(self, readings: Readings) -> None:
        for knob in self._knobs:
            position = number(knob.name, knob.source, readings)
            if not knob.agrees(position, self._definition.space[knob.name]):
                self._displaced = True
                raise _Moved(knob, position)

    def _check_writes_hold(self, moved: _Moved, before: Readings) -> None:
        """An operator moves a knob now and then. A device that ignores or clamps does so always."""
        knob = moved.knob
        ignored = moved.position == number(knob.name, knob.source, before)
        again, self._overruled = self._overruled, True
        if ignored or again:
            raise Fault(
                f"{knob.setpoint:g} was written for {knob.name}, but {knob.source} reads "
                f"{moved.position:g}; if that is near enough, give the tag a tolerance"
            )

    def _adopt(self, readings: Readings) -> Params:
        params = self._params(readings)
        for knob in self._knobs:
            knob.stands_at(number(knob.name, knob.source, readings))
        return params

    def _params(self, readings: Readings) -> Params:
        space = self._definition.space
        params = {name: parameter.low for name, parameter in space.items()}
        for knob in self._knobs:
            position = number(knob.name, knob.source, readings)
            params[knob.name] = space[knob.name].typed(knob.in_bounds(position, space[knob.name]))
        return params

    def _rounded(self, target: Params) -> Params:
        """The setpoints that a tag's type has made differ from the point."""
        return {k.name: k.setpoint for k in self._knobs if k.setpoint != target[k.name]}

    def _read(self) -> Readings:
        return read(self._connector, self._tags)

    @contextmanager
    def _connection(self) -> Iterator[None]:
        """Connects again if need be, and turns a loss into an interruption."""
        try:
            if self._outage:
                self._reconnect()
            yield
        except UnavailableError as error:
            self._connector.close()
            self._outage = str(error)
            raise _Interrupted(self._outage) from None

    def _reconnect(self) -> None:
        if time.monotonic() < self._next_attempt:
            raise _Interrupted(self._outage)
        try:
            self._connector.connect()
            # A server that is starting may lack its tags, and a new program may retype them.
            found = checked_knobs(self._connector, self._read(), self._definition)
        except DynoptError as error:
            raise UnavailableError(str(error)) from None
        finally:
            self._next_attempt = time.monotonic() + _RECONNECT_EVERY
        for knob, now in zip(self._knobs, found, strict=True):
            knob.type = now.type
        self._outage = ""
