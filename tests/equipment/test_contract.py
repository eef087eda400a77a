"""What holds for every protocol, against a real server of each kind."""

import dataclasses
import math
import threading
import time

import pytest
from pytest import approx  # noqa: PT013

from dynopt import InvalidArgumentError, Parameter, UnavailableError
from tests.equipment.rigs import SERVERS, ServerRig

pytestmark = pytest.mark.slow


def kinds(*names):
    return pytest.mark.parametrize("kind", names)


everywhere = kinds(*SERVERS, "fmu2", "fmu3")
on_servers = kinds(*SERVERS)
with_setpoints = kinds("opcua", "modbus", "epics")
QUICK = {"timeout": 1}
"""For tests that wait for what never comes."""


@everywhere
def test_check_shows_every_tag_and_writes_nothing(rig, save, dynopt):
    lines = dynopt("check", save(rig.document()), "--json").json
    shown = {line["name"]: line["value"] for line in lines}
    assert shown == approx(
        {"air": 1200, "fuel": 0.4, "value": 82, "nox": 24, "load": 63, "enable": 1}
    )
    assert "nothing was written" in dynopt("check", "plant.json").out
    assert rig.writes() == []


@everywhere
def test_a_point_is_written_and_measured(rig, connect):
    opened = connect(rig.document())
    assert opened.plant.position() == {"air": 1200, "fuel": 0.4}
    assert opened.plant.look().conditions == {"load": 63}
    assert rig.writes() == []
    result = opened.measure(air=1250, fuel=0.433).result
    assert rig.writes() == [("air", 1200, 1250), ("fuel", 0.4, 0.43)]
    assert result.value == approx(90 - 1.5**2 - 1.7**2)
    assert result.applied == approx({"air": 1250, "fuel": 0.43})
    assert (result.outputs, result.conditions) == (approx({"nox": 25}), {"load": 63})
    assert not opened.plant.look().moved


@everywhere
def test_no_write_breaks_a_limit_whatever_is_asked(rig, connect):
    opened = connect(rig.document())
    assert math.isfinite(opened.measure(air=900, fuel=0.105).result.value)
    assert opened.plant.position() == approx({"air": 1000.1, "fuel": 0.11})
    assert len(rig.writes()) >= 12
    assert rig.writes_outside_the_limits() == []


@on_servers
def test_samples_give_a_mean_and_its_standard_error(rig, connect):
    rig.set(ripple=1)
    result = connect(rig.document(samples=12)).measure(air=1200, fuel=0.4).result
    # Each reading is 1 above or below.
    assert abs(result.value - 82) < 1
    assert result.uncertainty == approx(math.sqrt((1 - (result.value - 82) ** 2) / 11))


@on_servers
@pytest.mark.parametrize("change", [{"enable": False}, {"bad": "enable"}], ids=["off", "bad"])
def test_nothing_is_written_unless_the_switch_is_on(rig, connect, change):
    opened = connect(rig.document())
    rig.set(**change)
    assert "enable switch" in opened.plant.look().blocked
    assert opened.measure(air=1210, fuel=0.4).result is None
    assert rig.writes() == []
    rig.reset()
    assert not opened.plant.look().blocked


@on_servers
def test_an_operators_move_is_observed_and_steps_count_from_it(rig, connect):
    opened = connect(rig.document())
    rig.set(air=1500.0)
    assert opened.measure(air=1210, fuel=0.4).result is None
    assert opened.plant.look().moved
    seen = opened.observe()
    assert (seen.params, seen.value, seen.outputs) == ({"air": 1500, "fuel": 0.4}, 85, {"nox": 30})
    assert (rig.writes(), opened.plant.look().moved) == ([], False)
    opened.measure(air=1420, fuel=0.4)
    assert [new for name, _, new in rig.writes() if name == "air"] == [1450, 1420]


@on_servers
def test_a_move_during_a_measurement_voids_it(rig, connect):
    def move():
        while len(rig.writes()) < 2:
            time.sleep(0.01)
        rig.set(air=1700.0)

    opened = connect(rig.document(settle=0.6))
    threading.Thread(target=move, daemon=True).start()
    assert opened.measure(air=1210, fuel=0.4).result is None
    assert opened.plant.look().moved


@on_servers
def test_a_bad_reading_fails_the_candidate(rig, connect, save, dynopt):
    opened = connect(rig.document())
    rig.set(bad="value")
    result = opened.measure(air=1210, fuel=0.4).result
    assert math.isnan(result.value)
    assert rig.document()["plant"]["read"]["value"]["tag"] in result.reason
    assert "value" in dynopt("check", save(rig.document()), code=1).err


