"""The suite that every store passes."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from dynopt import UnavailableError, UnknownSessionError
from dynopt_host.store.rows import Checkpoint, Head, SessionRow, Step


def create(store, name, id="id"):
    store.create(SessionRow(0, name, id, b"\0\xff", "{}", 2**63 - 1, 1.5))
    return store.find(name)


def step(sequence):
    """Every third has an event."""
    head = Head(sequence, sequence / 7, 1, 2**40 + sequence, sequence, sequence // 3)
    return Step(head, "tell", b"\0?%s", b"c", b"m", b"" if sequence % 3 else b"e%d" % sequence)


def filled(store, steps, name="a"):
    key = create(store, name).key
    with store.turn(key):
        for sequence in range(1, steps + 1):
            store.append(key, step(sequence))
    return key


def test_names_are_kept_as_text_and_listed_in_one_order(store):
    names = ["'; DROP TABLE dynopt_journal; --", "?", "%s", "B", "a", "a ", "é", "😀"]
    for name in names:
        assert create(store, name)[1:] == (name, "id", b"\0\xff", "{}", 2**63 - 1, 1.5)
    assert [row.name for row in store.sessions("", 100)] == sorted(names)
    assert [row.name for row in store.sessions("B", 2)] == ["a", "a "]
    assert store.find("A") is None


def test_the_first_to_take_a_name_keeps_it(store):
    with ThreadPoolExecutor(8) as pool:
        rows = set(pool.map(lambda id: create(store, "a", str(id)), range(16)))
    assert len(rows) == 1


def test_steps_come_back_whole_and_in_order(store):
    key, other = filled(store, 100), filled(store, 0, "b")
    assert (store.head(key), store.head(other)) == (step(100).head, Head())
    assert list(store.steps(key, 7)) == [step(n) for n in range(8, 101)]
    assert list(store.parts(key, 90, "events")) == [b"e93", b"e96", b"e99"]
    assert store.latest_steps([key, other, 999]) == {key: 100, other: 0}


def test_a_stretch_of_parts_is_joined_byte_for_byte(store):
    key, parts = filled(store, 0), [b"\0\xff%d" % number * (number % 3) for number in range(20)]
    for sequence in range(1, 20):
        store.append(key, step(sequence)._replace(measurements=parts[sequence]))
    assert store.joined(key, 3, 17, "measurements") == b"".join(parts[4:18])
    assert store.joined(key, 19, 20, "measurements") == b""


def test_a_step_is_found_by_its_counts_also_after_old_ones_are_dropped(store):
    key = filled(store, 50)
    for first in (1, 20):
        store.drop_steps(key, first)
        assert store.first_step(key) == first
        for event in range(19):
            found = store.step_before(key, store.head(key), "last_event", event)
            assert found == max(first - 1, min(50, 3 * event + 2))


def test_a_second_writer_of_a_step_fails_and_leaves_no_checkpoint(store):
    key = filled(store, 2)
    store.save(key, Checkpoint(1, b"first"))
    with pytest.raises(UnavailableError):
        store.append(key, step(2), b"second")
    assert store.checkpoint(key) == (1, b"first")
    assert store.failure
    store.probe()
    assert not store.failure
    store.append(key, step(3), b"third")
    assert store.checkpoint(key) == (3, b"third")


def test_a_deleted_session_frees_its_name_at_once_and_its_rows_later(store):
    key, kept = filled(store, 30), filled(store, 3, "b")
    store.save(key, Checkpoint(30, b"dump"))
    store.delete(key)
    with pytest.raises(UnknownSessionError):
        store.head(key)
    assert store.latest_steps([key]) == {}
    while store.purge():
        pass
    assert (list(store.steps(key, 0)), store.checkpoint(key)) == ([], None)
    assert store.head(kept).sequence == 3
    store.delete(kept)
    while store.purge():
        pass
    assert create(store, "a").key > kept


def test_many_threads_write_at_once(store):
    with ThreadPoolExecutor(16) as pool:
        keys = list(pool.map(lambda name: filled(store, 20, str(name)), range(16)))
    assert store.latest_steps(keys) == dict.fromkeys(keys, 20)
