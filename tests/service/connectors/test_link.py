"""What the link does for every kind of connector: units, ages, limits, rows and retries."""

import socket
import threading
from contextlib import suppress

import pandas as pd
import pytest
from outside import eventually, is_well, shows
from served import HOUSE, at, iso, rows

from mesdsl.service.connectors import kinds
from mesdsl.service.connectors.interface import ConnectorError, Sample
from mesdsl.service.connectors.mqtt.messages import sample_in
from mesdsl.service.connectors.mqtt.settings import MqttInput
from mesdsl.service.connectors.polling import discard_unsent
from mesdsl.service.connectors.settings import ConnectorSettings, Secret


class Plugin:
    """A kind of connector that hands its link to the test."""

    is_installed = True

    class Settings(ConnectorSettings):
        token: Secret | None = None

    def __init__(self):
        self.plugin, self.link, self.errors, self.may_work = self, None, [], threading.Event()

    def run(self, settings, link):
        if self.errors:
            raise self.errors.pop()
        if self.may_work.wait(20):
            link.succeeded()
            self.link = link
            link.stop.wait()


@pytest.fixture
def plugin(monkeypatch):
    monkeypatch.setitem(kinds.KINDS, "own", Plugin())
    return kinds.KINDS["own"]


@pytest.fixture
def linked(connected, plugin):
    def start(config, **more):
        plugin.may_work.set()
        service = connected('[connectors.plant]\nkind = "own"\n' + config, **{"manual": True} | more)
        return service, eventually(lambda: plugin.link)

    return start


@pytest.mark.parametrize(
    ("source", "sample", "outcome"),
    [
        ('unit = "Wh"', Sample(2500), "2500 Wh"),
        ('unit = "%", scale = 0.1, offset = -5', Sample("300"), "25 %"),
        ("", Sample(25, "%"), "25 %"),
        ("", Sample("2.5 kWh"), "2.5 kWh"),
        ("", Sample(2.5), "it comes without a unit; give it a `unit`"),
        ('unit = "kWh"', Sample("2 Wh"), "it comes in Wh, but its `unit` is kWh"),
        ('unit = "kWh"', Sample("2,5"), "cannot read '2,5' as a value"),
        ('unit = "kWh"', Sample("unavailable"), "it is unavailable"),
        ("", Sample(2, "kW"), "an energy (kWh) is due, but '2 kW' is a power (kW)"),
    ],
)
def test_a_sample_is_stored_with_its_unit_or_refused(linked, source, sample, outcome):
    service, link = linked(f'readings."store.level" = {{ {source} }}')
    link.deliver({"store.level": sample})
    stored = [each.value for each in service.store.readings(0, at(1))]
    assert (stored, service.connectors["plant"].message) in (([outcome], ""), ([], f"store.level: {outcome}"))


def test_a_reading_lapses_at_its_greatest_age_and_its_silence_is_noticed(linked):
    service, link = linked('readings.store.level = { unit = "%", max_age = "10 min" }')
    service.clock.time = at(0, -15)
    link.deliver({"store.level": Sample(20)})
    service.clock.time = at(0)
    shows(service, "store.level: nothing has come for 10 min")
    assert "store.level" in service.plan().step.unusable


def test_a_step_is_planned_again_for_a_late_reading_but_only_once(linked):
    service, link = linked('readings.store.level = { unit = "%" }', manual=False)
    eventually(lambda: service.action().setpoints.get("store.charge") == pytest.approx(5))
    link.deliver({"store.level": Sample(20)})
    eventually(lambda: service.action().setpoints.get("store.charge") == pytest.approx(3))
    link.deliver({"store.level": Sample(30)})
    link.outlook()
    assert service.journal.latest.step.id == 2 and not service.stale.is_set()


def test_safe_values_are_written_only_once_a_step_has_been_decided(linked):
    config = 'write = true\nsetpoints.store.charge = { unit = "W", scale = 3, min = "100 W", max = "2 kW" }'
    service, link = linked(config + '\n[safe]\nstore.charge = "1.5 kW"')
    assert link.outlook().action.source == "safe" and link.outlook().setpoints == {}
    service.plan()
    outlook = link.outlook()
    assert outlook.setpoints["store.charge"] == pytest.approx(2000 / 3)
    assert outlook.whole_setpoint("store.charge") == 666
    service.clock.time = at(1)
    assert link.outlook().plan["store.level"] == pytest.approx([2.5, 0])
    assert link.outlook().whole_setpoint("store.charge") == 34
    service.clock.time = at(50)
    assert link.outlook().setpoints == {"store.charge": 500} and service.connectors["plant"].ok


