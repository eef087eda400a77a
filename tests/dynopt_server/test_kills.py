import random
import time

import pytest

from benchmarks.service.kills import FAULTS, kill_often
from benchmarks.service_kills import regrets, unlike_forkers
from tests.dynopt_server.crew import Crew
from tests.servers import Server


@pytest.mark.slow
def test_eight_workers_ride_through_kills_and_every_tell_is_there_once(tmp_path):
    rng = random.Random(1)
    with Server(tmp_path) as server, Crew([server.address], workers=8) as crew:
        for kill in range(50):
            # Every fifth comes at once, while the workers reconnect and the session is recovered.
            if kill % 5 < 4:
                crew.wait_for(rng.randint(1, 60))
            time.sleep(rng.uniform(0, 0.1))
            server.restart()
        crew.wait_for(20)
        crew.check_that_nothing_is_lost_or_doubled()


@pytest.fixture(scope="module")
def forkers():
    with unlike_forkers() as started:
        yield started


@pytest.mark.slow
@pytest.mark.parametrize("servers", [1, 2])
def test_every_value_reaches_auto_once_whatever_the_kernel(forkers, tmp_path, request, servers):
    store = request.getfixturevalue("cluster").new_schema() if servers > 1 else f"{tmp_path}/a.db"
    found = kill_often(forkers, store, servers, kills=12, seed=1)
    assert (found["kills"], [found[fault] for fault in FAULTS]) == (12, [0, 0, 0, 0])
    assert found["acknowledged"] > 20


@pytest.mark.slow
def test_a_restart_on_another_kernel_costs_little(forkers, tmp_path):
    pairs = [regrets(forkers, tmp_path, seed) for seed in (2, 3)]
    assert sum(pair["restarted"] for pair in pairs) < 2 * sum(pair["unbroken"] for pair in pairs)
