"""The MQTT connector against a real mosquitto."""

import json
import logging
import shutil
import subprocess

import pytest
from outside import MOSQUITTO, Broker, eventually, is_well, shows, write_certificate
from served import at, iso, rows

pytestmark = pytest.mark.skipif(MOSQUITTO is None, reason="mosquitto is not installed")

CONFIG = """
[connectors.plant]
kind = "mqtt"
host = "127.0.0.1"
port = {port}
tls = false
interval = "0.1 s"
prefix = "ems"
write = true
readings.store.level = {{ topic = "battery", field = "soc", time_field = "at", unit = "%" }}
setpoints.store.charge = {{ topic = "battery/set", unit = "W", min = 0, max = "4 kW" }}
"""


@pytest.fixture
def broker(tmp_path):
    server = Broker(tmp_path)
    yield server
    server.stop()


def level(share, hour=0):
    return json.dumps({"soc": share, "at": iso(hour)})


def last(client, topic):
    return json.loads((client.on(topic) or ["{}"])[-1] or "{}")


@pytest.mark.parametrize("version", ["5", "3.1.1"])
def test_prices_and_a_level_go_in_and_the_set_point_comes_out_across_a_restart(connected, broker, version):
    other = broker.start().client()
    other.publish("battery", level(20), retain=True)
    other.publish("prices", rows(0, *[100, 300, 300] * 2, header="price [EUR/MWh]"), retain=True)
    more = f'version = "{version}"\ntables."spot.csv".topic = "prices"'
    service = connected(CONFIG.format(port=broker.port) + more, files={})
    eventually(lambda: last(other, "battery/set") == {"value": 3000, "expires": "2025-06-10T00:00:01Z"})
    eventually(lambda: is_well(service) and last(other, "ems/alarms") == [])
    eventually(lambda: last(other, "ems/advice").get("setpoints", {}).get("store.charge") == 3)
    assert {json.loads(each)["value"] for each in other.on("battery/set")} == {3000}
    advice, plan = last(other, "ems/advice"), last(other, "ems/plan")
    assert (advice["source"], advice["levels"]) == ("plan", {"store.level": 5})
    assert (plan["time"], plan["values"]["store.level"]) == ([iso(0), iso(1), iso(2)], [5, 2.5, 0])

    broker.stop()
    shows(service, f"cannot connect to 127.0.0.1:{broker.port}")
    service.clock.time = at(3)
    eventually(lambda: service.journal.latest.step.time == at(3))
    assert service.journal.latest.step.source == "plan"

    other = broker.start().client()
    other.publish("battery", level(40, hour=3), retain=True)
    eventually(lambda: last(other, "battery/set").get("value") == 1000 and is_well(service))
    assert {json.loads(each)["expires"] for each in other.on("battery/set")} == {"2025-06-10T03:00:01Z"}


def test_no_set_point_waits_for_a_device_that_was_away(connected, broker):
    other = broker.start().client()
    other.publish("battery/set", '{"value": 9999}', retain=True)
    connected(CONFIG.format(port=broker.port))
    eventually(lambda: "" in other.on("battery/set"))
    broker.client("inverter").close()  # its session stays, so the broker may queue messages for it
    sent = len(other.on("battery/set"))
    eventually(lambda: len(other.on("battery/set")) > sent + 2)
    connected.stop()
    eventually(lambda: other.on("ems/status") == ["online", "offline"])

    device = broker.client("inverter")
    other.publish("end", "now")
    eventually(lambda: device.on("end"))
    assert not any(device.on("battery/set")) and not device.on("ems/advice")


def test_advice_alone_writes_nothing_and_home_assistant_is_told_again_when_it_starts(connected, broker):
    other, topic = broker.start().client(), "homeassistant/device/house/config"
    connected(CONFIG.format(port=broker.port).replace("write = true", 'home_assistant.id = "house"'))
    eventually(lambda: last(other, "ems/advice").get("source") == "plan")
    entities = last(other, topic)["components"]
    assert list(entities) == ["source", "alarm", "store_level", "store_charge", "store_discharge"]
    assert (
        entities["store_charge"].items()
        >= {
            **{"default_entity_id": "sensor.house_store_charge", "unit_of_measurement": "kW"},
            **{"device_class": "power", "state_topic": "ems/advice", "expire_after": 1},
        }.items()
    )
    other.publish("homeassistant/status", "online")
    eventually(lambda: len(other.on(topic)) == 2)
    assert not other.on("battery/set")


