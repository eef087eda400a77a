"""The quick reader of histories, against protobuf's own."""

import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dynopt import FormatError
from dynopt.v1 import dynopt_pb2 as pb
from dynopt_host.page.columns import read_columns

NAMES = ["a", "b", "ö", "long" * 50]
SCALARS = ["sequence", "value", "status", "purpose", "epoch", "recorded_at"]
MAPS = ["params", "applied", "outputs", "conditions"]
WANTED = [(field, "") for field in SCALARS] + [(field, name) for field in MAPS for name in NAMES]

NUMBERS = st.floats(allow_nan=False)
LINES = st.builds(
    pb.Measurement,
    sequence=st.integers(0, 2**53),
    value=st.none() | NUMBERS,
    status=st.integers(0, 3),
    purpose=st.integers(0, 5),
    epoch=st.integers(0, 300),
    recorded_at=st.none() | NUMBERS,
    late=st.booleans(),
    reason=st.text(max_size=3),
    **dict.fromkeys(MAPS, st.dictionaries(st.sampled_from(NAMES), NUMBERS, max_size=2)),
)


def stored(lines):
    return pb.ListHistoryResponse(measurements=lines).SerializeToString()


def expected(lines):
    def cell(line, field, key):
        present = {known.name: value for known, value in line.ListFields()}
        return present.get(field, {}).get(key, np.nan) if key else present.get(field, np.nan)

    return [[cell(line, *column) for line in lines] for column in WANTED]


def reads_right(lines):
    return np.array_equal(read_columns(stored(lines), WANTED), expected(lines), equal_nan=True)


@given(st.lists(LINES, max_size=8))
def test_it_reads_what_protobuf_reads(lines):
    assert reads_right(lines + lines[::-1])


def test_lines_of_one_length_but_other_layouts_are_told_apart():
    lines = [
        pb.Measurement(sequence=200, epoch=1, params={"a": 1}),
        pb.Measurement(sequence=1, epoch=200, params={"a": 2}),
        pb.Measurement(sequence=200, epoch=1, params={"b": 3}),
        pb.Measurement(sequence=200, epoch=1, outputs={"a": 4}),
        pb.Measurement(sequence=200, purpose=1, params={"a": 5}),
        pb.Measurement(sequence=201, epoch=2, params={"a": 6}),
    ]
    assert len({line.ByteSize() for line in lines}) == 1
    assert reads_right(lines)
    many = read_columns(stored(lines) * 1000, WANTED)
    assert np.array_equal(many, np.tile(expected(lines), 1000), equal_nan=True)


@given(st.integers(0, 200), st.integers(0, 255))
def test_damage_is_read_or_refused_as_damage(place, byte):
    whole = bytearray(stored([pb.Measurement(sequence=1, value=2, params={"a": 1})] * 3))
    with pytest.raises(FormatError):
        read_columns(bytes(whole[:-1]), WANTED)
    whole[place % len(whole)] = byte
    with contextlib.suppress(FormatError):
        assert len(read_columns(bytes(whole), WANTED)) == len(WANTED)
