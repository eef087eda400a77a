import re

import pytest

from tests.examples.running import run_example


@pytest.mark.slow
def test_the_example_learns_the_lag_and_tunes_the_heaters_through_a_server(tmp_path):
    printed = run_example("heaters", tmp_path)
    *_, first, second = map(float, re.findall(r"([\d.]+) C", printed))
    assert (first, second) == pytest.approx((50, 40), abs=1)
    assert re.search(r"min  [A-Za-z]", printed), "no response_learned event"
