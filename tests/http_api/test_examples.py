"""The examples, and the manual's commands, with the real curl and Octave."""

import json
import subprocess

import pytest

from tests.http_api.calls import FULL, TOKENS, api_server, tls_flags
from tests.test_docs import ROOT, examples
from tests.tools import need_tool

pytestmark = pytest.mark.slow

FOLDER = ROOT / "examples" / "http"
OPTIONS = ["--cacert", "ca.pem", "--header", "@token.header"]


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """It has TLS and tokens."""
    need_tool("curl")
    folder = tmp_path_factory.mktemp("examples")
    (folder / "token.header").write_text(f"Authorization: Bearer {FULL}\n")
    with api_server(folder, *tls_flags(folder), env=TOKENS) as server:
        assert server.page_url.startswith("https://")
        yield server


def run(server, *command):
    return subprocess.run(command, cwd=server.folder, capture_output=True, text=True, timeout=300)


def test_the_shell_script_finds_the_top(guarded):
    need_tool("jq")
    command = [FOLDER / "tune.sh", guarded.page_url.rstrip("/")]
    done = run(guarded, *command, *OPTIONS)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["best"]["params"]["temperature"] == pytest.approx(371, abs=2)
    without_token = run(guarded, *command, *OPTIONS[:2])
    assert (without_token.returncode, "unauthenticated" in without_token.stderr) == (1, True)


def test_the_matlab_function_finds_the_top_in_octave(guarded):
    url = guarded.page_url.rstrip("/")
    script = f"""
        warning('error', 'Octave:language-extension'); handles = {{@tune, @dynopt_call}};
        nargin('tune'); nargin('dynopt_call'); warning('off', 'Octave:language-extension');
        disp(jsonencode(tune('{url}', '{" ".join(OPTIONS)}').params));
        try, tune('{url}', '{" ".join(OPTIONS[:2])}'); catch refusal, disp(refusal.identifier); end
    """
    done = run(guarded, need_tool("octave-cli"), "--norc", "--path", FOLDER, "--eval", script)
    assert done.returncode == 0, done.stderr
    params, identifier = done.stdout.splitlines()
    assert json.loads(params) == pytest.approx({"air": 1480, "swirl": 0.35}, rel=0.05)
    assert identifier == "dynopt:unauthenticated"


def test_the_manuals_commands_run(tmp_path):
    need_tool("curl")
    (script,) = examples(next(ROOT.glob("docs/**/http.md")), "bash")
    with api_server(tmp_path) as server:
        done = run(server, "bash", "-ec", script.replace("http://127.0.0.1:8080/", server.page_url))
    replies = [json.loads(line) for line in done.stdout.splitlines()]
    assert [reply for reply in replies if "code" in reply] == []
    assert replies[-1]["best"]["value"] == 91.2
