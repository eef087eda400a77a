import json
from contextlib import ExitStack, closing
from dataclasses import dataclass
from threading import Event

import pytest

from dynopt import Candidate, Definition, Purpose
from dynopt_cli.equipment import open_plant
from dynopt_cli.files.definitions import read_definition
from dynopt_cli.run.plant import Plant
from tests.cli.conftest import dynopt  # noqa: F401
from tests.equipment.rigs import make_rig


@pytest.fixture(scope="session")
def running_rigs(tmp_path_factory):
    """Each server is started once, when a test first needs it."""
    rigs = {}
    with ExitStack() as stack:

        def get(kind):
            if kind not in rigs:
                rigs[kind] = stack.enter_context(make_rig(kind, tmp_path_factory.mktemp(kind)))
            return rigs[kind]

        yield get


@pytest.fixture
def use(monkeypatch):
    def use(rig):
        for name, value in rig.env.items():
            monkeypatch.setenv(name, value)
        return rig

    return use


@pytest.fixture
def rig(kind, running_rigs, use):
    running_rigs(kind).reset()
    return use(running_rigs(kind))


@pytest.fixture
def save(tmp_path):
    def save(document):
        (tmp_path / "plant.json").write_text(json.dumps(document))
        return tmp_path / "plant.json"

    return save


@dataclass
class Opened:
    plant: Plant
    definition: Definition

    def measure(self, **params):
        return self.plant.measure(Candidate(1, params, Purpose.SEARCH, 0), self.definition, Event())

    def observe(self):
        return self.plant.observe(self.definition, Event())


@pytest.fixture
def connect(save):
    with ExitStack() as stack:

        def connect(document):
            file = read_definition(save(document))
            return Opened(stack.enter_context(closing(open_plant(file))), file.definition)

        yield connect
