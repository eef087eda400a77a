"""The manual's examples run, its tables are those of results/, and its links lead somewhere."""

import json
import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from scripts.generate_docs import generated
from tests.servers import Server

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = {
    page.relative_to(ROOT).as_posix(): page
    for page in [*sorted(ROOT.glob("*.md")), *sorted(DOCS.rglob("*.md"))]
}


def examples(page, language="python"):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def commands(page):
    lines = "".join(examples(page, "sh")).splitlines()
    return [line for line in lines if line.startswith("dynopt ")]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    found = re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text())
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, page in PAGES.items() if examples(page)])
def test_the_examples_run(name, tmp_path):
    with Server(tmp_path / "server") as server:
        script = "\n".join(examples(PAGES[name])).replace("127.0.0.1:50051", server.address)
        (tmp_path / "example.py").write_text(script)
        subprocess.run([sys.executable, "example.py"], cwd=tmp_path, check=True, timeout=300)


@pytest.mark.slow
def test_the_commands_run(tmp_path):
    """The tutorial's, which must tune its boiler, and then those that go on from there."""
    tutorial = DOCS / "tutorial.md"
    (tmp_path / "boiler.py").write_text(examples(tutorial, "py")[0])
    (tmp_path / "boiler.toml").write_text(examples(tutorial, "toml")[0])
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def run(command, **variables):
        # The time limit is each command's, so that it does not shrink as the pages grow.
        words = shlex.split(command.replace("--http 8080", "--http 127.0.0.1:0 --duration 1"))
        options = {"cwd": tmp_path, "env": os.environ | {"PATH": path} | variables, "timeout": 600}
        return subprocess.run(words, stdout=subprocess.PIPE, check=True, **options).stdout

    bests = []
    for command in commands(tutorial):
        run(command)
        if "--evaluations" in command:
            bests.append(json.loads(run("dynopt best boiler.dynopt --json"))["params"])
    optima = [{"air": 18.7, "recirculation": 10.3}, {"air": 12.3, "recirculation": 11.7}]
    assert bests == [pytest.approx(optimum, abs=3) for optimum in optima]

    with Server(tmp_path / "server") as server:
        for command in commands(DOCS / "reference/cli.md"):
            run(command, DYNOPT_ADDRESS=server.address)
    assert (tmp_path / "boiler.png").exists()
    assert "85.5" in (tmp_path / "history.csv").read_text()


def test_the_generated_parts_are_up_to_date():
    for page, text in generated().items():
        assert page.read_text(encoding="utf-8") == text, "run python -m scripts.generate_docs"


@pytest.mark.parametrize("name", PAGES)
def test_the_links_lead_somewhere(name):
    for target, anchor in links(PAGES[name]):
        assert target.exists()
        assert not anchor or anchor in anchors(target)
        assert target.is_relative_to(DOCS) or not name.startswith("docs/"), "the site lacks it"


@pytest.mark.parametrize("name", PAGES)
def test_the_files_that_a_page_names_exist(name):
    folders = "benchmarks|client|deploy|docs|dynopt|examples|host|proto|scripts|server|tests"
    for path in re.findall(rf"`((?:{folders})/[\w./-]*)`", PAGES[name].read_text()):
        assert (ROOT / path).exists()


def test_every_page_is_in_the_site_and_its_index():
    def listed(entry):
        if isinstance(entry, str):
            return {DOCS / entry}
        return set().union(*map(listed, entry.values() if isinstance(entry, dict) else entry))

    pages, index = set(DOCS.rglob("*.md")), DOCS / "index.md"
    assert listed(tomllib.loads((ROOT / "zensical.toml").read_text())["project"]["nav"]) == pages
    assert {target for target, _ in links(index)} == pages - {index}


def test_the_readme_names_every_extra():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"][
        "optional-dependencies"
    ]
    assert [name for name in extras if f"`{name}`" not in PAGES["README.md"].read_text()] == []
