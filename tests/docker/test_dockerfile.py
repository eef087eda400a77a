import re
import socket
import subprocess
import urllib.request
from contextlib import contextmanager

import pytest

from tests.docker.replay import Image, instructions

A_STEP = """
import sys, dynopt_client
with dynopt_client.connect(sys.argv[1], connect_timeout=60) as client:
    session = client.open("plant", {"x": (0, 1)}, goal="maximize")
    session.tell(session.ask().id, 1)
    print(len(list(session.history())))
"""


def inside(image, *command):
    return subprocess.run(command, cwd=image.workdir, env=image.env, capture_output=True, text=True)


@contextmanager
def container(image):
    """Gives the line that the server prints when ready. It is stopped as Docker would stop it."""
    with subprocess.Popen(
        image.entry_point, cwd=image.workdir, env=image.env, stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            yield server.stdout.readline()
        finally:
            server.terminate()
    assert server.returncode == 0


def on_loopback(image):
    assert image.env["DYNOPT_SERVER_LISTEN"] == f"0.0.0.0:{image.port}"
    with socket.create_server(("127.0.0.1", 0)) as free:
        image.env["DYNOPT_SERVER_LISTEN"] = f"127.0.0.1:{free.getsockname()[1]}"
    return image.env["DYNOPT_SERVER_LISTEN"]


def test_the_server_runs_as_no_root_and_is_not_told_to_be_insecure():
    steps = instructions()
    defaults = dict(rest.split("=") for word, rest in steps if word == "ARG")
    assert dict(steps)["USER"] == "$UID:$GID"
    assert int(defaults["UID"]) > 0 < int(defaults["GID"])
    assert "insecure" not in str(steps).lower()


@pytest.mark.slow
def test_with_no_extras_it_serves_connects_and_keeps_its_data(tmp_path):
    image = Image(tmp_path, EXTRAS="")
    address = on_loopback(image)
    for steps in ("1\n", "2\n"):
        with container(image):
            assert inside(image, *image.health_check).returncode == 0
            assert inside(image, "python", "-c", A_STEP, address).stdout == steps
    assert (image.volume / "dynopt.db").exists()
    refused = inside(image, *image.entry_point, "--http", "127.0.0.1:0")
    assert (refused.returncode, "'dashboard' extra" in refused.stderr) == (1, True)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        image.env["DYNOPT_SERVER_LISTEN"] = f"127.0.0.1:{mute.getsockname()[1]}"
        assert inside(image, *image.health_check).returncode == 1


@pytest.mark.slow
def test_by_default_it_has_the_page_the_metrics_and_postgresql(tmp_path):
    image = Image(tmp_path)
    on_loopback(image)
    image.env |= {"DYNOPT_SERVER_HTTP": "127.0.0.1:0", "DYNOPT_SERVER_METRICS": "127.0.0.1:0"}
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with container(image) as ready:
        urls = dict(re.findall(r"(\w+) (http://[^\s,)]+)", ready))
        for file in ("", "main.js", "plotly.min.js", "api/sessions"):
            assert direct.open(urls["http"] + file).read()
        assert b"dynopt_" in direct.open(urls["metrics"]).read()
    assert inside(image, "python", "-c", "import psycopg, psycopg_pool").returncode == 0
