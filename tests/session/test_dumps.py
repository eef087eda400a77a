import copy
import gzip
import json
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

import dynopt
from tests.session.driving import drive, session_of


@pytest.fixture(scope="module")
def dump():
    session = session_of(start={"x": 1, "y": 1})
    drive(session, 30)
    session.release(session.ask(request_id="r").id)
    session.ask()
    return session.dump()


def test_a_session_goes_on_with_a_candidate_out(dump):
    loaded = dynopt.Session.load(dump)
    copied = copy.deepcopy(loaded)
    assert loaded.dump() == dump
    for session in (loaded, copied):
        session.tell(session.pending()[0].id, 5.0)
    assert drive(loaded, 30) == drive(copied, 30)


def test_a_drawn_seed_is_kept():
    session = session_of(seed=None)
    twin = dynopt.Session(**session.definition.arguments())
    assert session.ask() == twin.ask() != session_of(seed=None).ask()


def test_a_dump_does_not_grow_with_the_run():
    session = session_of("restart-pso")
    drive(session, 1500, lambda params: 1.0)
    early = len(session.dump())
    drive(session, 15000, lambda params: 1.0)
    assert len(session.dump()) < 1.3 * early


def test_a_newer_format_is_refused(dump):
    document = json.loads(gzip.decompress(dump)) | {"version": 99}
    with pytest.raises(dynopt.FormatError, match=r"version 99.*upgrade"):
        dynopt.Session.load(gzip.compress(json.dumps(document).encode()))


@pytest.mark.parametrize(
    "data",
    [b"", "text", None, pickle.dumps({}), gzip.compress(b"[]"), gzip.compress(b"[" * 10**5)],
    # Gzip holds the time, which would give each of pytest's workers other ids.
    ids=["empty", "text", "none", "pickle", "list", "nested"],
)
def test_what_is_no_dump_is_refused(data):
    with pytest.raises(dynopt.FormatError):
        dynopt.Session.load(data)


@given(st.data())
def test_damage_is_noticed(dump, data):
    # The first ten bytes are gzip's header, in which only the time and the like could change.
    place = data.draw(st.integers(10, len(dump) - 1))
    flipped = dump[:place] + bytes([dump[place] ^ 0xFF]) + dump[place + 1 :]
    for damaged in (flipped, dump[:place], dump + b"\0"):
        with pytest.raises(dynopt.FormatError):
            dynopt.Session.load(damaged)


@given(st.data())
def test_an_edited_dump_loads_or_is_refused_with_a_typed_error(dump, data):
    document = node = json.loads(gzip.decompress(dump))
    while True:
        key = data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
        if not (node[key] and isinstance(node[key], dict | list) and data.draw(st.integers(0, 4))):
            break
        node = node[key]
    node[key] = data.draw(st.sampled_from([None, -1, 1e400, "x", [], {}, [[]], 10**30]))
    try:
        loaded = dynopt.Session.load(gzip.compress(json.dumps(document).encode()))
    except dynopt.FormatError:
        return
    assert isinstance(loaded.epoch, int)


def test_resuming_goes_on_behind_a_history_that_is_ahead(dump):
    session = dynopt.Session.load(dump)
    out = session.pending()[0]
    (event,) = session.resume("new code", last_id=90, last_event=70, last_measurement=80, epoch=2)
    assert (event.kind, event.sequence, event.epoch, event.detail) == ("resumed", 71, 2, "new code")
    with pytest.raises(dynopt.ForgottenCandidateError):
        session.tell(out.id, 1.0)
    (line,) = session.apply_results([(session.ask().id, 1.0)]).measurements
    assert (line.candidate_id, line.sequence, line.epoch) == (91, 81, 2)


def test_a_session_resumed_from_nothing_keeps_its_step_limit_and_the_values_that_were_out():
    session = session_of(space={"x": dynopt.Parameter(0, 100, max_step=1)}, start={"x": 0})
    lost = dynopt.Candidate(9, {"x": 50.0}, dynopt.Purpose.SEARCH, 0)
    counts = {"last_id": 9, "last_event": 5, "last_measurement": 8, "epoch": 0}
    session.resume("", **counts, lost=[lost], position=lost.params)
    (line,) = session.apply_results([(9, 1.0)]).measurements
    assert (line.params, line.late, line.counted) == (lost.params, True, False)
    assert abs(session.ask().params["x"] - 50) <= 1
