"""The shortcuts through linopy change nothing but the time."""

from contextlib import nullcontext

import linopy
import numpy as np
import pytest
from support import load_text

import mesdsl
from mesdsl.program import shortcuts

PLANT = """
component Store {
  port power: inout Electricity
  param shares: ratio[cell] = [0.2, 0.8]
  design size: kWh in [0, 9 kWh]
  control flow: kW[cell] in [-1 kW, 1 kW] = unknown
  state level: kWh in [0, 9 kWh] = 0
  next(level) == level + dt * sum(shares * flow)
  next(level) <= size + 1 kWh
  flow - prev(flow) <= 1 kW
  power.energy == -sum(shares * flow)
  stores level
  cost 2 EUR/kWh * size + 3 EUR
}
horizon { length = 2 d, step = 12 h }
uncertain cop = [[2, 3, 2, 3], [3, 3, 4, 2]]
bus power: Electricity
bus heat: Water
bus gas: Fuel
grid: Source { output -> power, price = 1 EUR/kWh, co2 = 1 kg/kWh }
supply: Source { output -> gas }
pump: HeatPump { power <- power, heat -> heat, heat_max = 5 kW, cop = cop, ramp_cost = 1 EUR }
boiler[2]: Boiler {
  fuel <- gas, heat -> heat, heat_max = 4 kW, load_points = [20, 50, 100] %, efficiency = [70, 85, 90] %
  min_up = 24 h, max_starts_per_day = 1
}
store: Store { power <-> power }
town: Demand { input <- heat, load = cop * 1 kW }
limit co2 <= 1 t
"""


def test_the_program_is_the_same_with_and_without_them(monkeypatch):
    plant = load_text(PLANT)
    quick = mesdsl.compile(plant).program
    monkeypatch.setattr(shortcuts, "shortcuts", nullcontext)
    plain = mesdsl.compile(plant).program
    for scenario in range(2):
        ours, theirs = quick.block(scenario), plain.block(scenario)
        assert (ours.matrix != theirs.matrix).nnz == 0
        for part in ("cost", "offset", "lower", "upper", "row_lower", "row_upper", "integer"):
            np.testing.assert_array_equal(getattr(ours, part), getattr(theirs, part))


def test_linopy_is_left_as_it_was_even_after_an_error():
    before = linopy.Variable.to_linexpr
    with pytest.raises(KeyError), shortcuts.shortcuts():
        assert linopy.Variable.to_linexpr is not before
        raise KeyError
    assert linopy.Variable.to_linexpr is before
