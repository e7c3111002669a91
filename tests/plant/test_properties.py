"""Seeded checks of what must hold for any plant."""

import random
import re

import pytest
from support import load_text, solve_text

import mesdsl

OWN = """component Own {
  port power: in Electricity
  param gain: ratio[n, n] = [[0.5, 0], [0.1, 0.5]]
  param size: kW[n] in [0, 9 kW] = [1, 2] kW
  optional series fee: EUR/h
  control on: binary = false
  var draw: kW[n] in [0, size] = 0
  design rating: kW in [0, 5 kW]
  state heat: kWh[n] = 0
  next(heat) == gain @ heat + dt * draw
  power.energy == -sum(draw) - curve(draw[1], [0, 0.5, 1] kW, [0, 1, 1.2] kW, on)
  -power.energy <= rating * on
  sum_day(on) + 1 <= 2 * 3
  sum_last(on, 2 h) >= prev(on)
  at_end(sum(heat)) >= min(1 kWh, total(elapsed * 1 kW))
  if given(fee) and all(fee > 0) { cost fee * on } else { cost 1 EUR/kW * abs(draw[2] - prev(draw[2])) }
}
own: Own { power <- power }
"""
STATEMENTS = [
    'horizon { length = 3 h, step = 1 h, zone = "Europe/Berlin" }',
    "uncertain load = [[40, 90, 20], [60, 30, 80]] kW",
    "scenarios { probabilities = [0.25, 0.75] }",
    "let spot = 70 EUR/MWh * [1, 2, 0.5]",
    "price co2 = 80 EUR/t",
    "decide market.input ahead 2 h",
    "bus gas: Fuel { hhv = 50 MJ/kg }",
    "bus power: Electricity",
    "bus network: Water { hot = 90 degC, cold = 60 degC }",
    "supply: Source { output -> gas, price = 40 EUR/MWh, co2 = 200 kg/MWh }",
    "market: Sink { input <- power, price = spot, max = 60 kW }",
    """engine: CHP {
      fuel <- gas
      heat -> network
      power -> power
      heat_max = 70 kW
      load_points = [30, 60, 100] %
      heat_efficiency = [47, 46, 45] %
      power_efficiency = [25, 35, 40] %
      min_up = 2 h
      running_cost = 1 EUR/h
      ramp_up = 40 %/h
    }""",
    "tank: ThermalStorage { heat <-> network, volume = 1 m3, time_constant = 20 h, initial = 30 % }",
    "town: Demand { input <- network, load = load, shortfall_price = 500 EUR/MWh }",
]
PLANT = "\n".join(STATEMENTS)
# How many of each other unit make one of the plant's, and what to add.
OTHER_UNITS = {
    "h": [("min", 60, 0), ("s", 3600, 0)],
    "kW": [("MW", 1e-3, 0), ("MJ/h", 3.6, 0)],
    "EUR/MWh": [("EUR/kWh", 1e-3, 0), ("€/GJ", 1 / 3.6, 0)],
    "EUR/t": [("EUR/kg", 1e-3, 0)],
    "EUR/h": [("EUR/d", 24, 0)],
    "kg/MWh": [("g/kWh", 1, 0), ("t/GWh", 1, 0)],
    "MJ/kg": [("kWh/t", 1000 / 3.6, 0)],
    "degC": [("degF", 1.8, 32), ("K", 1, 273.15)],
    "m3": [("L", 1000, 0)],
    "%": [("ratio", 0.01, 0)],
    "%/h": [("1/d", 0.24, 0)],
}
TOKEN = re.compile(r'"[^"\n]*"|\d+\.?\d*|\w+|<->|<-|->|[<>=]=|\s+|.')
ODD_VALUES = [
    "0",
    "-1",
    "0.5",
    "1e308",
    "1e-300",
    "infinity",
    "unknown",
    "dt",
    "elapsed",
    "[1]",
    "[]",
    "true",
]


def mutated(text, chance):
    """Mostly a token for another of its kind, so that many mutants get past the parser."""
    tokens = TOKEN.findall(text)
    solid = [place for place, token in enumerate(tokens) if token.strip()]
    for place in chance.sample(solid, chance.randint(1, 2)):
        old = tokens[place]
        if old[0].isdigit():
            kin = ODD_VALUES
        elif old[0].isalpha():
            kin = [token for token in tokens if token[:1].isalpha()] + ODD_VALUES
        else:
            kin = list('+-*/^@,()[]{}\n"')
        tokens[place] = chance.choice([*chance.choices(kin, k=6), "", f"{old} {old}"])
    return "".join(tokens)


def test_the_plant_to_mutate_is_sound():
    assert mesdsl.compile(load_text(OWN + PLANT)).program


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(4))
def test_mutated_text_never_ends_in_a_traceback(seed):
    chance = random.Random(seed)
    for _ in range(25):
        try:
            mesdsl.compile(load_text(mutated(OWN + PLANT, chance)))
        except mesdsl.InputError as error:
            assert all(diagnostic.span for diagnostic in error.diagnostics)
            assert str(error)


def in_other_units(text, chance):
    def restate(quantity):
        unit, factor, offset = chance.choice(OTHER_UNITS[quantity[2]])
        numbers = re.sub(r"[\d.]+", lambda number: repr(float(number[0]) * factor + offset), quantity[1])
        return f"{numbers} {unit}"

    return re.sub(r"(\[[][\d, ]+\]|\d+) ([\w%/]+)", restate, text)


def in_another_order(statements, chance):
    def shuffled(statement):
        head, *lines = statement.split("\n")
        return "\n".join([head, *chance.sample(lines[:-1], len(lines[:-1])), *lines[-1:]])

    return "\n".join(map(shuffled, chance.sample(statements, len(statements))))


@pytest.fixture(scope="module")
def optimum():
    return solve_text(PLANT).objective


@pytest.mark.parametrize("seed", range(3))
def test_other_units_and_another_order_give_the_same_optimum(optimum, seed):
    chance = random.Random(seed)
    restated = in_other_units(in_another_order(STATEMENTS, chance), chance)
    assert " kW\n" not in restated
    assert solve_text(restated).objective == pytest.approx(optimum, rel=1e-6)
