"""The quick form of `mixed_calls`."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.session.mixed_calls import Mix, mix_calls


@settings(max_examples=15)
@given(st.integers(0, 2**32))
def test_no_call_raises_and_no_ask_breaks_a_limit(seed):
    Mix(seed).run(120)


@pytest.mark.slow
@pytest.mark.parametrize("first_seed", [0, 100])
def test_nor_in_longer_runs(first_seed):
    mix_calls(8_000, first_seed)
