"""The only way from a session to its optimizer. No error, and no unusable answer, gets past it.

An optimizer that has raised may be half changed, so it is dropped. Each call then gives the answer
of one that knows nothing, until `recovery` has started another.
"""

import logging
import math
import os
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from dynopt.errors import DynoptError
from dynopt.events import EventKind
from dynopt.optimizers.contract import (
    Diagnostics,
    Domain,
    Estimate,
    Notice,
    Optimizer,
    Point,
    Purpose,
    Reading,
    Remap,
    Row,
)
from dynopt.session.faults import Faults

log = logging.getLogger("dynopt.session")
T = TypeVar("T")
AnyOptimizer = Optimizer[Any, Any]

STRICT = "DYNOPT_STRICT"
"""With this variable set to 1, an optimizer's error is raised: for tests and debuggers."""

_OWN_PURPOSES = (Purpose.SEARCH, Purpose.DETECT, Purpose.REEVALUATE)


class ContractError(Exception):
    """An optimizer has given an answer that `Optimizer` does not allow."""


class Supervisor:
    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self.running: AnyOptimizer | None = None

    @property
    def watches_observations(self) -> bool:
        return self.running is None or self.running.watches_observations

    def start(self, make: Callable[[], AnyOptimizer]) -> None:
        try:
            self.running = make()
        except Exception as error:
            self._drop("__init__", error)

    def restore(self, make: Callable[[], AnyOptimizer], plain: dict[str, Any]) -> None:
        """A damaged dump is refused."""
        try:
            self.running = make()
            self.running.restore(plain)
        except DynoptError:
            raise
        except Exception as error:
            self._drop("restore", error)

    def hand_over(self, make: Callable[[], AnyOptimizer], remap: Remap) -> bool:
        """To an optimizer of an amended definition, which may refuse it. False if it cannot."""
        try:
            heir = make()
        except DynoptError:
            raise
        except Exception as error:
            self._drop("__init__", error)
            return True
        inherited = self._call("inherit", True, lambda it: heir.inherit(it, remap))
        if inherited and self.running:
            self.running = heir
        return inherited

    def ask(self, count: int, *, none_out: bool) -> list[Row]:
        return self._call("ask", [], lambda it: _rows(it.ask(count), it.domain, none_out))

    def tell(self, reading: Reading) -> Sequence[Notice]:
        return self._call("tell", (), lambda it: _notices(it.tell(reading)))

    def observe(self, reading: Reading) -> Sequence[Notice]:
        return self._call("observe", (), lambda it: _notices(it.observe(reading)))

    def observe_many(self, readings: Sequence[Reading]) -> Sequence[Notice]:
        return self._call("observe_many", (), lambda it: _notices(it.observe_many(readings)))

    def signal_change(self) -> Sequence[Notice]:
        return self._call("signal_change", (), lambda it: _notices(it.signal_change()))

    def set_conditions(self, conditions: Point) -> None:
        self._call("set_conditions", None, lambda it: it.set_conditions(conditions))

    def withdraw(self, sequences: Collection[int]) -> bool:
        return self._call("withdraw", True, lambda it: it.withdraw(sequences))

    def best(self) -> Estimate | None:
        return self._call("best", None, lambda it: _estimate(it.best(), it.domain))

    def best_under(self, conditions: Point) -> Estimate | None:
        return self._call(
            "best_under", None, lambda it: _estimate(it.best_under(conditions), it.domain)
        )

    def diagnostics(self) -> Diagnostics:
        return self._call(
            "diagnostics", Diagnostics(), lambda it: _diagnostics(it.diagnostics(), it.domain)
        )

    def dump(self, pack: Callable[[dict[str, Any] | None], bytes]) -> bytes:
        """A state that cannot be had, or cannot be packed, is packed as None."""
        return self._call("dump", None, lambda it: pack(it.dump())) or pack(None)

    def _call(self, name: str, otherwise: T, call: Callable[[AnyOptimizer], T]) -> T:
        if self.running is None:
            return otherwise
        try:
            return call(self.running)
        except Exception as error:
            self._drop(name, error)
            return otherwise

    def _drop(self, call: str, error: Exception) -> None:
        if os.environ.get(STRICT) == "1":
            raise error
        # The message may hold a server's secrets, so clients hear only the error's kind.
        self.running, self._faults.error = None, f"{type(error).__name__} in {call}"
        log.error("the optimizer failed with %s", self._faults.error, exc_info=error)


def _rows(rows: list[Row], domain: Domain, none_out: bool) -> list[Row]:
    rows = list(rows)
    if none_out and not rows:
        raise ContractError("it gave no row, though none is out")
    for row in rows:
        row.point = _point(row.point, domain)
        if row.purpose not in _OWN_PURPOSES:
            raise ContractError(f"a row cannot have the purpose {row.purpose!r}")
    return rows


def _notices(notices: Sequence[Notice]) -> Sequence[Notice]:
    if not notices:
        return ()
    notices = list(notices)
    for notice in notices:
        if not (isinstance(notice, Notice) and isinstance(notice.kind, EventKind)):
            raise ContractError(f"{notice!r} is not a Notice of an EventKind")
    return notices


def _estimate(estimate: Estimate | None, domain: Domain) -> Estimate | None:
    if estimate is None:
        return None
    if not math.isfinite(estimate.value + (estimate.uncertainty or 0) + sum(estimate.outputs)):
        raise ContractError(f"{estimate!r} is not finite")
    point = _point(estimate.point, domain)
    return estimate if point is estimate.point else replace(estimate, point=point)


def _diagnostics(learnt: Diagnostics, domain: Domain) -> Diagnostics:
    sizes = (learnt.noise, learnt.settling_readings, learnt.settling_seconds, *learnt.importance)
    if not all(math.isfinite(size or 0) for size in sizes):
        raise ContractError(f"{learnt!r} is not finite")
    if not set(learnt.binding) <= set(range(len(domain.constraints))):
        raise ContractError(f"{learnt.binding!r} are not all places of constraints")
    return learnt


def _point(point: Point, domain: Domain) -> Point:
    if len(point) != domain.dimension or not math.isfinite(sum(point)):
        raise ContractError(f"{point!r} is not {domain.dimension} finite coordinates")
    return point if isinstance(point, tuple) else tuple(map(float, point))
