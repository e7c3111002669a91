"""`mesc check --config`, its dry run, `mesc init --service`, and the extras that run.py installs."""

import json
import runpy
import shutil
import tomllib
from pathlib import Path

import pytest
from outside import ModbusServer, free_port
from served import HOUSE, rows, settings
from support import ROOT

from mesdsl.errors import InputError
from mesdsl.service.connectors import kinds
from mesdsl.service.connectors.link import connect

MQTT = '[connectors.a]\nkind = "mqtt"\nhost = "127.0.0.1"\n'
MODBUS = MQTT.replace("mqtt", "modbus")
OPCUA = '[connectors.a]\nkind = "opcua"\nurl = "opc.tcp://127.0.0.1:4840"\n'
CHARGE = 'setpoints.store.charge = { unit = "kW", min = 0, max = "4 kW", '
BEAT = "write = true\nheartbeat.coil = 0\n"


@pytest.fixture
def check(tmp_path, monkeypatch, mesc_here):
    monkeypatch.chdir(tmp_path)
    Path("spot.csv").write_text(rows(0, 0.1, 0.3, 0.3))

    def run(config, *options, plant=HOUSE):
        Path("plant.mes").write_text(plant)
        Path("service.toml").write_text(config)
        return mesc_here("check", "--config", "service.toml", *options)

    return run


MISTAKES = [
    ('[connectors.a]\nkind = "mqqt"', 2, "did you mean 'mqtt'"),
    ('\n[connectors.a]\nkind = "mqtt"', 2, "host: this setting is missing"),
    (MQTT.replace("127.0.0.1", "mqtt://127.0.0.1:1883"), 3, "write only a name or an address"),
    (MQTT + 'home_assistant = { id = "a", nmae = "b" }', 4, "did you mean 'name'"),
    (MQTT + 'home_assistant.id = "a"', 4, "it needs `prefix` too"),
    (MQTT + '[connectors.a.readings]\nstore.level = { topic = "a", unti = "%" }', 5, "did you mean 'unit'"),
    (MQTT + 'readings.store.levle.topic = "a"', 4, "did you mean 'store.level'"),
    (MQTT + 'readings.store.level = { topic = "a/#" }', 4, "without + or #"),
    (MQTT + 'readings.store.level = { topic = "a", unit = "kW" }', 4, "is due, but kW is a power"),
    (MQTT + 'readings.store.level = { topic = "a", scale = 0 }', 4, "it must not be 0"),
    (MQTT + 'readings.store.level = { topic = "a", max_age = 60 }', 4, "60 needs a unit"),
    (MQTT + 'readings.a = { topic = "a", max_age = "1 h" }\n[readings.a]\nmax_age = "2 h"', 4, "only one"),
    (MQTT + 'tables."spots.csv".topic = "a"', 4, "did you mean 'spot.csv'"),
    (MQTT + 'tables."spot.csv" = { topic = "a", zone = "Mars" }', 4, "unknown time zone"),
    (MQTT + "write = true", 4, "there is nothing to write"),
    (MQTT + 'setpoints.store.level.topic = "a"', 4, "the plant has no such control"),
    (MQTT + 'setpoints.store.charge = { topic = "a", unit = "W" }', 4, "needs limits"),
    (MQTT + CHARGE.replace('"4 kW"', "4000") + 'topic = "a" }', 4, 'write it like "4000 kW"'),
    (MQTT + CHARGE.replace('"4 kW"', '"-4 kW"') + 'topic = "a" }', 4, "its min is above its max"),
    (MQTT + CHARGE.replace('unit = "kW", ', "") + 'topic = "a" }', 4, "say which unit"),
    (MQTT + CHARGE + 'topic = "a", payload = "number" }\nwrite = true', 4, "needs a `heartbeat`"),
    (MQTT + CHARGE + 'topic = "a" }\nreadings.store.charge.topic = "a"', 4, "uses that topic already"),
    (2 * f'{MQTT}write = true\n{CHARGE}topic = "a" }}\n', 10, "the connector a writes it already"),
    (MODBUS + 'readings.store.level = { input_register = 0, type = "int16" }', 4, "say which unit"),
    (MODBUS + 'readings.store.level = { input_register = 0, type = "int32" }', 4, "give word_order"),
    (MODBUS + "readings.store.level = { input_register = 0, coil = 1 }", 4, "give exactly one of"),
    (MODBUS + CHARGE + 'input_register = 0, type = "int16" }', 4, "can be written"),
    (MODBUS + CHARGE + 'holding_register = 0, type = "int16", scale = 1e-4 }', 4, "written as 40000"),
    (MODBUS + CHARGE + 'holding_register = 0, type = "int16" }\nwrite = true', 5, "needs a `heartbeat`"),
    (MODBUS + BEAT + CHARGE + "coil = 0 }", 5, "it overlaps store.charge"),
    (OPCUA, 3, "encryption needs certificate_file, key_file, server_certificate_file"),
    (OPCUA + 'security = "none"\nusername = "a"\npassword.env = "A"', 6, "this needs encryption"),
    (OPCUA + 'heartbeat.node = "Beat"', 4, "write a node id such as"),
    ('[connectors.a]\nkind = "webhook"\nurl = "file:///etc/hosts"', 3, "must begin with https://"),
]


