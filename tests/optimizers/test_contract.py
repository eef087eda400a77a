"""What holds for every optimizer in the registry."""

import json
import math
import random
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dynopt.errors import InvalidArgumentError
from dynopt.events import EventKind
from dynopt.optimizers.contract import Detection, Purpose, Reading, Row
from dynopt.optimizers.registry import optimizer_type
from tests.optimizers.driving import (
    NAMES,
    Peak,
    assert_in_cube,
    every_default,
    every_small,
    every_variant,
    failed,
    rough_run,
    run,
    step,
)

# NumPy only warns when a failed point's value gets into its arithmetic.
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

seeds = st.integers(0, 2**48)
detections = st.sampled_from(Detection)


@every_default
@pytest.mark.parametrize("dimension", [1, 2, 30, 200])
def test_asks_are_in_the_cube_in_any_dimension(case, dimension):
    optimizer, peak = case.make(dimension), Peak(dimension)
    for _ in range(2):
        for row, _notices in run(optimizer, peak, 230):
            assert_in_cube(row.point, dimension)
        peak.move()


@every_variant
@settings(max_examples=8)
@given(dimension=st.integers(1, 12), seed=seeds, detection=detections)
def test_a_rough_run_is_safe_and_never_reuses_a_key(case, dimension, seed, detection):
    said = rough_run(case.make(dimension, seed, detection), seed, 300)
    keys = [row.key for row in said if isinstance(row, Row)]
    assert len(set(keys)) == len(keys)


@every_variant
@settings(max_examples=4)
@given(dimension=st.integers(1, 5), seed=seeds, detection=detections)
def test_a_reloaded_run_goes_on_identically(case, dimension, seed, detection):
    rng = random.Random(seed)

    def sometimes_reloaded(optimizer):
        return case.reloaded(optimizer) if rng.random() < 0.12 else optimizer

    straight = rough_run(case.make(dimension, seed, detection), seed, 200)
    broken = rough_run(case.make(dimension, seed, detection), seed, 200, sometimes_reloaded)
    assert broken == straight


@every_default
def test_the_seed_decides_the_run(case):
    first, again, other = (run(case.make(seed=seed), Peak(3), 250) for seed in (1, 1, 2))
    assert first == again
    assert first != other


@every_small
def test_asking_for_all_that_is_ready_gives_the_run_of_single_asks(case):
    optimizer, peak, rows = case.make(), Peak(3), []
    while len(rows) < 200:
        for row in optimizer.ask(optimizer.ready()) or pytest.fail("nothing is ready"):
            rows.append(row)
            optimizer.tell(Reading(row.key, row.point, peak(row.point)))
    assert rows == [row for row, _ in run(case.make(), peak, len(rows))]


def _at_each_phase(case, peak):
    """Copies of one run: at its start, and wherever it first enters a phase or has a purpose."""
    optimizer, seen, purpose = case.make(2), set(), None
    for count in range(500):
        place = (getattr(optimizer.state, "phase", None), purpose)
        if place not in seen:
            seen.add(place)
            yield case.reloaded(optimizer)
        if count == 300:
            peak.move()
        purpose = step(optimizer, peak)[0].purpose


@every_variant
def test_a_signal_in_any_phase_forgets_the_best_and_the_rows_out(case):
    peak = Peak(2)
    for optimizer in _at_each_phase(case, peak):
        [row] = optimizer.ask(1)
        notices = [*optimizer.signal_change(), *optimizer.signal_change()]
        assert EventKind.CHANGE_DETECTED not in [notice.kind for notice in notices]
        assert not optimizer.tell(Reading(row.key, row.point, 1e9))
        assert optimizer.best() is None
        run(optimizer, peak, 40)
        assert optimizer.best().value < peak.height + 1


@every_variant
def test_failures_in_any_phase_are_outlived(case):
    peak = Peak(2)
    for optimizer in _at_each_phase(case, peak):
        for row, _ in run(optimizer, lambda point: None, 30) + run(optimizer, peak, 30):
            assert_in_cube(row.point, 2)
        assert math.isfinite(optimizer.best().value)


@every_variant
def test_an_observation_in_any_phase_leaves_the_rows_out_alone(case):
    peak = Peak(2)
    for optimizer in _at_each_phase(case, peak):
        [row], top = optimizer.ask(1), tuple(peak.centre)
        optimizer.observe(failed(Row(0, (0.0, 0.0), Purpose.SEARCH)))
        optimizer.observe(Reading(0, top, peak(top)))
        optimizer.tell(Reading(row.key, row.point, peak(row.point)))
        for later, _ in run(optimizer, peak, 20):
            assert_in_cube(later.point, 2)
        assert optimizer.best().point != (0.0, 0.0)


@every_default
@pytest.mark.parametrize(
    ("detection", "scale"), [("adaptive", 1.0), ("exact", 1e149), ("external", 1e-18)]
)
def test_it_follows_a_peak_that_moves_and_sinks(case, detection, scale):
    optimizer, peak = case.make(2, detection=detection), Peak(2, scale=scale)
    for _ in range(3):
        # A move is 0.085 long, so a best that stayed behind would fail.
        steps = run(optimizer, peak, 2500)
        best = optimizer.best()
        assert math.dist(best.point, peak.centre) < 0.03
        assert best.value / scale == pytest.approx(peak.height, abs=0.05)
        if detection == "external":
            assert Purpose.DETECT not in {row.purpose for row, _ in steps}
        peak.move()
        if detection == "external":
            optimizer.signal_change()


@every_variant
@pytest.mark.parametrize("detection", ["adaptive", "exact"])
def test_a_change_is_announced_once_by_a_method_that_checks(case, detection):
    optimizer, peak = case.make(2, detection=detection), Peak(2)
    for changes in (0, 1, 1, 1):
        steps = run(optimizer, peak, 401)
        kinds = Counter(notice.kind for _, notices in steps for notice in notices)
        checks = any(row.purpose is Purpose.DETECT for row, _ in steps)
        assert changes * checks <= kinds[EventKind.CHANGE_DETECTED] <= changes
        peak.move()


@every_small
def test_the_state_stops_growing(case):
    optimizer, peak, sizes = case.make(2), Peak(2), []
    for _ in range(24):
        run(optimizer, peak, 400)
        sizes.append(len(json.dumps(optimizer.dump())))
        peak.move()
    assert max(sizes[12:]) < 1.25 * max(sizes[:12])


@pytest.mark.parametrize("name", NAMES)
def test_its_options_are_documented_and_bounded(name):
    settings_type = optimizer_type(name).settings_type
    assert optimizer_type(name).__doc__
    for option, field in settings_type.model_fields.items():
        assert field.description, option
        for extreme in (10**18, -(10**18), math.nan):
            with pytest.raises(InvalidArgumentError, match=option):
                settings_type.parse({option: extreme})
