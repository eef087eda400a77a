"""The files in deploy/, checked by their own tools. Neither systemd nor Docker starts anything."""

import os
import re
import subprocess
from pathlib import Path

import pytest
import yaml

from dynopt_server.flags import PREFIX, parse_flags
from tests.tools import need_tool

ROOT = Path(__file__).parents[2]
UNIT, COMPOSE = ROOT / "deploy" / "dynopt-server.service", ROOT / "deploy" / "compose.yaml"


def complaints(unit):
    """It ends well also after ignoring a line, and speaks of the machine's own units too."""
    command = [need_tool("systemd-analyze"), "verify", unit]
    done = subprocess.run(command, capture_output=True, text=True)
    return done.returncode, [line for line in done.stderr.splitlines() if unit.name in line]


def flags_of(environment):
    flags = parse_flags([], environment)
    for variable in filter(lambda name: name.startswith(PREFIX), environment):
        assert hasattr(flags, variable.removeprefix(PREFIX).lower()), variable
    return flags


def test_systemd_accepts_the_unit_and_would_notice_a_slip(tmp_path):
    assert complaints(UNIT) == (0, [])
    misspelt = tmp_path / UNIT.name
    misspelt.write_text(UNIT.read_text().replace("RestartSec", "RestartSeconds"))
    assert "RestartSeconds" in str(complaints(misspelt))


def test_the_unit_serves_on_loopback_and_stores_where_it_may_write():
    text = UNIT.read_text()
    flags = flags_of(dict(re.findall(r"^Environment=(\w+)=(.*)", text, re.MULTILINE)))
    assert flags.listen.loopback
    assert f"\nStateDirectory={Path(flags.store).parent.relative_to('/var/lib')}\n" in text


@pytest.mark.slow
def test_compose_accepts_the_file_and_its_services_fit_together():
    command = [need_tool("docker-compose"), "--file", COMPOSE, "config"]
    environment = {"PATH": os.environ["PATH"], "POSTGRES_PASSWORD": "hush-hush"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    services = yaml.safe_load(done.stdout)["services"]
    server, database = services["dynopt"], services["postgres"]["environment"]
    assert Path(server["build"]["context"]) == ROOT
    assert "ports" not in services["postgres"]

    flags = flags_of(server["environment"])
    assert flags.store == "postgresql://{POSTGRES_USER}@postgres/{POSTGRES_DB}".format(**database)
    assert server["environment"]["PGPASSWORD"] == database["POSTGRES_PASSWORD"] == "hush-hush"
    assert {port["target"] for port in server["ports"]} == {flags.listen.port, flags.http.port}
    secrets = {f"/run/secrets/{secret['source']}" for secret in server["secrets"]}
    assert {flags.token_file, flags.tls_cert, flags.tls_key} == secrets
    assert not flags.insecure
