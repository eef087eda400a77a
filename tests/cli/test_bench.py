import csv
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

from dynopt_cli.main import main
from tests.bench import samples
from tests.bench.samples import CLOUD, SHORT
from tests.servers import Server

pytestmark = pytest.mark.slow


@pytest.fixture
def bench(tmp_path, monkeypatch, capsys):
    """Runs the command, and gives its exit code, output and messages."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setenv("OMP_NUM_THREADS", "1")

    def run(line):
        monkeypatch.setattr(sys, "argv", ["dynopt", "bench", *line.split()])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return run


def test_a_table_with_tests_and_a_plot_and_then_kept_runs(bench, tmp_path):
    line = f"-o chpso -o mqso -p {SHORT} --runs 3 --sweep peaks=1,5"
    code, table, _ = bench(line + " --plot errors.png")
    assert code == 0
    assert (table.count("±"), table.count("Kruskal-Wallis")) == (8, 2)
    assert (tmp_path / "errors.png").read_bytes().startswith(b"\x89PNG")
    assert bench(line) == (0, table, "Runs reused from .dynopt-bench: 12\n")
    rows = list(csv.DictReader(bench(line + " --csv")[1].splitlines()))
    assert [(row["optimizer"], row["peaks"]) for row in rows] == [
        (optimizer, peaks) for peaks in "15" for optimizer in ("chpso", "mqso")
    ]


def test_a_server_gives_the_same_figures_and_keeps_no_session(bench, tmp_path):
    line = "-o chpso -o pso-cp -p gmpb:environments=2,change_every=110 --runs 2 --json"
    line += " --sweep signal=true,false"
    with Server(tmp_path / "server", store="memory") as server, server.connect() as client:
        code, remote, _ = bench(f"{line} --server {server.address}")
        assert client.sessions() == []
        refused = bench(f"-o {CLOUD} --server {server.address}")
    assert not (tmp_path / ".dynopt-bench").exists()
    assert (code, remote) == bench(f"{line} --jobs 1")[:2]
    assert [set(row["offline_error"]) for row in json.loads(remote)] == [{"mean", "stderr"}] * 4
    assert refused[0] == 2
    assert "unknown optimizer" in refused[2]


def test_a_crash_is_reported_beside_the_other_runs(bench):
    code, out, err = bench(f"-o {CLOUD}:crash_on_seed=2 -p {SHORT} --runs 3 --json --no-cache")
    [row] = json.loads(out)
    assert (code, row["runs"], row["failures"][0]["seed"]) == (1, 2, 2)
    assert "Traceback" in err
    assert "seed 2: RuntimeError: an unlucky seed" in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("-o chpos", "did you mean 'chpso'"),
        ("-o chpso -p mpb:peaks=many", "mpb.peaks"),
        ("-o chpso --sweep peaks", "key=a,b,c"),
        ("-o chpso --sweep peaks=", "sweep.peaks: is empty"),
        ("-o chpso --json --csv", "not both"),
        ("-o chpso --plot errors.doc", "must end in"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(bench, tmp_path, line, message):
    code, out, err = bench(line)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert not list(tmp_path.iterdir())


def test_names_and_keys_are_listed(bench):
    assert {"chpso", "gmpb-f12", "false_alarms"} <= set(bench("--list")[1].split())
    assert {"peaks=50", "basis=10", "start_height=none"} <= set(
        bench("--list -p mpb-scenario3")[1].split()
    )


def command(line, without=()):
    """The real program, with the named packages made unimportable."""
    hide = f"import sys; sys.modules.update(dict.fromkeys({without!r})); sys.path.remove('')"
    return [
        sys.executable,
        "-c",
        f"{hide}; from dynopt_cli.main import main; main()",
        *line.split(),
    ]


def test_a_users_file_is_compared_with_no_extras_installed(tmp_path):
    chatter = "\nclass Mine(Cloud):\n    def react(self):\n        print('a change')\n"
    source = Path(samples.__file__).read_text() + chatter + "        return Phase.SAMPLE\n"
    (tmp_path / "mine.py").write_text(source)
    line = f"bench -o mine:Mine:size=5 -o chpso -p {SHORT} --runs 2 --signal --json"
    extras = "scipy", "matplotlib", "distributed", "dask", "cmaes", "optuna", "pvlib", "cantera"
    done = subprocess.run(command(line, extras), cwd=tmp_path, capture_output=True, check=True)
    assert [row["runs"] for row in json.loads(done.stdout)] == [2, 2]
    assert done.stderr.count(b"a change") == 4


@pytest.mark.parametrize(("send", "sign"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGKILL)])
def test_ctrl_c_or_a_kill_ends_every_process_and_keeps_the_finished_runs(tmp_path, send, sign):
    line = f"bench -o chpso -p {SHORT} -p mpb:environments=100000 --runs 2 --jobs 2"
    with subprocess.Popen(
        command(line), cwd=tmp_path, stderr=subprocess.PIPE, start_new_session=True
    ) as study:
        try:
            end = time.monotonic() + 120
            while len(list(tmp_path.glob(".dynopt-bench/*.json"))) < 2 and time.monotonic() < end:
                time.sleep(0.05)
            send(study.pid, sign)
            # The pipe closes only when the children, too, have ended.
            assert b"Traceback" not in study.communicate(timeout=60)[1]
        finally:
            with suppress(ProcessLookupError):
                os.killpg(study.pid, signal.SIGKILL)
    assert study.returncode != 0
    assert len(list(tmp_path.glob(".dynopt-bench/*.json"))) == 2