def test_a_bare_number_comes_with_a_heartbeat_and_within_its_limit(connected, broker):
    other = broker.start().client()
    config = CONFIG.format(port=broker.port).replace('"4 kW"', '"2.5 kW", payload = "number"')
    other.publish("battery", level(20), retain=True)
    service = connected(config + 'heartbeat.topic = "beat"')
    eventually(lambda: len(other.on("beat")) > 2)
    assert set(other.on("battery/set")) == {"2500"} and other.on("beat")[:3] == ["1", "2", "3"]
    shows(service, "the set point store.charge: the plan passes its max, so it is held at 2500 W")


def test_nonsense_and_a_retained_value_of_unknown_age_are_not_used(connected, broker):
    other = broker.start().client()
    other.publish("battery", '{"soc": 90}', retain=True)
    config = CONFIG.format(port=broker.port).replace(' time_field = "at",', "")
    service = connected(config + 'tables."spot.csv".topic = "prices"', manual=True)
    shows(service, "only a retained message has come")
    assert not service.store.readings(0, at(1))
    other.publish("battery", b"\xff\xfe")
    shows(service, "store.level: the message is not text")
    other.publish("prices", rows(0, 1, "cheap", 3))
    shows(service, "spot.csv: spot.csv:3")
    other.publish("battery", '{"soc": 20}')
    other.publish("prices", rows(0, 0.1, 0.3, 0.3))
    eventually(lambda: is_well(service))
    assert service.plan().step.setpoints["store.charge"] == pytest.approx(3)


def test_a_topic_that_the_broker_forbids_is_named(connected, broker, tmp_path):
    (tmp_path / "rights").write_text("topic readwrite battery/#\ntopic readwrite ems/status\n")
    broker.start("allow_anonymous true\nacl_file rights")
    shows(
        connected(CONFIG.format(port=broker.port), manual=True),
        "ems/plan: the broker answers 'Not authorized'",
    )


TLS = 'ca_file = "ca.pem"\ncertificate_file = "client.pem"\nkey_file = "client.key"'


@pytest.fixture
def secure(broker, tmp_path):
    for name, issuer in {"ca": None, "server": "ca", "client": "ca", "stranger": None}.items():
        write_certificate(tmp_path, name, issuer)
    files = "cafile ca.pem\ncertfile server.pem\nkeyfile server.key\n"
    broker.settings = files + "require_certificate true\nallow_anonymous true"
    return broker


def test_the_loop_runs_over_tls_with_a_client_certificate(connected, secure, tmp_path):
    files = [tmp_path / name for name in ("ca.pem", "client.pem", "client.key")]
    other = secure.start(secure.settings).client(tls=files)
    other.publish("battery", level(20), retain=True)
    connected(CONFIG.format(port=secure.port).replace("tls = false", TLS))
    eventually(lambda: last(other, "battery/set").get("value") == 3000)


@pytest.mark.parametrize(
    ("tls", "address", "trouble"),
    [
        (TLS.replace("ca.pem", "stranger.pem"), "127.0.0.1", "its certificate is not trusted"),
        (TLS, "127.0.0.2", "IP address mismatch"),
        (TLS.replace("client.", "stranger."), "127.0.0.1", "cannot connect"),
        (TLS.replace("client.key", "ca.pem"), "127.0.0.1", "cannot use its certificate or key files"),
        ("tls = false", "127.0.0.1", "see to `tls`"),
    ],
)
def test_tls_fails_unless_both_sides_are_trusted(connected, secure, tmp_path, tls, address, trouble):
    write_certificate(tmp_path, "server", "ca", address)
    secure.start(secure.settings)
    service = connected(CONFIG.format(port=secure.port).replace("tls = false", tls), manual=True)
    shows(service, trouble)
    assert service.connectors["plant"].last_success is None


@pytest.mark.skipif(not shutil.which("mosquitto_passwd"), reason="mosquitto_passwd is not installed")
def test_a_password_comes_from_the_environment_and_is_not_logged(connected, broker, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    subprocess.run(
        ["mosquitto_passwd", "-b", "-c", "users", "ems", "right-word"], cwd=broker.folder, check=True
    )
    broker.start("password_file users")
    config = CONFIG.format(port=broker.port) + 'username = "ems"\npassword = { env = "MQTT_PASSWORD" }'
    monkeypatch.setenv("MQTT_PASSWORD", "wrong-word")
    shows(connected(config, manual=True), "it answers 'Not authorized'")
    monkeypatch.setenv("MQTT_PASSWORD", "right-word")
    service = connected(config, manual=True)
    eventually(lambda: is_well(service))
    assert "Not authorized" in caplog.text and "-word" not in caplog.text
