"""The OPC UA connector against asyncua's server, over an encrypted channel."""

import ssl

import pytest
from cryptography.hazmat.primitives import serialization
from outside import OpcServer, eventually, is_well, shows
from served import at

CONFIG = """
[connectors.plant]
kind = "opcua"
url = "{url}"
certificate_file = '{folder}/client.pem'
key_file = '{folder}/client.key'
server_certificate_file = '{folder}/server.pem'
interval = "0.05 s"
write = true
heartbeat = {{ node = "ns=2;s=Beat" }}
[connectors.plant.readings]
"store.level" = {{ node = "nsu=urn:plant;s=Level", unit = "%", max_age = "5 min" }}
[connectors.plant.setpoints]
"store.charge" = {{ node = "ns=2;s=Charge", unit = "kW", scale = 0.1, min = 0, max = "4 kW" }}
"""


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """Building the server takes seconds, so the tests share it."""
    folder = tmp_path_factory.mktemp("certificates")
    server = OpcServer(folder)
    server.config = CONFIG.format(url=server.url, folder=folder.as_posix())
    yield server
    server.close()


@pytest.fixture
def server(built, connected):
    built.start()
    built.set("Level", 20, "Float", at(0))
    built.set("Charge", 0, "Int16")
    built.set("Beat", 0, "UInt16")
    return built


def test_a_level_goes_in_and_its_set_point_comes_out_before_and_after_a_restart(connected, server):
    service = connected(server.config)
    eventually(lambda: server.get("Charge") == 30 and server.get("Beat") > 2 and is_well(service))

    server.stop()
    shows(service, f"cannot connect to {server.url}")
    service.clock.time = at(3)
    eventually(lambda: service.journal.latest.step.time == at(3))
    assert service.journal.latest.step.source == "plan"

    server.set("Level", 40, "Float", at(3))
    server.start()
    eventually(lambda: server.get("Charge") == 10 and is_well(service))


def test_status_codes_and_source_times_decide_whether_a_value_is_used(connected, server):
    service = connected(server.config.replace("write = true", ""), manual=True)
    for time, status, trouble in [
        (at(0), "BadSensorFailure", "store.level: its status is BadSensorFailure"),
        (at(0), "UncertainLastUsableValue", "its status is UncertainLastUsableValue"),
        (at(0, -6), "Good", "its source time is more than 5 min ago"),
        (at(0, 6), "Good", "its source time lies in the future"),
    ]:
        server.set("Level", 70, "Float", time, status)
        shows(service, trouble)
    assert "store.level" in service.plan().step.unusable

    service.clock.time = at(0, 2)
    server.set("Level", 40, "Float", at(0, 1))
    eventually(lambda: service.connectors["plant"].ok and service.store.readings(at(0), at(1)))
    assert [(each.time, each.value) for each in service.store.readings(at(0), at(1))] == [(at(0, 1), "40 %")]


@pytest.mark.parametrize("security", ["Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"])
def test_the_newer_policies_and_a_value_that_has_long_been_steady(connected, server, security):
    server.set("Level", 20, "Float", at(-50))
    config = server.config.replace("write =", f'security = "{security}"\nwrite =')
    connected(config.replace('max_age = "5 min"', 'age_from = "poll"'))
    eventually(lambda: server.get("Charge") == 30)


@pytest.mark.parametrize(
    ("old", "new", "trouble"),
    [
        ("client.", "stranger.", "BadUserAccessDenied"),
        ("server.pem'", "stranger.pem'\ntimeout = '0.5 s'", "server_certificate_file is its own"),
        ("client.key", "stranger.key", "is not the key of"),
        ("client.pem", "client.key", "is not a certificate"),
        ("s=Charge", "s=Locked", "store.charge was refused, so the heartbeat has stopped"),
        ("s=Charge", "s=Nothing", "BadNodeIdUnknown"),
        ("scale = 0.1", "scale = 0.00001", "Int16, which has no room for"),
    ],
)
def test_nothing_is_vouched_for_unless_certificates_and_nodes_fit(connected, server, old, new, trouble):
    shows(connected(server.config.replace(old, new)), trouble)
    assert (server.get("Charge"), server.get("Beat")) == (0, 0)


def test_a_server_that_wants_encryption_refuses_a_plain_connection(connected, server):
    lines = [line for line in server.config.splitlines() if "_file" not in line]
    config = "\n".join(lines).replace("write =", 'security = "none"\ntimeout = "0.5 s"\nwrite =')
    shows(connected(config, manual=True), "cannot connect")


def test_a_login_with_a_password_a_locked_key_and_a_certificate_in_der(
    connected, server, tmp_path, monkeypatch
):
    key = serialization.load_pem_private_key((server.folder / "client.key").read_bytes(), None)
    lock = serialization.BestAvailableEncryption(b"key-word")
    (tmp_path / "client.key").write_bytes(
        key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, lock)
    )
    (tmp_path / "server.der").write_bytes(
        ssl.PEM_cert_to_DER_cert((server.folder / "server.pem").read_text())
    )
    login = 'username = "ems"\npassword.env = "WORD"\nkey_password.env = "KEY_WORD"\nwrite ='
    config, folder = server.config.replace("write =", login), server.folder.as_posix()
    config = config.replace(f"{folder}/client.key", "client.key").replace(
        f"{folder}/server.pem", "server.der"
    )
    monkeypatch.setenv("KEY_WORD", "key-word")
    monkeypatch.setenv("WORD", "wrong-word")
    shows(connected(config, manual=True), "BadUserAccessDenied")
    monkeypatch.setenv("WORD", "right-word")
    connected(config)
    eventually(lambda: server.get("Charge") == 30)
