"""The first signal asks a run to end in good order, and a second ends it at once."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

_HANG_UP = getattr(signal, "SIGHUP", None)
_BREAK = getattr(signal, "SIGBREAK", None)


@contextmanager
def signals_caught() -> Iterator[list[int]]:
    """The list fills as they come. The second raises `KeyboardInterrupt`."""
    caught: list[int] = []

    def catch(number: int, _: object) -> None:
        caught.append(number)
        # A terminal that closes may say so twice: once itself, and once through its shell.
        if len(caught) > 1 and number != _HANG_UP:
            raise KeyboardInterrupt

    numbers = [signal.SIGINT, signal.SIGTERM, _BREAK]
    # Under nohup, a hang-up is meant to be ignored.
    if _HANG_UP and signal.getsignal(_HANG_UP) is signal.SIG_DFL:
        numbers.append(_HANG_UP)
    before = {number: signal.signal(number, catch) for number in numbers if number}
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
