"""The answers to an operator's questions, as a record and in plain words."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from dynopt.definition import Goal
from dynopt.parameter import Params
from dynopt.ranges import Range, in_words, within
from dynopt.records import Best

_MOST_NAMED = 12
_NEGLIGIBLE_SHARE = 0.02


class Activity(StrEnum):
    """What a session is doing."""

    RUNNING = "running"
    PAUSED = "paused"
    STARVED = "starved"
    """No result has come for far longer than usual, or none has come yet."""
    HOLDING = "holding"
    """A fault keeps it at its last good point."""


@dataclass(frozen=True, slots=True)
class SessionStatus:
    """What is not known is None or empty."""

    activity: Activity
    goal: Goal
    measurements: int = 0
    epoch: int = 0
    pending: int = 0
    idle_seconds: float | None = None
    """Since the latest result."""
    interval_seconds: float | None = None
    """The usual time between two results."""
    hold: Params | None = None
    """The point of a pause."""
    position: Params | None = None
    """Where the knobs were last sent or seen."""
    value: float | None = None
    """The latest one, as are the constrained outputs and the conditions."""
    outputs: dict[str, float] = field(default_factory=dict)
    conditions: dict[str, float] = field(default_factory=dict)
    best: Best | None = None
    no_feasible_point: bool = False
    start_value: float | None = None
    """The first value that was measured."""
    gain: float | None = None
    """By how much the best is better than that. Positive is a gain, whatever the goal."""
    regime: str = ""
    """One of exact, noisy and drifting."""
    noise: float | None = None
    """The standard deviation of a reading."""
    settling_readings: float | None = None
    """How long the plant takes to show 95% of a move; 0 if it answers at once."""
    settling_seconds: float | None = None
    response: str = ""
    """The plant's memory, as a sentence."""
    constraints: dict[str, Range] = field(default_factory=dict)
    binding: list[str] = field(default_factory=list)
    """The constraints that hold the best back."""
    importance: dict[str, float] = field(default_factory=dict)
    """Each parameter's share in what the value loses on a move away from the best."""
    fault: str = ""
    """Why it holds by itself: its measurements fail, or its optimizer does."""
    fallback: Params | None = None
    """The last good point, at which it holds."""
    optimizer_errors: int = 0
    """How many there have been in all."""


def describe_status(status: SessionStatus) -> dict[str, str]:
    """A heading and a plain answer for each question. Names in it are users' text: escape them."""
    answers = {
        "State": _state(status),
        "Position": _position(status),
        "Recommendation": _recommendation(status),
        "Gain": _gain(status),
        "Noise": _noise(status),
        "Response": _response(status),
        "Constraints": _constraints(status),
        "Knobs": _knobs(status),
    }
    return {heading: answer for heading, answer in answers.items() if answer}


def _state(status: SessionStatus) -> str:
    idle, interval = status.idle_seconds, status.interval_seconds
    if status.activity == Activity.PAUSED:
        way = "holding" if status.position == status.hold else "on the way to"
        state = f"Paused, {way} {_listed(status.hold or {})}."
    elif status.activity == Activity.STARVED:
        state = "Starved of results: none has come "
        state += "yet." if idle is None else f"for {_duration(idle)}."
    elif status.activity == Activity.HOLDING:
        way = "Holding at" if status.position == status.fallback else "Going back to"
        state = f"{way} {_listed(status.fallback or {})}, because {status.fault}."
    else:
        state = "Running."
    if status.fault and status.activity != Activity.HOLDING:
        state += f" Also, {status.fault}."
    if status.measurements:
        state += f" {_counted(status.measurements, 'measurement')} so far"
        state += f", about one every {_duration(interval)}" if interval else ""
        recent = idle is not None and status.activity != Activity.STARVED
        state += f"; the last came {_duration(idle or 0)} ago." if recent else "."
    if status.activity == Activity.STARVED and status.pending:
        state += f" It waits for {_counted(status.pending, 'candidate')}."
    if status.optimizer_errors:
        state += f" The optimizer has had {_counted(status.optimizer_errors, 'error')}."
    return state