def test_readings_wait_for_a_plant_without_data_and_a_wrong_name_is_found_then(linked):
    config = 'tables."spot.csv" = {}\nreadings.store.level.unit = "%"\nreadings.store.levle.unit = "%"'
    service, link = linked(config, files={}, manual=False)
    link.deliver({"store.levle": Sample(90), "store.level": Sample(20)})
    link.deliver_rows("spot.csv", rows(0, 0.1, 0.3, 0.3).encode())
    eventually(lambda: service.action().setpoints.get("store.charge") == pytest.approx(3))
    shows(service, "store.levle: the plant has no such name")
    assert any(each.cause == "config" and "service.toml:5" in each.message for each in service.alarms)


def frame(**columns):
    return pd.DataFrame(columns, pd.date_range("2025-06-10 02:00", periods=2, freq="h", tz="Europe/Berlin"))


@pytest.mark.parametrize(
    ("feed", "content"),
    [
        ("", rows(0, 0.2, 0.4).encode()),
        ("", frame(**{"spot [EUR/MWh]": [200, 400]})),
        ('column = "b", unit = "cEUR/kWh", scale = 2', frame(**{"a": [1, 1], "b [kW]": [10, 20]})),
        ('unit = "EUR/MWh", offset = 100, stamps = "end"', rows(1, 100, 300, header="x").encode()),
        (
            'column = "p", unit = "EUR/kWh"',
            f'[{{"t":"{iso(0)}","p":0.2}},{{"t":"{iso(1)}","p":0.4}}]'.encode(),
        ),
    ],
)
def test_rows_arrive_in_the_unit_of_their_table(linked, feed, content):
    service, link = linked(f'tables."spot.csv" = {{ {feed} }}')
    link.deliver_rows("spot.csv", content)
    stored = service.plant.tables.rows(service.plant.tables.columns[0], 0)
    assert stored.values[0, :3].tolist() == pytest.approx([0.2, 0.4, 0.3])
    assert link.need("spot.csv").stored_until == at(9)


def test_rows_without_a_unit_do_not_start_a_table(linked):
    _, link = linked('tables."spot.csv" = {}', files={})
    with pytest.raises(ConnectorError, match="the rows state no unit"):
        link.deliver_rows("spot.csv", frame(price=[1, 2]))
    assert link.need("spot.csv").stored_until is None


def test_one_column_of_a_frame_does_not_fill_two_of_the_plant(linked):
    plant = HOUSE.replace('"spot.csv"', '"spot.csv", column = "price"')
    plant = plant.replace("load = 2 kW", 'load = read("spot.csv", column = "load")')
    _, link = linked('tables."spot.csv" = {}\ntables."spot.csv:load" = {}', plant=plant, files={})
    with pytest.raises(ConnectorError, match="price"):
        link.deliver_rows("spot.csv", frame(**{"load [kW]": [1, 2]}))
    link.deliver_rows("spot.csv:load", frame(**{"any [kW]": [1, 2]}))
    assert [link.need(name).stored_until for name in ("spot.csv:load", "spot.csv")] == [at(2), None]


def test_a_connector_that_crashes_is_run_again_and_its_secret_stays_hidden(connected, plugin, monkeypatch):
    monkeypatch.setenv("TOKEN", "top/secret")
    plugin.errors.append(KeyError("?key=top%2Fsecret or top/secret"))
    service = connected('[connectors.plant]\nkind = "own"\ntoken.env = "TOKEN"', manual=True)
    shows(service, "KeyError: '?key=*** or ***'")
    plugin.may_work.set()
    eventually(lambda: is_well(service))


@pytest.mark.parametrize(
    ("payload", "source", "sample"),
    [
        (b' "21.5"\n', {}, Sample("21.5")),
        (
            b'{"a": [{"b": 2}], "t": 1749513600000}',
            {"field": "a.0.b", "time_field": "t"},
            Sample(2, time=at(0)),
        ),
        (b'{"value": true, "t": "2025-06-10T02:00+02:00"}', {"time_field": "t"}, Sample(True, time=at(0))),
        (b'{"value": 1, "t": "2025-06-10T02:00"}', {"time_field": "t"}, "its time is neither"),
        (b'{"a": 1}', {}, "say with `field`"),
        (b'{"a": 1}', {"field": "a.b"}, "has no field a.b"),
        (b'{"a": [1]}', {"field": "a"}, "is not a single value"),
        (b"[" * 100_000, {"field": "a"}, "is not JSON"),
    ],
    ids=range(8),
)
def test_the_payload_of_an_mqtt_reading(payload, source, sample):
    found = sample_in(payload, MqttInput(topic="t", **source))
    assert sample in found.fault if isinstance(sample, str) else found == sample


def test_a_connection_that_is_given_up_never_delivers_what_was_stuck_in_it():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        sender, sent, received = socket.create_connection(listener.getsockname()), 0, 0
        discard_unsent(sender)
        sender.setblocking(False)
        with listener.accept()[0] as stalled:
            with sender, suppress(BlockingIOError):
                while True:
                    sent += sender.send(bytes(65536))
            with suppress(ConnectionResetError):
                while part := stalled.recv(65536):
                    received += len(part)
    assert received < sent
