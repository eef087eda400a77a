"""How often the scouts may leave the leader. The unit is one far point of the usual depth."""

import math
from dataclasses import dataclass

from dynopt.optimizers.auto.drift.rules import Rules
from dynopt.optimizers.auto.drift.standing import Standing
from dynopt.optimizers.contract import WORST

_FREE, _FREE_PAID = 0.06, 0.2
"""When not live: the income from each evaluation, and the further one once looking has paid."""
_LEAST, _OPEN, _SURVEY, _WATCH = 1 / 5000, 1 / 600, 1 / 60, 1 / 100
"""When live: on one bowl; with room for other hills; the same at first; with one in sight."""
_OF_REGRET, _OF_GAIN = 0.1, 0.01
"""When live: the shares of the present regret, and of the gain from the last move."""
_GAIN_MEMORY = 1500
_SAVINGS, _DEBT = 10.0, 5.0
_CHEAP, _DEAR = 0.05, 3.0

_OF_FALL, _MOST_OWED, _OWED_MEMORY = 16.0, 5, 200
"""The far points that a fall by one depth calls for; their limit; the evaluations they keep."""
_BAND = 0.1
"""In depths: a level that has moved less than this has not moved."""
_LAG, _FALL_LAG = 10, 5
"""The evaluations over which a move of the level is seen, and a fall is counted."""
_SLOW_FALL = 0.005
"""In depths for each evaluation. On one bowl a slower fall is put down to the level alone."""
_DOUBT, _FAITH_MEMORY = 0.9, 2000
"""What is left of the faith after each far point that was owed, and how slowly it returns."""


@dataclass(slots=True)
class Purse:
    budget: float = 0.0
    gain: float = 0.0
    """What the latest moves to another hill have gained."""
    owed: float = 0.0
    """Far points that a fall in the leader's value calls for, whatever the budget."""
    faith: float = 1.0
    """How often a fall has meant a better hill."""
    high: float = WORST
    """The level from which the leader has fallen."""
    recent: float = WORST
    """Its level of a few evaluations ago."""
    upset: int = 0
    """The evaluations for which the level has been moving fast."""
    spent: int = 0

    @property
    def due(self) -> bool:
        """During a fall it is too early to tell which hill will be left the highest."""
        return self.budget >= 1 or (self.owed >= 1 and not self.upset)

    def earn(self, leader: Standing, depth: float, room: float, watch: bool, rules: Rules) -> None:
        """One evaluation has passed. `watch` says that another hill is known."""
        depth = max(depth or 300 * leader.regret, leader.margin, 1e-300)
        self.gain *= 1 - 1 / _GAIN_MEMORY
        self._follow(leader, depth, room, rules.fare)
        if rules.live:
            curiosity = _WATCH if watch else _SURVEY / (1 + self.spent / 5)
            income = _LEAST + room**2 * (_OPEN + curiosity)
            income += (_OF_REGRET * room**2 * leader.regret + _OF_GAIN * self.gain) / depth
        else:
            income = _FREE + _FREE_PAID * min(5 * self.gain / depth, 1)
        self.budget = min(self.budget + min(income, 0.5) / rules.fare, _SAVINGS)

    def spend(self) -> None:
        """A scout sets out."""
        self.spent += 1
        if self.owed >= 1:
            self.owed, self.faith = self.owed - 1, self.faith * _DOUBT

    def pay(self, value: float, leader: Standing, depth: float, live: bool) -> None:
        """For one evaluation away from the leader. Where all is as good, that costs little."""
        deficit, cost = leader.level - value, 1.0
        if deficit <= leader.margin:
            cost = _CHEAP
        elif live and depth and value > WORST:
            cost = min(max(deficit / depth, _CHEAP), _DEAR)
        self.budget = max(self.budget - cost, -_DEBT)

    def note_move(self, gain: float) -> None:
        """Another hill has taken the lead, by so much."""
        self.budget, self.recent = min(max(self.budget, 0), 2), WORST
        if gain > 0:
            self.gain, self.owed, self.faith = max(self.gain, gain), 0.0, 1.0

    def _follow(self, leader: Standing, depth: float, room: float, fare: int) -> None:
        band = _BAND * depth + leader.margin
        surge = leader.level - self.recent if math.isfinite(self.recent) else 0.0
        self.recent = leader.level - surge * (1 - 1 / _LAG)
        self.upset = self.upset + 1 if abs(surge) > band else 0
        fall = max(self.high - leader.level - band, 0) / _FALL_LAG
        leak = _SLOW_FALL * depth * (1 - room)
        self.high = max(leader.level - leader.margin, self.high - fall - leak)
        self.faith += (1 - self.faith) / _FAITH_MEMORY
        owed = _OF_FALL * self.faith * min(0.3 + 2 * room, 1) * min(fall / depth, 0.1)
        self.owed = min(self.owed * (1 - 1 / _OWED_MEMORY) + owed / fare, _MOST_OWED)
