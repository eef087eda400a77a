"""What only the Node client needs."""

import json

import pytest

from tests.clients.builds import ROOT, run

pytestmark = pytest.mark.slow


def test_mistakes_are_refused_by_the_types_and_by_the_client(node_project, shared_server):
    compiler = node_project / "tools/node_modules/typescript/bin/tsc"
    options = ["--strict", "--module", "nodenext", "--target", "es2022", "--types", "node"]
    options += ["--checkJs", "--skipLibCheck", "--outDir", "checked"]
    run("node", compiler, *options, "mistakes.ts", "antenna.js", cwd=node_project)
    run("node", "checked/mistakes.js", shared_server.address, cwd=node_project)


def test_the_lock_file_names_no_registry():
    lock = json.loads((ROOT / "client/node/package-lock.json").read_text())
    assert [name for name, package in lock["packages"].items() if "resolved" in package] == []
