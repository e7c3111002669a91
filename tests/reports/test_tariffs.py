"""The prices beside the dispatch."""

import json

import pytest
from support import solve_text, write_plant

import mesdsl

MARKET = """
horizon { length = 2 h, step = 1 h }
uncertain spot = [[10, -20], [50, 60]] EUR/MWh
scenarios { probabilities = [0.75, 0.25] }
bus power: Electricity
bus gas: Fuel
buy: Source { output -> power, price = spot, max = 9 kW }
sell: Sink { input <- power, price = spot, max = 1 kW }
well: Source { output -> gas, price = 3 EUR/MWh }
stove: Demand { input <- gas, load = 1 kW }
diesel: Generator { power -> power, power_max = 1 kW, price = 30 EUR/MWh }
home: Demand { input <- power, load = 2 kW, shortfall_price = 900 EUR/MWh }
"""
OWN = """
component Cell {
  port fuel: in Fuel
  port power: out Electricity
  series wear: money/kWh
  series levy: money/kg
  power.energy == -0.5 * fuel.energy
  cost max(wear * power.energy, 1 EUR/h) - levy * fuel.mass + [7, 8] EUR/MWh * power.energy
}
cell[2]: Cell { fuel <- gas, power -> power, wear = [1, 2] EUR/kWh, levy = 40 EUR/t }
"""


def test_prices_follow_their_bus_in_the_scenario_that_is_shown(page_of):
    page = page_of(solve_text(MARKET))
    assert list(page.charts("dispatch")) == ["power", "power: prices", "gas"]
    for view, spot in enumerate([[20, 0], [10, -20], [50, 60]]):
        lines = page.charts("dispatch", view)["power: prices"]
        assert lines == [("buy.price, sell.price", spot), ("diesel.price", [30, 30])]
    assert "well.price gas EUR/MWh 3 " in page.text("dispatch")
    assert "home.shortfall_price power EUR/MWh 900" in page.text("dispatch")


def test_a_component_of_ones_own_has_each_price_on_the_bus_that_it_prices():
    assert solve_text(MARKET + OWN).to_json()["graph"]["instances"]["cell"]["prices"] == {
        "wear": {"unit": "EUR/MWh", "buses": ["power"], "values": [[1000, 2000]]},
        "levy": {"unit": "EUR/t", "buses": ["gas"], "values": [[40]]},
        "price": {"unit": "EUR/MWh", "buses": ["power"], "values": [[7, 8]]},
    }


def test_a_simulation_shows_the_measured_prices_of_its_whole_run(page_of, tmp_path):
    rows = (f"2024-01-{1 + n // 2:02} {n % 2 * 12:02}:00,{n}" for n in range(12))
    (tmp_path / "spot.csv").write_text("\n".join(["time,spot", *rows]))
    text = """
    horizon { length = 24 h, step = 12 h }
    uncertain spot = forecast(read("spot.csv", unit = "EUR/MWh"), history = 4 d)
    bus power: Electricity
    grid: Source { output -> power, price = spot + 100 EUR/MWh }
    home: Demand { input <- power, load = 1 kW }
    """
    mesdsl.simulate(
        write_plant(tmp_path, text), controllers=["deterministic"], length="2d", out=tmp_path / "out"
    )
    assert page_of(tmp_path / "out").charts("dispatch")["power: grid.price"] == [
        ("grid.price", [108, 109, 110, 111])
    ]


def test_prices_that_do_not_fit_the_steps_are_refused(page_of, tmp_path):
    stored = solve_text(MARKET).to_json()
    stored["graph"]["instances"]["buy"]["prices"]["price"]["values"] = [[1, 2, 3]]
    (tmp_path / "result.json").write_text(json.dumps(stored))
    with pytest.raises(mesdsl.InputError, match="holds 3 numbers where 2 are due"):
        page_of(tmp_path / "result.json")
