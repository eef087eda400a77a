import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from dynopt_host.page.outline import HIGHEST, LOWEST, MOST_SPANS, SAMPLE, Outline

EVERY = (LOWEST, HIGHEST, SAMPLE)


def history(length, seed):
    """Two series with ties, one of them with gaps."""
    random = np.random.default_rng(seed)
    values = random.normal(size=(length, 2)).round(1)
    values[random.random(length) < 0.7, 1] = np.nan
    sequences = np.arange(1, length + 1)
    return sequences, 10.0 * sequences, values


def outline_of(sequences, times, values):
    outline = Outline(values.shape[1])
    outline.cover(1, len(sequences))
    outline.add(sequences, times, values)
    return outline


@given(st.integers(1, 5000), st.integers(0, 100))
def test_each_span_keeps_its_extremes_and_only_real_points(length, seed):
    sequences, times, values = history(length, seed)
    outline = outline_of(sequences, times, values)
    for series in range(2):
        where, when, kept = outline.points(series, EVERY).T
        assert len(kept) <= 3 * MOST_SPANS
        assert np.array_equal(kept, values[where.astype(int) - 1, series])
        assert np.array_equal(when, 10 * where)
        for extreme in (np.fmin, np.fmax):
            wanted, found = np.full((2, MOST_SPANS + 1), np.nan)
            extreme.at(wanted, sequences // outline.width, values[:, series])
            extreme.at(found, where.astype(int) // outline.width, kept)
            assert np.array_equal(found, wanted, equal_nan=True)


@given(st.lists(st.integers(1, 4999), max_size=6, unique=True), st.data())
def test_neither_the_pieces_nor_their_order_matter(cuts, data):
    whole = history(5000, seed=1)
    pieces = data.draw(st.permutations(np.split(np.arange(5000), sorted(cuts))))
    outline, last = Outline(2), 0
    for piece in pieces:
        last = max(last, piece[-1] + 1)
        outline.cover(1, last)
        outline.add(*(column[piece] for column in whole))
    for series in range(2):
        assert np.array_equal(
            outline.points(series, EVERY), outline_of(*whole).points(series, EVERY)
        )


def test_a_short_history_is_whole():
    sequences, times, values = history(MOST_SPANS, seed=1)
    assert np.array_equal(outline_of(sequences, times, values).points(0, EVERY)[:, 2], values[:, 0])


def test_samples_do_not_beat_with_a_swarm():
    sequences = np.arange(1, 2**15)
    particle = (sequences % 4).astype(float)
    sample = outline_of(sequences, 0.0 * sequences, particle[:, None]).points(0, (SAMPLE,))
    assert np.bincount(sample[:, 2].astype(int)).min() > 0.18 * len(sample)


def test_a_moving_window_keeps_its_size_and_its_detail():
    outline = Outline(1)
    for last in range(1000, 50_001, 1000):
        outline.cover(last - 999, last)
        outline.add(np.arange(last - 999, last + 1), np.zeros(1000), np.ones((1000, 1)))
    assert outline.width == 2
    assert outline.points(0, EVERY)[0, 0] >= 49_000
