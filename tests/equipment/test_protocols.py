"""What only some protocols have."""

import math
import zipfile

import pytest
import trustme

from dynopt import DynoptError, InvalidArgumentError
from tests.equipment.rigs import ServerRig


def issue_certificates(folder):
    authority = trustme.CA(key_type=trustme.KeyType.RSA)
    authority.cert_pem.write_to_path(folder / "ca.pem")
    for name in ("server", "client", "other"):
        issued = authority.issue_cert("127.0.0.1", key_type=trustme.KeyType.RSA)
        issued.cert_chain_pems[0].write_to_path(folder / f"{name}.pem")
        issued.private_key_pem.write_to_path(folder / f"{name}-key.pem")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "keys", "distrusting"),
    [
        (
            "opcua",
            {
                "certificate": "client.pem",
                "private_key": "client-key.pem",
                "server_certificate": "server.pem",
            },
            {"server_certificate": "other.pem"},
        ),
        ("mqtt", {"ca_certificate": "ca.pem"}, {"ca_certificate": None}),
    ],
)
def test_a_secured_server_needs_the_password_and_must_be_the_right_one(
    kind, keys, distrusting, tmp_path, save, dynopt, monkeypatch
):
    issue_certificates(tmp_path)
    with ServerRig(kind, tmp_path, secure=True) as rig:
        document = rig.document(user="engineer", **keys)
        monkeypatch.setenv("DYNOPT_PLANT_PASSWORD", "hunter3")
        refused = dynopt("check", save(document), code=7)
        assert "DYNOPT_PLANT_PASSWORD" in refused.err
        monkeypatch.setenv("DYNOPT_PLANT_PASSWORD", "hunter2")
        accepted = dynopt("check", save(document))
        document["plant"] |= distrusting
        distrusted = dynopt("check", save(document), code=6)
    assert "hunter" not in f"{refused}{accepted}{distrusted}"


@pytest.mark.parametrize("kind", ["modbus"])
def test_the_word_order_of_a_tag_overrides_the_devices(rig, connect):
    document = rig.document(word_order="big")
    assert connect(document).plant.position()["air"] != 1200
    document["plant"]["write"]["air"] = document["plant"]["write"]["air"] | {"word_order": "little"}
    assert connect(document).plant.position()["air"] == 1200


@pytest.mark.parametrize("kind", ["modbus"])
def test_two_knobs_cannot_share_a_register(rig, connect):
    document = rig.document()
    document["plant"]["write"]["fuel"] = {"tag": "40001", "type": "float32"}
    with pytest.raises(InvalidArgumentError, match="shares an address with '40001'"):
        connect(document)


@pytest.mark.parametrize("kind", ["mqtt"])
def test_a_setpoint_is_never_retained_and_a_knob_needs_its_readback(rig, connect):
    document = rig.document(timeout=1)
    connect(document).measure(air=1210, fuel=0.4)
    document["plant"]["read"]["kept"] = "boiler/set/air"
    with pytest.raises(InvalidArgumentError, match="'boiler/set/air': no such message"):
        connect(document)
    del document["plant"]["read"]["kept"], document["plant"]["read"]["air"]
    with pytest.raises(InvalidArgumentError, match="needs a readback for 'air'"):
        connect(document)


@pytest.mark.parametrize("kind", ["fmu2", "fmu3"])
class TestFmu:
    def test_it_settles_in_simulated_time(self, rig, connect):
        result = connect(rig.document(settle=2)).measure(air=1250, fuel=0.4).result
        assert result.at == pytest.approx(2)
        assert result.applied["air"] == pytest.approx(1250 - 50 / math.e)

    def test_a_failed_step_fails_only_that_point(self, rig, connect):
        document = rig.document()
        document["space"]["fuel"] = [0.1, 0.9]
        opened = connect(document)
        assert "simulation failed" in opened.measure(air=1200, fuel=0.13).result.reason
        assert opened.measure(air=1200, fuel=0.6).result.value == 86

    def test_a_fixed_parameter_is_tuned_by_simulating_afresh(self, rig, connect):
        document = rig.document()
        document["space"]["gain"], document["plant"]["write"]["gain"] = [0, 3], "gain"
        opened = connect(document)
        values = [opened.measure(air=1200, fuel=0.4, gain=gain).result.value for gain in (2, 3)]
        assert values == [164, 246]

    def test_an_input_that_begins_out_of_bounds_is_put_at_the_start(self, rig, connect):
        document = rig.document() | {"start": {"air": 1500, "fuel": 0.5}}
        document["space"]["air"]["low"] = 1300
        assert connect(document).plant.position() == {"air": 1500, "fuel": 0.4}

    def test_a_parameter_with_no_tag_is_never_taken_as_set(self, rig, connect):
        document = rig.document()
        document["space"]["gain"] = [1, 1]
        opened = connect(document)
        assert opened.measure(air=1200, fuel=0.4, gain=1).result.value == 82
        with pytest.raises(DynoptError, match="needs a tag for 'gain'"):
            opened.measure(air=1200, fuel=0.4, gain=2)

    def test_one_with_no_binary_for_this_platform_says_so(self, rig, connect, tmp_path):
        with zipfile.ZipFile(rig.url) as whole, zipfile.ZipFile(tmp_path / "w.fmu", "w") as other:
            other.writestr("modelDescription.xml", whole.read("modelDescription.xml"))
            other.writestr("binaries/win32/boiler.dll", "")
        with pytest.raises(InvalidArgumentError, match=r"no binary for .*win32"):
            connect(rig.document(url="w.fmu"))
