"""A noisy machine with all its limits, through a real server."""

import random
from itertools import pairwise

import pytest

from dynopt import Parameter
from tests.optimizers.auto.plants import SPACE, Bowl, at_shares, changes, shares
from tests.servers import Server

pytestmark = pytest.mark.slow

LIMITED = {name: Parameter(a, b, max_step=0.1 * (b - a)) for name, (a, b) in SPACE.items()}


def test_a_machine_is_followed_through_a_jump_an_operator_and_a_restart(tmp_path):
    plant, rng, start = Bowl(), random.Random(2), at_shares(0.8, 0.2)
    places, events = [], []

    def run(session, steps):
        for _ in range(steps):
            candidate = session.ask()
            places.append(shares(candidate.params))
            applied = at_shares(*(share + rng.gauss(0, 0.002) for share in places[-1]))
            feasible = places[-1][1] < 0.85
            value = plant(applied) if feasible else 50.0
            at = 7.0 * len(places)
            events.extend(
                session.tell(candidate.id, value, applied=applied, feasible=feasible, at=at)
            )

    with Server(tmp_path) as server, server.connect() as client:
        session = client.open(
            "machine", LIMITED, goal="maximize", start=start, options={"live": True}, seed=1
        )
        run(session, 200)
        assert plant.miss(session) < 0.06

        session.ask()
        moved = at_shares(0.95, 0.05)
        session.observe(moved, plant(moved))
        before, places = places, [shares(moved)]
        server.restart()
        run(session, 50)

        events.clear()
        plant.top, plant.level = (0.5, 0.4), -1.0
        run(session, 250)
        assert changes(events) == 1
        assert plant.miss(session) < 0.06
        assert abs(session.best().value + 1) < 0.03

    assert before[0] == shares(start)
    for old, new in [*pairwise(before), *pairwise(places)]:
        assert max(abs(a - b) for a, b in zip(old, new, strict=True)) <= 0.1 + 1e-12
