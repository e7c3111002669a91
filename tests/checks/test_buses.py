"""Buses that nothing can feed or drain, and demand that exceeds supply."""

import subprocess
import sys

import pytest
from support import check_text, write_plant

HEAD = "bus power: Electricity\nhorizon { length = 2 h, step = 1 h }\n"
HOME = "home: Demand { input <- power, load = [5, 30] kW }\n"
GRID = "grid: Source { output -> power }\n"
LINK = "component Link {\nport a: inout Electricity\nport b: inout Electricity\na.energy == -b.energy\n}\n"


def battery(initial, max_power="50 kW"):
    settings = f"max_power = {max_power}, initial = {initial}"
    return f"store: Battery {{ power <-> power, capacity = 99 kWh, {settings} }}\n"


def only(text):
    (found,) = check_text(HEAD + text)
    return found


@pytest.mark.parametrize(("text", "says"), [(HOME, "feed"), (GRID, "drain")])
def test_one_sided_bus(text, says):
    found = only(text)
    assert (found.severity, found.span.line) == ("error", 1)
    assert f"nothing can {says} bus 'power'" in found.message


@pytest.mark.parametrize("text", [HOME + battery("50 %"), GRID + battery("0"), battery("50 %")])
def test_a_store_feeds_and_drains(text):
    assert check_text(HEAD + text) == ()


def test_an_empty_store_feeds_nothing():
    assert "start empty" in only(HOME + battery("0")).message


def test_unused_bus():
    found = only(HOME + GRID + "bus spare: Fuel")
    assert found.severity == "warning" and "'spare'" in found.message


def test_supply_must_reach_through_links():
    island = HOME + LINK + "bus far: Electricity\nlink: Link { a <-> power, b <-> far }\n"
    assert "no supply reaches it through 'link'" in only(island).message
    assert check_text(HEAD + island + "grid: Source { output -> far }") == ()


def test_a_mistake_is_not_echoed():
    assert "prise" in only(HOME + "grid: Source { output -> power, prise = 1 EUR/kWh }").message
    chain = "bus heat: Water\nrod: PowerToHeat { power <- power, heat -> heat, heat_max = 9 kW }\n"
    assert "bus 'power'" in only(chain + "town: Demand { input <- heat, load = 1 kW }").message


@pytest.mark.parametrize("home", [HOME, HOME.replace(" }", ", shortfall_price = 9 EUR/kWh }")])
def test_peak_demand(home):
    supply = "engine[3]: Generator { power -> power, power_max = 4 kW, min_load = 50 % }\n" + battery(
        "50 %", "6 kW"
    )
    found = only(home + supply)
    assert found.severity == "warning"
    for text in ("01:00", "30 kW for 'home'", "at most 18 kW from 'engine' and 'store'"):
        assert text in found.message


def test_peak_demand_is_compared_step_by_step():
    roof = "roof: PV {{ output -> power, available = {} kW }}\n"
    assert check_text(HEAD + HOME + roof.format([5, 30])) == ()
    assert "at most 5 kW" in only(HOME + roof.format([30, 5])).message


def test_a_market_is_no_demand():
    text = "roof: PV { output -> power, available = 1 kW }\n"
    text += "sale: Sink { input <- power, max = 9 kW, price = 1 EUR/kWh }"
    assert check_text(HEAD + text) == ()


def test_checking_needs_no_modelling_library(tmp_path):
    path = write_plant(tmp_path, HEAD + HOME + battery("50 %"))
    code = "import sys, mesdsl; mesdsl.load(sys.argv[1]); assert not {'linopy', 'xarray'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code, path], check=True)
