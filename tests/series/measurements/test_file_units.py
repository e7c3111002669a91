"""The option `unit`, against what a file says of itself."""

import pytest
from support import write_plant

import mesdsl


def findings(folder, header, cell, options, name="a.csv"):
    (folder / "a.csv").write_text(f"step;{header}\n1;{cell}\n", "utf-8")
    text = f"""horizon {{ length = 1 h, step = 1 h }}
        let x = read("{name}", column = "#2"{options})
        component Own {{ var y: ratio, y == x / x }}
        it: Own
    """
    return mesdsl.check(write_plant(folder, text))


@pytest.mark.parametrize(
    ("header", "cell", "unit", "severity", "says"),
    [
        ("load", "10%", "kW", "error", "percentages"),
        ("load", "10 %", "ratio", "error", "percentages"),
        ("tariff", "0,25 €", "kW", "error", "money"),
        ("tariff", "25 ct", "EUR/kWh", "warning", "cells are in ct"),
        ("tariff", "0,25 €", "ct/kWh", "warning", "cells are in €"),
        ("Load in MW", "1", "kW", "warning", 'unit = "MW"'),
        ("load_MW_el", "1", "kW", "warning", 'unit = "MW"'),
        ("Preis (Cent/kWh)", "25", "EUR/kWh", "warning", 'unit = "Cent/kWh"'),
        ("Preis [ct/kWh]", "25", "EUR/kWh", "warning", "header says ct/kWh"),
        ("Preis [Rp./kWh]", "25", None, "error", "cCHF"),
        ("Guests [heads]", "25", None, "error", '"ratio"'),
    ],
)
def test_a_unit_that_the_file_belies(tmp_path, header, cell, unit, severity, says):
    [found] = findings(tmp_path, header, cell, f', unit = "{unit}"' if unit else "")
    assert found.severity == severity
    assert says in str(found)


@pytest.mark.parametrize(
    ("header", "cell", "unit"),
    [
        ("load", "10%", "%"),
        ("tariff", "0,25 €", "EUR/kWh"),
        ("tariff", "25 EUR", "EUR/MWh"),
        ("tariff", "$25", "AUD/MWh"),
        ("tariff [ct/kWh]", "25 ct", "ct/kWh"),
        ("price_EUR_MWh", "25", "EUR/MWh"),
        ("Preis (Cent/kWh)", "25", "ct/kWh"),
        ("Hall W", "1", "kW"),
        ("load_mw", "1", "MW"),
    ],
)
def test_a_unit_that_agrees(tmp_path, header, cell, unit):
    assert findings(tmp_path, header, cell, f', unit = "{unit}"') == ()


@pytest.mark.parametrize("name", ["a", "A.csv", "a.xlsx"])
def test_a_file_name_that_is_nearly_right(tmp_path, name):
    [error] = findings(tmp_path, "load", "1", "", name)
    assert "a.csv" in error.hint
