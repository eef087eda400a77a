import numpy as np
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from dynopt import Parameter
from dynopt_cli.equipment.connector import Fault
from dynopt_cli.equipment.knob import Knob
from dynopt_cli.files.plant_table import Tag


def knob_at(position, type, **tag):
    tag = Tag(tag="x", **tag)
    knob = Knob("x", tag, type, tag)
    knob.stands_at(position)
    return knob


def write(knob, target, parameter):
    raw = knob.next_write(target, parameter)
    knob.wrote(raw)
    assert knob.agrees(knob.setpoint, parameter)
    return raw


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    type=st.sampled_from(["int16", "uint16", "int32", "float32", "float64"]),
    scale=st.sampled_from([1, 0.1, 0.003, -0.25, 10]),
    offset=st.sampled_from([0, 273.15]),
    low=st.floats(-300, 300),
    width=st.floats(0.01, 300),
    step_share=st.floats(0.01, 1),
    shares=st.lists(st.floats(-0.5, 1.5), min_size=2, max_size=6),
)
def test_what_the_tag_holds_keeps_the_limits(type, scale, offset, low, width, step_share, shares):
    parameter = Parameter(low, low + width, max_step=step_share * width)
    knob = knob_at(parameter.clip(low + shares[0] * width), type, scale=scale, offset=offset)
    try:
        knob.check(parameter)
    except Fault:
        assume(False)
    for share in shares[1:]:
        before, target = knob.setpoint, low + share * width
        raw = write(knob, target, parameter)
        assert np.dtype(type).type(raw).item() == raw
        assert parameter.low <= knob.setpoint <= parameter.high
        assert abs(knob.setpoint - before) <= parameter.max_step * (1 + 1e-9)
        assert knob.arrived(target, parameter) or knob.came_nearer(before, target)


def test_a_bound_that_lies_a_hair_above_a_whole_number():
    parameter = Parameter(1e-30, 1, max_step=1)
    knob = knob_at(parameter.low, "int16")
    assert write(knob, parameter.low, parameter) == 1
    assert knob.arrived(parameter.low, parameter)


def test_a_grid_as_fine_as_the_step_limit_can_be_walked():
    parameter = Parameter(0, 1, step=0.1, max_step=0.1)
    for type, scale in [("int16", 0.1), ("float32", 1), ("float64", 1)]:
        knob = knob_at(0, type, scale=scale)
        for tenths in range(1, 11):
            write(knob, tenths / 10, parameter)
            assert abs(knob.setpoint - tenths / 10) < 1e-6, type


def test_a_pin_that_no_float32_equals_is_written_as_near_as_can_be():
    assert write(knob_at(0.1, "float32"), 0.1, Parameter(0.1, 0.1)) == np.float32(0.1)


def test_a_bound_that_a_float32_overshoots_still_counts_as_in_bounds():
    knob, parameter = knob_at(0, "float32"), Parameter(0, 0.1)
    assert knob.in_bounds(float(np.float32(0.1)), parameter) == 0.1
    assert knob.in_bounds(0.101, parameter) == 0.101
