"""A picture of a history that stays the same size however long the history grows."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

MOST_SPANS = 512
_WIDEST_PIECE = 1_024
LOWEST, HIGHEST, SAMPLE = range(3)
SEQUENCE, TIME, VALUE = range(3)


class Outline:
    """Of each series, in each span of measurements: its lowest point, its highest and a sample.

    A span is `width` measurements, a power of two. When there are too many spans, neighbours are
    joined. The result does not depend on the pieces in which measurements came, nor on their order.
    """

    def __init__(self, series: int) -> None:
        self.width = 1
        self._starts = np.empty(0, dtype=np.int64)
        # By span, by pick and by series: a point, whose value is NaN if there is none.
        self._points = np.empty((0, 3, series, 3))

    def cover(self, first: int, last: int) -> None:
        """Make the spans wide enough for this range, and forget those before it."""
        while last // self.width - first // self.width >= MOST_SPANS:
            self.width *= 2
        kept = self._starts // self.width >= first // self.width
        if kept.any():
            self._join(self._starts[kept], self._points[kept])
        else:
            self._starts, self._points = self._starts[:0], self._points[:0]

    def add(self, sequences: NDArray[np.int64], times: Floats, values: Floats) -> None:
        """Take in a run of measurements. `values` has a column for each series; NaN is a gap."""
        if not len(sequences):
            return
        starts, points = _winners(sequences, times, values, min(self.width, _WIDEST_PIECE))
        starts = np.concatenate([self._starts, starts])
        order = np.argsort(starts, kind="stable")
        self._join(starts[order], np.concatenate([self._points, points])[order])

    def points(self, series: int, picks: tuple[int, ...]) -> Floats:
        """Rows of sequence, time and value, in order and each once."""
        rows = self._points[:, picks, series].reshape(-1, 3)
        rows = rows[~np.isnan(rows[:, VALUE])]
        return np.unique(rows, axis=0)

    def _join(self, starts: NDArray[np.int64], points: Floats) -> None:
        """Keep the winners of each span. Rows are in order of span; the earlier wins a tie."""
        _, heads, span = np.unique(starts // self.width, return_index=True, return_inverse=True)
        values = points[..., VALUE]
        ranks = np.stack(
            [values[:, LOWEST], -values[:, HIGHEST], _lot(points[:, SAMPLE, :, SEQUENCE])], axis=1
        )
        ranks[np.isnan(values)] = np.inf
        wins = ranks == np.minimum.reduceat(ranks, heads)[span]
        tied = np.where(wins, points[..., SEQUENCE], np.inf)
        wins = tied == np.minimum.reduceat(tied, heads)[span]
        rows = np.where(wins, np.arange(len(starts))[:, None, None], len(starts))
        winners = np.minimum.reduceat(rows, heads)
        self._starts = starts[heads]
        self._points = np.take_along_axis(points, winners[..., None], axis=0)


def _winners(
    sequences: NDArray[np.int64], times: Floats, values: Floats, width: int
) -> tuple[NDArray[np.int64], Floats]:
    """The starts and points of pieces of that width. It is far quicker than a join."""
    starts = np.arange(sequences.min() // width, sequences.max() // width + 1) * width
    lots, places = _lot(starts[:, None] + np.arange(width)), sequences - starts[0]
    clock, pieces = np.full((2, len(starts), width), np.nan)
    clock.reshape(-1)[places] = times
    points = np.full((len(starts), 3, values.shape[1], 3), np.nan)
    points[..., SEQUENCE] = starts[:, None, None]
    rows = np.arange(len(starts))
    for series in np.flatnonzero(~np.isnan(values).all(axis=0)):
        pieces.reshape(-1)[places] = values[:, series]
        gaps = np.isnan(pieces)
        for pick, rank in enumerate((pieces, -pieces, lots)):
            won = np.where(gaps, np.inf, rank).argmin(axis=1)
            points[:, pick, series].T[:] = starts + won, clock[rows, won], pieces[rows, won]
    return starts, points


def _lot(sequences: Floats | NDArray[np.int64]) -> Floats:
    """A fixed draw for each measurement. Every n-th one would beat with a swarm's own period."""
    mixed = sequences.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    return np.asarray(mixed >> np.uint64(11), dtype=np.float64)
