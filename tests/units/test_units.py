"""Units, temperatures and currencies."""

import pint
import pytest
from support import check_text, load_text

from mesdsl.units.unit import SYMBOLS, parse_unit

PINT = pint.UnitRegistry()
PINT_NAMES = {"m2": "m^2", "m3": "m^3", "kt": "kilotonne", "MMBtu": "megaBtu", "ratio": "dimensionless"}
PINT_NAMES["year"] = "common_year"
COMPOUNDS = ["kJ/(kg*K)", "kg/m^3", "W/m^2/K", "1/h", "%/min", "MJ/kg*g", "kW*h^-1", "L/(s/K)", "kW·h"]


@pytest.mark.parametrize("text", [*sorted(SYMBOLS.keys() - {"money"}), *COMPOUNDS])
def test_units_agree_with_pint(text):
    unit = parse_unit(text)
    base = "*".join(f"{name}**{power}" for name, power in unit.dimension.powers) or "dimensionless"
    expected = PINT.Quantity(7.0, PINT_NAMES.get(text, text)).to(base).magnitude
    assert 7 * unit.scale + unit.offset == pytest.approx(expected, rel=1e-12)


def probe(unit, value):
    return f"""
        horizon {{ length = 1 h, step = 1 h }}
        component Probe {{ series given: {unit}, var x: {unit}, x == given }}
        it: Probe {{ given = {value} }}
    """


@pytest.mark.parametrize(
    ("unit", "value", "in_base_units"),
    [
        ("kW", "2 kW / 50 %", 4),
        ("kW", "3.6 MJ / 30 min", 2),
        ("kW", "0", 0),
        ("kW", "1_000 W + .5e1 kW", 6),
        ("kW", "0.5 kW/K * (21 degC - 1 degC)", 10),
        ("kW", "1 kW/degC * (0 degC - 0 K)", 273.15),
        ("m3", "2 m³ + 500 l", 2.5),
        ("m", "sqrt(9 m2)", 3),
        ("ratio", "-2^2 + 2^3^2 - 8 / 4 / 2 - 1 - 1", 505),
        ("ratio", "floor(1 h / 20 min) + ceil(0.1) + exp(0) + log(1) + cos(0) + sin(0) + abs(-1)", 7),
        (
            "ratio",
            "first([1, 2]) + last([1, 20]) + count([0, 0]) + sum(diff([1, 5, 101])) + min([3, 4])",
            126,
        ),
        ("ratio", "sum([[1, 2], [3, 4]] @ [1, 10])", 64),
        ("ratio", "if 1 < 2 <= 2 and not any([1, 2] > 2) or false then 1 else 2", 1),
        ("ratio", "50 degC / (50 degC - 0 degC)", 6.463),
        ("degC", "-5 °C", 268.15),
        ("degC", "20 (degC)", 293.15),
        ("degC", "212 degF", 373.15),
        ("degC", "300 K", 300),
        ("degC", "10 degC + 2 * 5 K", 293.15),
        ("degC", "0.25 * 0 degC + 0.75 * 40 degC", 303.15),
        ("degC", "sum([10, 30] degC) / 2", 293.15),
        ("K", "50 degF - 32 degF", 10),
        ("money/kWh", "40 €/MWh", 0.04),
        ("money/kWh", "2 DKK/kWh * 0.125 EUR/DKK", 0.25),
        ("money", "5 JPY", 5),
    ],
)
def test_values(unit, value, in_base_units):
    [constraint] = load_text(probe(unit, value)).instances[0].constraints
    assert constraint.right.value.item() == pytest.approx(in_base_units)


@pytest.mark.parametrize(
    ("unit", "value", "says"),
    [
        ("kW", "5", "must be a power"),
        ("kW", "5 kWh", "this is an energy"),
        ("kW", "5 kW + 1", "give the number its unit"),
        ("kW", "10 kWh/dt", "put spaces round the '/'"),
        ("kW", "5 KW", "did you mean 'kW'"),
        ("kW", "5 kWh / h", "holds no spaces"),
        ("kW", "[1 kW] kW", "have a unit already"),
        ("kW", "1 kW/K * 20 degC", "difference of temperatures"),
        ("kW", "1 kW / 0", "division by zero"),
        ("kW", "1e400 kW", "too large"),
        ("kW", "sqrt(2 kW)", "cannot be raised"),
        ("ratio", "exp(1 h)", "plain number"),
        ("ratio", "log(0)", "no finite value"),
        ("ratio", "max(diff([1]))", "empty"),
        ("ratio", "30 degC - 20 degC > 5 degC", "cannot compare a temperature"),
        ("degC", "0", "bare 0"),
        ("degC", "20 degC + 5 degC", "cannot add two temperatures"),
        ("degC", "20 degC - 5 degC", "a difference of temperatures"),
        ("degC", "[20] * 1 degC", "multiple or a sum"),
        ("degC", "daily([20] * 1 degC)", "multiple or a sum"),
        ("degC", "10 degC + 5 degC * cos(0.5)", "multiple or a sum"),
        ("K", "5 degC", "this is a temperature"),
        ("money", "1 EUR + 1 USD", "currencies do not mix"),
        ("EUR", "1 USD", "currencies do not mix"),
    ],
)
def test_refusals(unit, value, says):
    [error] = check_text(probe(unit, value))
    assert says in str(error)