@kinds("opcua", "epics", "mqtt")
def test_a_stale_or_retained_reading_fails_the_candidate(rig, connect):
    rig.set(frozen=time.time() - 3600)
    result = connect(rig.document(**QUICK)).measure(air=1210, fuel=0.4).result
    assert math.isnan(result.value)
    assert "stale" in result.reason


@with_setpoints
def test_a_write_that_fails_half_way_is_noticed(rig, connect):
    opened = connect(rig.document(**QUICK))
    rig.set(refuse="fuel")
    result = opened.measure(air=1250, fuel=0.45).result
    assert "writing fuel" in result.reason
    assert "only air had been written" in result.reason
    assert opened.plant.look().moved
    assert opened.observe().params == {"air": 1250, "fuel": 0.4}


@on_servers
def test_a_write_that_is_ignored_never_adds_up_to_a_long_step(rig, connect):
    opened = connect(rig.document())
    rig.set(ignore="air")
    results = [opened.measure(air=air, fuel=0.4).result for air in (1250, 1300)]
    assert any(result and "air" in result.reason for result in results)
    assert rig.writes_outside_the_limits() == []


@with_setpoints
def test_a_device_that_clamps_fails_the_point_and_is_not_fought_for_ever(rig, connect):
    opened = connect(rig.document())
    rig.set(clamp=1220)
    assert opened.measure(air=1250, fuel=0.4).result is None
    opened.observe()
    assert "reads 1220" in opened.measure(air=1250, fuel=0.4).result.reason


@everywhere
def test_only_our_own_write_may_go_back_into_narrowed_bounds(rig, connect):
    opened = connect(rig.document())
    opened.measure(air=1200, fuel=0.4)
    narrowed = opened.definition.space | {"air": Parameter(1300, 1400, max_step=50)}
    opened.definition = dataclasses.replace(opened.definition, space=narrowed)
    opened.measure(air=1250, fuel=0.4)
    opened.measure(air=1210, fuel=0.4)
    assert [new for name, _, new in rig.writes() if name == "air"] == [1200, 1250, 1250]


WRONG = {
    "opcua": ["ns=2;s=absent", "ns=2;s=label", "absent", "nsu=urn:absent;s=nox"],
    "modbus": ["input:500", "register 7", "40000"],
    "epics": ["boiler:absent", "boiler:label"],
    "mqtt": ["boiler/absent", "boiler/status", "boiler/#"],
    "fmu2": ["absent"],
}


@pytest.mark.parametrize(("kind", "tag"), [(k, tag) for k, tags in WRONG.items() for tag in tags])
def test_a_wrong_tag_is_named(rig, save, dynopt, tag):
    document = rig.document(**QUICK)
    document["plant"]["read"]["nox"] = tag
    assert repr(tag) in dynopt("check", save(document), code=2).err


@kinds("opcua", "modbus", "epics", "fmu2")
def test_a_tag_that_takes_no_writes_is_refused_at_the_start(rig, connect):
    document = rig.document()
    document["plant"]["write"]["air"] = document["plant"]["read"]["air"]
    with pytest.raises(InvalidArgumentError, match=r"plant\.write\.air: .*(only|no input)"):
        connect(document)


@everywhere
@pytest.mark.parametrize(
    ("change", "message"), [({"high": 1e9}, "holds only"), ({"max_step": 0.001}, "max_step")]
)
def test_a_type_that_cannot_keep_the_limits_is_refused(rig, connect, change, message):
    document = rig.document()
    document["space"]["fuel"] |= change
    with pytest.raises(InvalidArgumentError, match=rf"plant\.write\.fuel: .*{message}"):
        connect(document)


@on_servers
def test_a_server_that_is_down_is_named(kind, tmp_path, use, connect):
    rig = use(ServerRig(kind, tmp_path))
    with pytest.raises(UnavailableError, match=rig.url):
        connect(rig.document(timeout=0.3))
    rig.__exit__()


@on_servers
def test_after_a_restart_it_reads_again_before_it_writes(kind, tmp_path, use, connect):
    with use(ServerRig(kind, tmp_path)) as rig:
        opened = connect(rig.document(timeout=2))
        rig.kill()
        assert opened.measure(air=1210, fuel=0.4).result is None
        assert rig.url in opened.plant.look().blocked
        rig.start(air=1600.0)
        deadline = time.monotonic() + 60
        while (situation := opened.plant.look()).blocked and time.monotonic() < deadline:
            time.sleep(0.1)
        assert (situation.moved, rig.writes()) == (True, [])
        assert opened.observe().params["air"] == 1600
        assert opened.measure(air=1590, fuel=0.4).result.value == approx(90 - 1.9**2 - 4)
