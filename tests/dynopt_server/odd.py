"""An optimizer that misbehaves on request, and the way to install it in a server."""

import os
import time
from dataclasses import dataclass, field
from pathlib import Path

from dynopt.optimizers.contract import Optimizer, Purpose, Row

CRASH, STALL = 13.0, 14.0
"""Values that make it raise, and that make it work for as long as the file `stall` exists."""
ODD = {"goal": "maximize", "optimizer": "odd", "seed": 1}


@dataclass
class State:
    asked: int = 0
    heard: list[float] = field(default_factory=list)


class Odd(Optimizer):
    """Its points depend on all that it has heard, and from the tenth on ODD_RELEASE."""

    def initial_state(self, seed):
        return State()

    def ask(self, count):
        if Path("broken").exists():
            raise RuntimeError("the file `broken` exists")
        self.state.asked += 1
        release = int(os.environ.get("ODD_RELEASE", 0)) if self.state.asked >= 10 else 0
        share = (self.state.asked + sum(self.state.heard) + release) * 0.618 % 1
        return [Row(self.state.asked, (share,) * self.domain.dimension, Purpose.SEARCH)]

    def tell(self, reading):
        self.state.heard.append(reading.value)
        if reading.value == CRASH:
            raise ZeroDivisionError("a secret of the server's")
        if reading.value == STALL:
            Path("stalled").touch()
            while Path("stall").exists():
                sum(range(10_000))
                time.sleep(0.001)
        return []

    def signal_change(self):
        return []

    def observe(self, reading):
        return []

    def best(self):
        return None


def with_odd(folder):
    """The environment of a server that has it."""
    record = folder / "plugin" / "odd-1.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text("Name: odd\nVersion: 1\n")
    (record / "entry_points.txt").write_text(f"[dynopt.optimizers]\nodd = {__name__}:Odd\n")
    places = [record.parent, Path(__file__).parents[2], os.environ.get("PYTHONPATH")]
    return {"PYTHONPATH": os.pathsep.join(str(place) for place in places if place)}
