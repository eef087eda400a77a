import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from dynopt_host.store.group_commit import GroupCommit
from tests.serving import eventually


@pytest.mark.parametrize("error", [None, OSError("full")])
def test_those_who_come_during_a_commit_share_the_next_and_its_fate(error):
    commits, may_finish = [], threading.Event()

    def commit(statements):
        commits.append(sorted(statements))
        may_finish.wait()
        if error and len(statements) > 1:
            raise error

    group = GroupCommit(commit)
    with ThreadPoolExecutor(6) as pool:
        first = pool.submit(group.write, [0])
        eventually(lambda: commits)
        others = [pool.submit(group.write, [number]) for number in range(1, 6)]
        eventually(lambda: len(group._queue) == 6)
        assert not any(each.done() for each in [first, *others])
        may_finish.set()
    assert first.exception() is None
    assert [each.exception() for each in others] == [error] * 5
    group.write([6])
    assert commits == [[0], [1, 2, 3, 4, 5], [6]]