def _position(status: SessionStatus) -> str:
    if not status.position:
        return "Nothing has been asked yet."
    answer = f"It stands at {_listed(status.position)}."
    if status.value is not None:
        outputs = f", with {_listed(status.outputs)}" if status.outputs else ""
        answer += f" The latest value was {status.value:.6g}{outputs}."
    if status.conditions:
        answer += f" The conditions are {_listed(status.conditions)}."
    return answer


def _recommendation(status: SessionStatus) -> str:
    if (best := status.best) is None:
        infeasible = "None: no point seems to keep every constraint."
        return infeasible if status.no_feasible_point else "None yet."
    answer = f"It recommends {_listed(best.params)}, for a value of {best.value:.6g}"
    answer += f" give or take {best.uncertainty:.2g}" if best.uncertainty else ""
    answer += f", with {_listed(best.outputs)}." if best.outputs else "."
    return answer + (" That is stale: it may no longer hold." if best.stale else "")


def _gain(status: SessionStatus) -> str:
    gain, start = status.gain, status.start_value
    if gain is None or start is None:
        return "Not known yet."
    if not gain:
        return f"None so far over the start, which gave {start:.6g}."
    share = f" ({abs(gain / start):.1%})" if abs(gain) < 10 * abs(start) else ""
    side = "better" if gain > 0 else "worse"
    answer = f"{abs(gain):.4g}{share} {side} than the start, which gave {start:.6g}."
    if status.noise and abs(gain) < 2 * status.noise:
        answer += " That is within the noise of one reading."
    if status.epoch or status.conditions or status.regime == "drifting":
        answer += " Some of that may be the plant's own change since then."
    return answer


def _noise(status: SessionStatus) -> str:
    if status.noise:
        answer = f"Readings scatter by about {status.noise:.2g}."
    elif status.regime == "exact":
        answer = "None: the plant repeats exactly."
    else:
        answer = "The plant is noisy." if status.regime else "Not known yet."
    if status.regime == "drifting":
        answer += " It drifts."
    if status.epoch:
        answer += f" There {'has' if status.epoch == 1 else 'have'} been "
        answer += f"{_counted(status.epoch, 'change')}."
    return answer


def _response(status: SessionStatus) -> str:
    readings, seconds = status.settling_readings, status.settling_seconds
    if status.response:
        return f"{status.response[0].upper()}{status.response[1:].rstrip('.')}."
    if readings is None:
        return "How slow the plant is has not been learnt."
    if not readings:
        return "The plant answers at once."
    time = f" ({_duration(seconds)})" if seconds else ""
    return f"The plant takes about {_counted(max(1, round(readings)), 'reading')}{time} to settle."


def _constraints(status: SessionStatus) -> str:
    if not status.constraints:
        return ""
    limits = {name: f"{name} ({in_words(ends)})" for name, ends in status.constraints.items()}
    if status.binding:
        answer = f"The best is held back by {', '.join(limits[name] for name in status.binding)}."
    else:
        answer = f"None is known to hold the best back: {', '.join(limits.values())}."
    outputs = status.outputs.items()
    if broken := [name for name, value in outputs if not within(value, status.constraints[name])]:
        answer += f" The latest result broke the limit on {', '.join(broken)}."
    return answer


def _knobs(status: SessionStatus) -> str:
    ranked = sorted(status.importance.items(), key=lambda pair: -pair[1])
    if not ranked:
        return "Which of them matter has not been learnt."
    named = [f"{name} ({share:.0%})" for name, share in ranked if share >= _NEGLIGIBLE_SHARE]
    if not named:
        return "None matters much more than the others."
    rest = [name for name, share in ranked if share < _NEGLIGIBLE_SHARE]
    answer = f"What matters most: {_shortened(named)}."
    return answer + (f" Hardly at all: {_shortened(rest)}." if rest else "")


def _listed(numbers: Mapping[str, float]) -> str:
    return _shortened([f"{name} = {value:.6g}" for name, value in numbers.items()])


def _shortened(items: list[str]) -> str:
    more = len(items) - _MOST_NAMED
    return ", ".join(items[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _duration(seconds: float) -> str:
    for unit, length in (("day", 86_400), ("hour", 3_600), ("minute", 60), ("second", 1)):
        if seconds >= 2 * length:
            return _counted(round(seconds / length), unit)
    return f"{seconds:.2g} s"
