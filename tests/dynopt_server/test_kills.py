import random
import time

import pytest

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