@pytest.mark.parametrize(("config", "line", "words"), MISTAKES, ids=[each[2] for each in MISTAKES])
def test_a_mistake_is_reported_at_its_line(check, config, line, words):
    first, _, second = config.rpartition("}\n[connectors.a]")
    done = check(f"{first}}}\n[connectors.b]{second}" if first else config)
    assert done.returncode == 1 and done.stderr.startswith(f"service.toml:{line}:") and words in done.stderr


def test_safe_values_must_cover_all_that_one_heartbeat_vouches_for(check):
    one = CHARGE + 'holding_register = 0, type = "int16" }\n'
    other = one.replace(".charge", ".discharge").replace("register = 0", "register = 1")
    done = check(MODBUS + BEAT + one + other + "[safe]\nstore.charge = 0")
    assert "[safe] must also give store.discharge" in done.stderr


@pytest.mark.parametrize("line", ['password = "hunter2"', "password = hunter2", 'pasword = "hunter2"'])
def test_a_password_in_the_file_is_refused_and_not_shown(check, line):
    done = check(f'{MQTT}username = "a"\n{line}')
    assert "service.toml:5" in done.stderr and "hunter2" not in done.stderr


def test_what_this_machine_lacks_is_a_warning_for_check_and_stops_the_service(check, tmp_path, monkeypatch):
    monkeypatch.setitem(kinds.KINDS, "mqtt", kinds.Kind(kinds.KINDS["mqtt"].module, "mqtt", "not_installed"))
    config = MQTT + 'username = "a"\npassword.env = "NOT_SET"\nca_file = "ca.pem"'
    done = check(config, "--json")
    found = [(each["severity"], each["line"]) for each in json.loads(done.stdout)["diagnostics"]]
    assert done.returncode == 0 and sorted(found) == [("warning", 2), ("warning", 5), ("warning", 6)]
    with pytest.raises(InputError, match=r"pip install 'mesdsl\[mqtt]'"):
        connect(settings(tmp_path, config=config))


def test_a_dry_run_shows_each_value_and_writes_nothing(check):
    device = ModbusServer().start()
    device.set(4, 0, 200)
    config = (
        f'{MODBUS}port = {device.port}\n{BEAT}{CHARGE}holding_register = 0, type = "int16", scale = 0.1 }}\n'
        'readings.store.level = { input_register = 0, type = "int16", unit = "%", scale = 0.1 }\n'
    )
    plant = (
        HOUSE.replace('read("spot.csv")', "0.1 EUR/kWh")
        .replace("3 h", "1 h")
        .replace(" %", " %, final = 50 %")
    )
    done = check(config, "--dry-run", plant=plant)
    untouched = device.get(3, 0) == [0] and not device.get(1, 0)[0]
    device.close()
    lines = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert done.returncode == 0 and untouched and not Path("store").exists()
    assert lines[2].startswith("store.level 200 20 % = 2 kWh, ") and lines[4] == "store.charge 30 3 kW"

    done = check(f"{MODBUS}port = {free_port()}", "--dry-run", "--wait", "0.3", "--json", plant=plant)
    assert done.returncode == 1 and not json.loads(done.stdout)["values"][0]["ok"]


@pytest.mark.parametrize("kind", ["mqtt", "opcua", "modbus"])
def test_a_first_configuration_lists_all_and_passes_with_every_line_in_use(tmp_path, mesc_here, kind):
    for name in ("plant.mes", "meter.csv"):
        shutil.copy(ROOT / "examples" / "closed_loop" / name, tmp_path)
    with (tmp_path / "plant.mes").open("a") as file:
        file.write(
            "diesel[2]: Generator { power -> power, power_max = 1 kW, price = 1 EUR/kWh, min_load = 50 % }"
        )
    assert mesc_here("init", tmp_path, "--service", "--kind", kind).returncode == 0
    text = (config := tmp_path / "service.toml").read_text()
    written = tomllib.loads(text)["connectors"]["plant"]
    assert written["write"] is False
    assert set(written["readings"]) == {"store.level", "meter.csv:load", "meter.csv:sun"}
    assert {"store.charge", "store.discharge", "diesel[2].on", "diesel[1].setpoint"} < set(
        written["setpoints"]
    )
    config.write_text(text.replace('\n# "', '\n"').replace("write = false", "write = true"))
    assert mesc_here("check", tmp_path / "plant.mes", "--config", config).returncode == 0
    assert "already exists" in mesc_here("init", tmp_path, "--service").stderr


@pytest.mark.parametrize("name", ["solar_home", "heating_plant"])
def test_the_configuration_of_a_guide_passes(mesc_here, name):
    folder = ROOT / "examples" / name
    assert mesc_here("check", folder / "plant.mes", "--config", folder / "service.toml").returncode == 0


def test_run_py_finds_the_extras_that_a_configuration_needs(tmp_path):
    extras, file = runpy.run_path(str(ROOT / "run.py"))["connector_extras"], tmp_path / "service.toml"
    file.write_text("".join(f'[connectors.{kind}]\nkind = "{kind}"\n' for kind in kinds.KINDS))
    wanted = sorted(kind.extra for kind in kinds.KINDS.values() if kind.extra)
    assert extras(["serve", "--config", str(file)]) == extras(["check", f"--config={file}"]) == wanted
    file.write_text("connectors = [")
    assert (
        extras(["serve", "--config", str(file)]) == extras(["serve", "--config"]) == extras(["solve"]) == []
    )
