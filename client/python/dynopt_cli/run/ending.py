"""A run from its first ask to its exit code. However it ends, it parks, and says where."""

import sys
from concurrent.futures import wait
from contextlib import suppress
from typing import NoReturn

from dynopt import Best
from dynopt_cli.exits import ExitCode, stop
from dynopt_cli.output import print_best, say
from dynopt_cli.run.driver import Driver, in_background
from dynopt_cli.run.loop import Loop
from dynopt_cli.run.parking import Knobs, Parking
from dynopt_cli.run.progress import Progress
from dynopt_cli.run.signals import signals_caught
from dynopt_cli.text import exact_params, printable, to_json

_GRACE = 2.0
"""Seconds for a measurement to end before parking, so that a living program need not restart."""
_LAST_CALL = 1.0
"""Seconds that a second Ctrl-C waits for a server."""


def run_to_the_end(driver: Driver, loop: Loop, park: str, as_json: bool) -> None:
    progress, parking = driver.progress, Parking(driver, park)
    with signals_caught() as signals:
        try:
            with progress:
                try:
                    loop.go(lambda: bool(signals))
                except Exception:
                    _wind_up(driver, parking)
                    raise
                failure = _failure(loop, progress)
                _wind_up(driver, parking)
                loop.recount()
                driver.read_news()
            best = parking.best or driver.session.best()
            knobs = parking.knobs(ask=True)
        except KeyboardInterrupt:
            driver.abort()
            wait([in_background(parking.lift_pause)], _LAST_CALL)
            _tell_user(_whereabouts(parking.knobs(ask=False)))
            _stopped(signals)
        except Exception:
            _tell_user(_whereabouts(parking.knobs(ask=False)))
            raise
    _print_outcome(progress, best, knobs, as_json)
    if signals:
        _stopped(signals)
    if failure:
        stop(failure)
    if best is None:
        stop("no evaluation has given a feasible value", ExitCode.NOTHING_YET)
    if knobs.trouble:
        stop(f"the knobs are not at the {park}: {knobs.trouble}")


def _wind_up(driver: Driver, parking: Parking) -> None:
    driver.cancel(_GRACE if parking.wanted else 0)
    parking.go()


def _failure(loop: Loop, progress: Progress) -> str:
    if not (loop.gave_up or 0 < progress.measured == progress.failures):
        return ""
    reason = " ".join(progress.last_reason.split())
    return f"{progress.failures_in_a_row} evaluations failed in a row; the last: {reason}"


def _print_outcome(progress: Progress, best: Best | None, knobs: Knobs, as_json: bool) -> None:
    if as_json:
        counts = {"evaluations": progress.evaluations, "this_run": progress.counts}
        print(to_json({"best": best, **counts, "knobs": knobs}))
        _tell_user(_whereabouts(knobs))
        return
    if best:
        print_best(best)
    say(_whereabouts(knobs))
    here = ", ".join(f"{count:,} {what}" for what, count in progress.counts.items())
    say(f"{progress.evaluations:,} evaluations in all; this run: {here}")


def _whereabouts(knobs: Knobs) -> str:
    if knobs.params is None:
        return "the knobs were left as they were"
    where = "at" if knobs.confirmed else "at, or on the way to,"
    how = f"parked at the {knobs.parked}" if knobs.parked else "not parked"
    why = f": {knobs.trouble}" if knobs.trouble else ""
    return f"the knobs were left {where} {exact_params(knobs.params)} ({how}{why})"


def _tell_user(message: str) -> None:
    with suppress(OSError):
        print(f"dynopt: {printable(message)}", file=sys.stderr)


def _stopped(signals: list[int]) -> NoReturn:
    _tell_user("stopped; the same command resumes the run")
    sys.exit(128 + signals[0])
