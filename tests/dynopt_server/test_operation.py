"""Flags, logs, metrics, health and reflection."""

import dataclasses
import json
import logging
import re
import urllib.request
from pathlib import Path

import grpc
import pytest
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)
from prometheus_client.parser import text_string_to_metric_families

import dynopt
from dynopt import wire
from dynopt_server import logs
from dynopt_server.flags import Flags, parse_flags
from dynopt_server.main import main
from tests.servers import Server
from tests.serving import SERIAL, SPACE, drive, eventually, health

FLAGS = [field.name for field in dataclasses.fields(Flags)]
VALUES = {"log_level": "debug", "log_format": "json"}
VALUES |= dict.fromkeys(("insecure", "check_health", "http_api"))


@pytest.fixture(scope="module")
def watched(tmp_path_factory):
    settings = {"METRICS": "127.0.0.1:0", "LOG_FORMAT": "json", "IDLE_SECONDS": "0.1"}
    env = {f"DYNOPT_SERVER_{name}": value for name, value in settings.items()}
    with Server(tmp_path_factory.mktemp("watched"), env=env) as server:
        yield server


def metrics(server):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(server.url("metrics")) as page:
        families = text_string_to_metric_families(page.read().decode())
    samples = [sample for family in families for sample in family.samples]
    return {" ".join([each.name, *each.labels.values()]): each.value for each in samples}


@pytest.mark.parametrize("name", FLAGS)
def test_every_flag_can_come_from_the_environment_and_is_documented(name):
    flag, value = "--" + name.replace("_", "-"), VALUES.get(name, "7")
    needed = ["--http", "80"] if name == "http_api" else []
    given = parse_flags([*needed, flag, value] if value else [*needed, flag], {})
    assert parse_flags(needed, {f"DYNOPT_SERVER_{name.upper()}": value or "true"}) == given
    assert given != parse_flags(needed, {})
    assert f"`{flag}" in (Path(__file__).parents[2] / "docs/reference/server.md").read_text()


def test_the_defaults_are_loopback_and_a_file_and_a_flag_beats_the_environment():
    flags = parse_flags(["--max-loaded", "5"], {"DYNOPT_SERVER_MAX_LOADED": "9"})
    assert (str(flags.listen), flags.store, flags.max_loaded) == ("127.0.0.1:50051", "dynopt.db", 5)


@pytest.mark.parametrize(
    ("name", "value"),
    [("LISTEN", "host"), ("MAX_STREAMS", "0"), ("IDLE_SECONDS", "nan"), ("INSECURE", "maybe")],
)
def test_a_bad_setting_is_refused_by_name(name, value, capsys):
    with pytest.raises(SystemExit):
        parse_flags([], {f"DYNOPT_SERVER_{name}": value})
    assert re.search(f"{name.replace('_', '.')}.*{value}", capsys.readouterr().err, re.IGNORECASE)


def test_metrics_count_calls_and_show_what_is_in_use(watched):
    with watched.connect() as client:
        session = client.open("private-name", SPACE, **SERIAL)
        drive(session, 3)
        with pytest.raises(dynopt.UnknownCandidateError):
            session.tell(99, 1.0)
        watcher = session.watch()
        next(watcher)
        found = metrics(watched)
    assert found["dynopt_calls_total Tell OK"] == 6
    assert found["dynopt_calls_total Tell NOT_FOUND"] == 1
    assert found["dynopt_call_seconds_count Tell"] == 7
    assert found["dynopt_streams"] == found["dynopt_store_up"] == 1
    assert "private-name" not in str(found)
    eventually(lambda: metrics(watched)["dynopt_streams"] == 0)
    eventually(lambda: metrics(watched)["dynopt_sessions_loaded"] == 0)


def test_json_logs_are_one_object_a_line(watched):
    with watched.connect() as client:
        client.open('a "b" c=d', SPACE, **SERIAL)
    lines = [json.loads(line) for line in watched.log.splitlines()]
    assert (lines[0]["message"], lines[0]["address"]) == ("server started", watched.address)
    assert (lines[-1]["level"], lines[-1]["session"]) == ("info", 'a "b" c=d')


def test_a_name_cannot_forge_a_line_of_a_text_log():
    record = logging.makeLogRecord({"levelname": "INFO", "msg": "a\nb", "session": 'x"\n\u2028y'})
    (line,) = logs._Formatter(as_json=False).format(record).splitlines()
    assert line.endswith(r'info a b session="x\"\n\u2028y"')


def test_reflection_describes_the_service(server):
    with grpc.insecure_channel(server.address) as channel:
        remote = ProtoReflectionDescriptorDatabase(channel)
        assert {wire.SERVICE.full_name, "grpc.health.v1.Health"} <= set(remote.get_services())
        (service,) = remote.FindFileContainingSymbol(wire.SERVICE.full_name).service
    assert [each.name for each in service.method] == [each.name for each in wire.SERVICE.methods]


def test_health_follows_the_store_and_the_server(watched, capsys):
    check, file = ["--check-health", "--listen", watched.address], watched.folder / "dynopt.db"
    assert str(file.resolve()) in watched.ready_line
    assert (health(watched), main(check)) == ("SERVING", 0)
    moved = file.rename(file.with_name("moved"))
    eventually(lambda: health(watched) == "NOT_SERVING")
    assert (metrics(watched)["dynopt_store_up"], main(check)) == (0, 1)
    moved.rename(file)
    eventually(lambda: health(watched) == "SERVING")
    assert (watched.stop(), main(check)) == (0, 1)
    assert "no server answers" in capsys.readouterr().err
    watched.start()
