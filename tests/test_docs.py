"""The manual's examples run, and its links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.servers import Server

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]}


def examples(page, language="python"):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, page in PAGES.items() if examples(page)])
def test_the_examples_run(name, tmp_path):
    with Server(tmp_path / "server") as server:
        script = "\n".join(examples(PAGES[name])).replace("127.0.0.1:50051", server.address)
        (tmp_path / "example.py").write_text(script)
        subprocess.run([sys.executable, "example.py"], cwd=tmp_path, check=True, timeout=300)


@pytest.mark.slow
def test_the_commands_run(tmp_path):
    page = PAGES["cli.md"]
    for name, language in {"plant.toml": "toml", "simulator.py": "py"}.items():
        (tmp_path / name).write_text(examples(page, language)[0])
    script = "".join(examples(page, "console")).replace("$ dynopt", "dynopt")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with Server(tmp_path / "server") as server:
        # Only the commands after the first block are meant for a server.
        script = script.replace(
            "dynopt create", f"export DYNOPT_ADDRESS={server.address}\ndynopt create", 1
        )
        environment = server.env | {"PATH": path}
        subprocess.run(
            ["sh", "-ec", script], cwd=tmp_path, env=environment, check=True, timeout=300
        )
    assert (tmp_path / "plant.png").exists()
    assert "71.5" in (tmp_path / "history.csv").read_text()


@pytest.mark.parametrize("name", PAGES)
def test_the_links_lead_somewhere(name):
    page = PAGES[name]
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)
