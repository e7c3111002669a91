"""Whole services whose data comes from stand-ins."""

import threading
import time
from contextlib import contextmanager

import pytest
from served import HOUSE, SetClock, at, rows, settings
from service.web.stand_ins import DAY, TOKEN, energy_charts, history, open_meteo, state

from mesdsl.errors import InputError
from mesdsl.methods.pools.pool import InProcess
from mesdsl.service import planner
from mesdsl.service.connectors.link import connect
from mesdsl.service.core import Service
from mesdsl.service.run import running

CONNECTOR = '[connectors.web]\nkind = "http"\nurl = "{url}"\n'
PRICES = CONNECTOR + 'source = "energy-charts"\narea = "DK1"\ntables."spot.csv" = {{}}\n'


@pytest.fixture
def run(web, tmp_path, monkeypatch):
    """Runs a service at midnight UTC. It plans in this process."""
    monkeypatch.setattr(planner, "Processes", lambda factory, check, _: InProcess(factory, check))

    @contextmanager
    def run(config, plant=HOUSE, **more):
        connected, runners = connect(settings(tmp_path, plant, config.format(url=web.url), **more))
        service = Service(connected, SetClock(at(0, 1)))
        with running(service, runners):
            yield service

    return run


def until(condition):
    for _ in range(6000):
        if found := condition():
            return found
        time.sleep(0.01)
    pytest.fail("it did not happen within a minute")


def stored(service, name, start=0, end=10**10):
    column = next(each for each in service.plant.tables.columns if each.name == name)
    return service.plant.tables.rows(column, start, end).values[0].tolist()


def alarm(service, words):
    return next((each.message for each in service.alarms if words in each.message), None)


def test_prices_from_the_web_lead_to_the_hand_solved_set_point(web, run):
    """There is no data file. The first hour buys 2 kWh for the house, and 5 kWh for the two dear hours."""
    web.answer = energy_charts(at(-2), [500, 500, 100] + [300] * 21)
    with run(PRICES, manual=False, files={}) as service:
        action = until(lambda: (each := service.action()).source == "plan" and each)
        assert action.setpoints["store.charge"] == pytest.approx(5)
        assert service.journal.latest.step.objective == pytest.approx(0.7)


def test_a_source_that_hangs_delays_no_plan_and_its_nonsense_changes_no_table(web, run):
    planned = threading.Event()
    web.answer = lambda _: planned.wait(60) and (200, f"<p>{TOKEN} is not welcome</p>")
    config = PRICES.replace("energy-charts", "entsoe") + 'token.env = "WEB_TOKEN"\ntimeout = "100 s"'
    with run(config) as service:
        until(lambda: web.asked)
        assert service.plan().step.setpoints["store.charge"] == pytest.approx(5)
        assert not alarm(service, web.host)
        planned.set()
        assert "s3cret" not in until(lambda: alarm(service, web.host))
        assert stored(service, "spot.csv") == [0.1, 0.3, 0.3]


def test_prices_are_converted_to_the_unit_of_the_table(web, run):
    web.answer = energy_charts(at(0), [200] * 22)
    with run(PRICES) as service:
        assert until(lambda: stored(service, "spot.csv")[3:]) == pytest.approx([0.2] * 19)


@pytest.mark.parametrize(("unit", "values"), [("ct/kWh", [0.1, 0.4, 0.5]), ("kW", [0.1, 0.3, 0.3])])
def test_any_address_is_read_as_the_plant_reads_its_file(web, run, unit, values):
    web.answer = rows(1, 40, 50, header=f"price [{unit}]")
    with run(CONNECTOR + 'tables."spot.csv" = {{}}') as service:
        until(lambda: alarm(service, "is in kW") if unit == "kW" else service.connectors["web"].last_success)
        assert stored(service, "spot.csv") == pytest.approx(values)


def test_radiation_fills_the_hour_before_its_stamp(web, run, tmp_path):
    web.answer = open_meteo(
        at(0), shortwave_radiation=("W/m²", [0, 100, 200, 300]), is_day=("", [0, 1, 1, 1])
    )
    load = 'read("weather.csv", column = "sun") * 1 m2 * read("weather.csv", column = "day")'
    config = CONNECTOR + 'source = "open-meteo"\nlatitude = 1\nlongitude = 2\n'
    config += (
        'tables."weather.csv:sun".column = "shortwave_radiation"\ntables."weather.csv:day".column = "is_day"'
    )
    with run(config, HOUSE.replace("2 kW }", load + " }")) as service:
        until(lambda: stored(service, "weather.csv:day"))
        assert stored(service, "weather.csv:sun", at(0)) == [100, 200, 300]
        assert stored(service, "weather.csv:day") == [0, 1, 1, 1]
    assert (tmp_path / "store/connectors/web/weather.csv_sun/2025-06-10.csv").is_file()


def test_home_assistant_fills_a_new_store_and_gives_the_level(web, run):
    """The load has always been 2 kW, and the battery holds 2.5 kWh, so it needs only 2.5 kWh more."""
    states = {"sensor.load": state("2000", at(0)), "sensor.level": state("25", at(0), "%")}
    web.answer = lambda asked: (
        states.get(asked.path.rpartition("/")[2]) or history((at(0) - 30 * DAY, "2000"))
    )
    plant = HOUSE.replace("2 kW }", "load }")
    plant += 'uncertain load = forecast(read("meter.csv"), history = 7 d)\nscenarios { count = 2 }\n'
    config = CONNECTOR + 'source = "home-assistant"\ntoken.env = "WEB_TOKEN"\n'
    config += 'readings."store.level".entity = "sensor.level"\n'
    config += 'tables."meter.csv" = {{ entity = "sensor.load", interval = "1 h" }}'
    with run(config, plant) as service:
        assert until(lambda: stored(service, "meter.csv")) == [2000] * 7 * 24
        until(lambda: service.plan().step.measured.get("store.level"))
        assert service.action().setpoints["store.charge"] == pytest.approx(2.5, abs=1e-3)


def test_a_misspelt_setting_of_the_fallback_is_told_at_its_line(run):
    with (
        pytest.raises(InputError, match=r"(?s)service\.toml:7:1.*did you mean 'area'"),
        run(PRICES + "fallback.aera = 1"),
    ):
        pass
