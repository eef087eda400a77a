import os
import signal
import socket

import pytest
from distributed import LocalCluster

from dynopt import UnavailableError
from dynopt.bench import cluster as cluster_module
from dynopt.bench import compare
from tests.bench.samples import CLOUD, SHORT, Cloud


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with LocalCluster(
        host="127.0.0.1",
        n_workers=2,
        threads_per_worker=1,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path_factory.mktemp("dask"),
    ) as cluster:
        yield cluster


def test_a_cluster_that_loses_a_worker_gives_the_same_figures(cluster, tmp_path):
    mark, home = tmp_path / "killed", os.getpid()

    class Fatal(Cloud):
        def initial_state(self, seed):
            if seed == 3 and os.getpid() != home and not mark.exists():
                mark.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return super().initial_state(seed)

    optimizers = [Fatal, "chpso", CLOUD + ":crash_on_seed=2"]
    remote = compare(optimizers, SHORT, runs=4, scheduler=cluster.scheduler_address, cache=None)
    assert mark.exists()
    assert [len(row.results) for row in remote.rows] == [4, 4, 3]
    assert remote.to_json() == compare(optimizers, SHORT, runs=4, cache=None).to_json()


def test_a_worker_with_other_code_makes_no_run(cluster, monkeypatch):
    real = cluster_module.fingerprint
    monkeypatch.setattr(cluster_module, "fingerprint", lambda names: real(names) | {"numpy": "0.1"})
    report = compare("chpso", SHORT, runs=1, scheduler=cluster.scheduler_address, cache=None)
    assert report.failures[0][1].message == "the worker has another version of numpy"


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(UnavailableError, match=address):
            compare(Cloud, SHORT, runs=1, scheduler=address, cache=None)
