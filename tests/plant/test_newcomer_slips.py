"""Units and syntax as people write them before they have read the manual."""

import re

import pytest
from support import check_text, fenced, manual, solve_text, write_plant

import mesdsl
from mesdsl.units.unit import parse_file_unit, parse_unit

SHOP = """horizon { length = 2 h, step = 1 h }
bus power: Electricity
town: Demand { input <- power, load = 10 kW }
grid: Source { output -> power, price = PRICE }
"""
SOUND = SHOP.replace("PRICE", "1 EUR/kWh")


def shop_reading(folder, header, price, cells=("20", "30,5")):
    (folder / "a.csv").write_text(f"Stunde;{header}\n1;{cells[0]}\n2;{cells[1]}\n", "cp1252")
    return mesdsl.load(write_plant(folder, SHOP.replace("PRICE", price)))


@pytest.mark.parametrize(
    ("currency", "spellings"),
    [
        ("EUR", ["ct", "Ct.", "Cent", "cent", "c€", "€ct", "ct€", "EURc", "cEUR", "Euro-Cent", "Eurocent"]),
        ("GBP", ["p", "pence", "GBp", "cGBP"]),
        ("USD", ["¢", "cUSD"]),
        ("CHF", ["Rappen"]),
        ("SEK", ["öre"]),
    ],
)
def test_hundredths(currency, spellings):
    for spelling in spellings:
        unit = parse_file_unit(f"{spelling}/kWh")
        assert (unit.scale, str(unit.dimension)) == (pytest.approx(0.01), f"{currency}/kWh"), spelling


def test_a_price_in_cents_meets_one_in_euros(tmp_path):
    plant = shop_reading(tmp_path, "Preis [ct/kWh]", 'read("a.csv", "Preis") + 5 ct/kWh + 100 EUR/MWh')
    assert (plant.currency, plant.warnings) == ("EUR", ())
    assert mesdsl.solve(plant).objective == pytest.approx(10 * 0.35 + 10 * 0.455)


def test_cents_in_the_cells(tmp_path):
    plant = shop_reading(tmp_path, "Tariff", 'read("a.csv", "Tariff")', ("20 p/kWh", "30 p/kWh"))
    assert (plant.currency, mesdsl.solve(plant).objective) == ("GBP", pytest.approx(5))


def test_euro_cents_do_not_pass_for_another_currency():
    [error] = check_text(SHOP.replace("PRICE", "1 DKK/kWh + 5 ct/kWh"))
    assert "currencies do not mix" in error.hint


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("kWth", "kW"),
        ("KWTH", "kW"),
        ("MWh_el", "MWh"),
        ("kWh/kWp", "h"),
        ("gCO2eq/kWh", "g/kWh"),
        ("EUR/t CO2", "EUR/t"),
        ("in kW", "kW"),
        ("Euro per MWh", "EUR/MWh"),
        ("gbp/MWh", "GBP/MWh"),
        ("litres/min", "L/min"),
        ("° C", "degC"),
        ("kt", "kt"),
    ],
)
def test_a_files_spelling(written, meant):
    found, due = parse_file_unit(written), parse_unit(meant)
    assert (found.scale, found.dimension, found.offset) == (due.scale, due.dimension, due.offset)


@pytest.mark.parametrize(
    ("line", "says"),
    [
        ("let a = 24 hours", "write h"),
        ("let a = 500 kWth", "write kW"),
        ("let a = 80 C", "degC"),
        ("let a = 30 c/kWh", "cAUD"),
        ("let a = 5 kW*p", "put spaces round"),
        ("let a = 80°", "80 degC"),
        ("let a = €0.30/kWh", "follows the number"),
        ("let a = 3 c€/kWh", "hundredth"),
        ("let a = 3 EUR per kWh", "with /"),
        ("let a = 1'500 kW", "thousands"),
        ("let a = 00:15", "15 min"),
        ("let a = 2025-03-03 06:00", "in quotes"),
        ("let a = 2 x 3", "multiply with *"),
        ("let a = 1 && 0", "as words"),
        ("let a = true ? 1 : 0", "if c then"),
        ("let a = if true then 1", "'else'"),
        ("let a = 2 ~", "an operator"),
        ('let a = read("a.csv").load', "column ="),
        ('let a = read("a.csv") kW', "unit ="),
        ("let a: 3", "let peak ="),
        ("const a = 3", "starts with let"),
        ("plant My Pool", "one word"),
        ("my-dump: Sink { input <- power }", "one word"),
        ("dump = Sink { input <- power }", "name: Type"),
        ("Sink dump { input <- power }", "name: Type"),
        ("dump: Sink(input <- power)", "name: Type"),
        ("dump: Sink { input <-- power }", "port <- bus"),
        ('dump: Sink { input <- "power" }', "without quotes"),
        ("dump: Sink { input <- power, max 3 kW }", "set with ="),
        ("dump: Sink { input <- power, max == 3 kW }", "set with ="),
        ("connect grid to power", "port <- bus"),
        ("grid.max = 3 kW", "inside its instance"),
        ("bus heat = Water", "bus power: Electricity"),
        ("scenarios = 10", "count = 10"),
        ("limit co2 = 5 t", "<="),
        ('import "parts.mes"', 'use "parts.mes"'),
        ("minimize cost", "always minimised"),
        ("/* note */", "starts with #"),
    ],
)
def test_the_hint_names_the_mend(line, says):
    [error] = check_text(SOUND + line)
    assert error.span.line == 5
    assert says in error.hint


def test_an_efficiency_without_its_percent_sign():
    heater = "rod: PowerToHeat { power <- power, heat -> heat, heat_max = 9 kW, efficiency = 95 }"
    [error] = check_text(f"{SOUND}bus heat: Water\ndump: Sink {{ input <- heat }}\n{heater}")
    assert "95 times" in error.hint and "% sign" in error.hint


def test_the_manuals_chiller_needs_its_exchange():
    chiller = fenced(manual("checks.md"), "mes")[0]
    dairy = f"""{SOUND}{chiller}
        bus chilled: Water {{ hot = 12 degC, cold = 6 degC }}
        unit: Chiller {{ power <- power, cooling -> chilled, cooling_max = 50 kW, cop = 4 }}
        milk: Demand {{ input <- chilled, load = 20 kW }}
    """
    assert solve_text(dairy).objective == pytest.approx(2 * (10 + 20 / 4))
    [error] = check_text(re.sub("exchanges.*", "", dairy))
    assert "4 times" in error.hint and "chiller" in error.hint
