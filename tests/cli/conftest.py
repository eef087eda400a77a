import json
import os
import sys
import uuid
from dataclasses import dataclass
from pathlib import Path

import pytest

from dynopt_cli.main import main
from tests.servers import Server, clean_environment


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    @property
    def lines(self):
        return [json.loads(line) for line in self.out.splitlines()]


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server")) as running, running.connect() as client:
        client.sessions()
        yield running


@pytest.fixture
def dynopt(tmp_path, monkeypatch, capfd):
    """Runs the command in this process, in an empty folder, and checks its exit code."""
    monkeypatch.chdir(tmp_path)
    for variable in set(os.environ) - set(clean_environment()):
        monkeypatch.delenv(variable)

    def call(*arguments, code=0):
        monkeypatch.setattr(sys, "argv", ["dynopt", *map(str, arguments)])
        capfd.readouterr()
        with pytest.raises(SystemExit) as ended:
            main()
        outcome = Outcome(ended.value.code, *capfd.readouterr())
        assert outcome.code == code, outcome.err
        return outcome

    return call


@pytest.fixture
def define(dynopt):
    """Writes plant.json."""

    def write(**changes):
        usual = {"goal": "minimize", "optimizer": "chpso", "seed": 1, "space": {"x": [-5, 5]}}
        Path("plant.json").write_text(json.dumps(usual | changes))
        return "plant.json"

    return write


@pytest.fixture
def remote(dynopt, server, monkeypatch):
    """Points the command at the server, and gives a name that is free there."""
    monkeypatch.setenv("DYNOPT_ADDRESS", server.address)
    return f"plant-{uuid.uuid4().hex}"


@pytest.fixture(params=["file", "server"])
def name(request):
    return "plant.dynopt" if request.param == "file" else request.getfixturevalue("remote")
