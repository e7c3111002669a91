"""Building a model leaves linopy as it is, and does not depend on its options."""

import runpy
import sys
from concurrent.futures import ThreadPoolExecutor

import linopy
import numpy as np
import pytest
import xarray as xr
from support import load_text, solve_text

import mesdsl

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
  cost 0.1 EUR/kW * (sum(flow - prev(flow)) + 2 kW)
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
spill: Sink { input <- heat }
limit co2 <= 1 t
"""


def assert_same(one, other):
    for scenario in range(2):
        ours, theirs = one.block(scenario), other.block(scenario)
        assert (ours.matrix != theirs.matrix).nnz == 0
        for part in ("cost", "offset", "lower", "upper", "row_lower", "row_upper", "integer"):
            np.testing.assert_array_equal(getattr(ours, part), getattr(theirs, part))


def state_of_linopy():
    methods = (linopy.Variable.to_linexpr, linopy.LinearExpression.__add__)
    return repr(linopy.options), *methods


@pytest.mark.filterwarnings("error::linopy.LinopySemanticsWarning")
@pytest.mark.parametrize("stages", ["two", "tree"])
def test_the_model_is_the_same_under_either_semantics(stages):
    plant, programs = load_text(PLANT + f'scenarios {{ stages = "{stages}" }}'), []
    for semantics in ("legacy", "v1"):
        with linopy.options:
            linopy.options(semantics=semantics)
            model = mesdsl.compile(plant)
            programs.append(model.program)
            whole = model.build()
            whole.solve("highs", output_flag=False)
        assert whole.objective.value == pytest.approx(mesdsl.solve(model, "ef", gap=0).objective, rel=1e-4)
    assert_same(*programs)


@pytest.mark.parametrize("way", ["program", "build", "module"])
def test_linopy_is_untouched_during_a_build_and_after_it(way, tmp_path):
    model = mesdsl.compile(load_text(PLANT))
    module, data = model.write(tmp_path / "model.py")
    build = {
        "program": lambda: model.program,
        "build": model.build,
        "module": lambda: runpy.run_path(str(module))["build"](xr.load_dataset(data)),
    }[way]
    seen = {state_of_linopy()}

    def watch(frame, *_):
        if frame.f_code.co_name == "add_constraints":
            seen.add(state_of_linopy())

    with linopy.options:
        sys.settrace(watch)
        try:
            build()
        finally:
            sys.settrace(None)
        assert seen == {state_of_linopy()}


def test_threads_build_side_by_side():
    plant, before = load_text(PLANT), state_of_linopy()
    with ThreadPoolExecutor(3) as threads:
        first, *others = threads.map(lambda _: mesdsl.compile(plant).program, range(3))
    assert state_of_linopy() == before
    for other in others:
        assert_same(first, other)


def test_a_sum_that_reaches_an_unknown_past_is_left_out_whole():
    # Free in the first step, so 10 kW at once; the second costs 1 more. A past of 0 is infeasible.
    result = solve_text("""
        component Pair {
          port power: out Electricity
          param limit: kW[unit] = [5, 5] kW
          control flow: kW[unit] in [0, limit] = unknown
          power.energy == sum(flow)
          sum(flow) - sum(prev(flow)) <= 1 kW
          exchanges power.energy
          cost 1 EUR/kW * (sum(flow) - sum(prev(flow)) + 1 kW)
        }
        horizon { length = 2 h, step = 1 h }
        bus power: Electricity
        pair: Pair { power -> power }
        town: Demand { input <- power, load = 10 kW }
    """)
    assert result.objective == pytest.approx(1)
