"""The Modbus connector against pymodbus's server."""

import socket
import struct

import pytest
from outside import ModbusServer, eventually, is_well, shows
from served import at, on_loopback

COILS, DISCRETE, HOLDING, INPUT = 1, 2, 3, 4
CONFIG = """
[connectors.plant]
kind = "modbus"
host = "127.0.0.1"
port = {port}
interval = "0.05 s"
word_order = "low-first"
write = true
heartbeat = {{ holding_register = 20, type = "uint16" }}
readings.store.level = {{ input_register = 4, type = "float32", unit = "%", missing = [-1] }}
[connectors.plant.setpoints]
"store.charge" = {{ holding_register = 10, type = "int32", unit = "W", scale = -0.01, min = 0, max = "4 kW" }}
"""


def low_first(number, kind):
    return list(struct.unpack(">HH", struct.pack(kind, number)))[::-1]


@pytest.fixture
def device():
    server = ModbusServer().start()
    server.set(INPUT, 4, *low_first(20, ">f"))
    yield server
    server.close()


def test_a_level_goes_in_and_its_set_point_comes_out_before_and_after_a_restart(connected, device):
    service = connected(CONFIG.format(port=device.port))
    eventually(lambda: device.get(HOLDING, 10, 2) == low_first(-300_000, ">i"))
    eventually(lambda: device.get(HOLDING, 20)[0] > 2 and is_well(service))

    device.stop()
    shows(service, f"cannot connect to 127.0.0.1:{device.port}")
    service.clock.time = at(3)
    eventually(lambda: service.journal.latest.step.time == at(3))
    assert service.journal.latest.step.source == "plan"
    with on_loopback(service) as client:
        (status,) = client.get("/v1/status").json()["connectors"]
        metrics = client.get("/metrics").text
    assert status | {"message": ""} == {
        **{"name": "plant", "kind": "modbus", "ok": False},
        **{"message": "", "last_success": "2025-06-10T00:00:00Z"},
    }
    assert 'mesdsl_connector_ok{connector="plant",kind="modbus"} 0.0' in metrics

    device.start(prepare=lambda server: server.async_setValues(1, INPUT, 4, low_first(40, ">f")))
    eventually(lambda: device.get(HOLDING, 10, 2) == low_first(-100_000, ">i") and is_well(service))


def test_nothing_is_written_unless_the_configuration_says_so(connected, device):
    service = connected(CONFIG.format(port=device.port).replace("write = true", ""))
    eventually(lambda: service.action().setpoints.get("store.charge") == pytest.approx(3))
    service.clock.time += 1
    eventually(lambda: service.connectors["plant"].last_success == service.clock.time)
    assert not any(device.get(HOLDING, 0, 100))


def test_the_heartbeat_stops_when_the_set_points_lapse(connected, device):
    service = connected(CONFIG.format(port=device.port))
    eventually(lambda: device.get(HOLDING, 20)[0])
    beats = []
    for second in range(4):
        service.clock.time = at(30) + second  # long after the last price
        eventually(lambda: service.connectors["plant"].last_success == service.clock.time)
        beats += device.get(HOLDING, 20)
    assert service.action().setpoints == {} and len(set(beats[1:])) == 1


def test_a_refused_set_point_gets_no_heartbeat(connected, device):
    service = connected(CONFIG.format(port=device.port).replace("register = 10", "register = 500"))
    shows(
        service, "store.charge was refused, so the heartbeat has stopped: the device answers with exception 2"
    )
    assert device.get(HOLDING, 20) == [0]


@pytest.mark.parametrize(
    ("old", "new", "level", "trouble"),
    [
        ("", "", -1, "store.level: the device has no value for it"),
        ("", "", float("nan"), "store.level: cannot read nan"),
        ("", "", 900, "far outside its range"),
        ("input_register = 4", "input_register = 400", 20, "exception 2 (illegal data address"),
    ],
)
def test_an_unusable_register_is_named(connected, device, old, new, level, trouble):
    device.set(INPUT, 4, *low_first(level, ">f"))
    shows(connected(CONFIG.format(port=device.port).replace(old, new), manual=True), trouble)


def test_bits_and_both_word_orders(connected, device):
    plant = """
        horizon { length = 1 h, step = 1 h, start = "2025-06-10 00:00" }
        bus power: Electricity
        diesel[3]: Generator { power -> power, power_max = 5 kW, price = 1 EUR/kWh, running_cost = 1 EUR/h }
        shed: Demand { input <- power, load = 14 kW }
    """
    config = (
        CONFIG.partition("heartbeat")[0].format(port=device.port)
        + """
        heartbeat = { coil = 9 }
        setpoints."diesel[1].on" = { coil = 3 }
        [connectors.plant.readings]
        "diesel[1].on" = { discrete_input = 5 }
        "diesel[2].on" = { holding_register = 0, type = "uint32", bit = 17 }
        "diesel[3].on" = { holding_register = 0, type = "uint32", bit = 17, word_order = "high-first" }
    """
    )
    device.set(DISCRETE, 5, True)
    device.set(HOLDING, 0, 0, 2)
    service = connected(config, plant=plant)
    eventually(lambda: device.get(COILS, 3)[0])
    for beat in (True, False):
        eventually(lambda beat=beat: device.get(COILS, 9)[0] == beat)
    readings = {each.name: each.value for each in service.store.readings(0, at(1))}
    assert readings == {"diesel[1].on": "1", "diesel[2].on": "1", "diesel[3].on": "0"}


def test_a_device_that_never_answers_delays_no_plan(connected):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        config = CONFIG.format(port=mute.getsockname()[1])
        service = connected(config.replace("write =", 'timeout = "1 h"\nwrite ='))
        eventually(lambda: service.action().source == "plan")
        assert service.connectors["plant"].message == "it is starting"
        mute.accept()[0].close()
        shows(service, "gives no valid answer")
