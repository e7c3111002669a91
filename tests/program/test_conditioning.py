"""Huge ratings, tiny entries and odd sizes. Each optimum is worked out by hand, or is that of a tame twin."""

import numpy as np
import pytest
from methods.dense import INF, dense
from support import load_text, solve_text

import mesdsl
from benchmarks.differential.plants import random_plant
from benchmarks.differential.replay import Replay
from benchmarks.differential.trial import compiled, trial
from mesdsl.methods.protocol import Run
from mesdsl.program import highs
from mesdsl.program.conditioning import conditioned
from mesdsl.program.extensive import extensive_form
from mesdsl.program.live import LiveSolver
from mesdsl.results.audit import audit

# Either scenario needs the boiler in three hours, and they burn 90 kWh in the mean: 15 + 3.60.
BOILER = """
horizon { length = 4 h, step = 1 h }
uncertain load = [[30, 0, 50, 20], [30, 10, 0, 40]] kW
bus gas: Fuel
bus heating: Water
supply: Source { output -> gas, price = 40 EUR/MWh }
boiler: Boiler {
  fuel <- gas, heat -> heating
  heat_max = RATING kW, efficiency = 100 %, running_cost = 5 EUR/h
}
homes: Demand { input <- heating, load = load }
"""
COOLER = "cooler: Sink { input <- heating }\n"
# Paid 0.1 a kWh to take power, a battery can take only what fills it: 10 kWh / 0.8.
BATTERY = """
horizon { length = 1 h, step = 1 h }
bus power: Electricity
grid: Source { output -> power, price = -0.1 EUR/kWh, max = 500 kW }
battery: Battery {
  power <-> power, capacity = 10 kWh, max_power = RATING kW, charge_efficiency = 80 %, exclusive = true
}
"""
# Exports earn more than imports cost, but one meter cannot do both: 2 h x 30 kW x 0.1.
METER = """
horizon { length = 2 h, step = 1 h }
bus power: Electricity
grid: Grid {
  power <-> power, import_price = 0.1 EUR/kWh, export_price = 0.2 EUR/kWh
  max_import = RATING kW, max_export = RATING kW
}
home: Demand { input <- power, load = 30 kW }
"""
# Free power behind a valve that costs 5 an hour to hold open, and no limit on what is dumped: 2 x 5.
VALVE = """
component Valve {
  port output: out Electricity
  param rating: kW
  control open: binary
  control flow: kW in [0, rating]
  output.energy == open * flow
  exchanges output.energy
  cost 5 EUR/h * open
}
horizon { length = 2 h, step = 1 h }
bus power: Electricity
valve: Valve { output -> power, rating = RATING kW }
dump: Sink { input <- power }
home: Demand { input <- power, load = 30 kW, shortfall_price = 1 EUR/kWh }
"""
RATED = {
    "boiler": (BOILER, 18.6),
    "boiler with a cooler": (BOILER + COOLER, 18.6),
    "battery": (BATTERY, -1.25),
    "meter": (METER, 6),
    "valve": (VALVE, 10),
}
TRACE = """
horizon { length = 24 h, step = 1 h }
limit co2 <= 6 g
bus power: Electricity
cheap: Source { output -> power, price = 50 EUR/MWh, co2 = 1 mg/MWh }
clean: Source { output -> power, price = 80 EUR/MWh }
town: Demand { input <- power, load = 500 MW }
"""


def rated(text, rating):
    return mesdsl.compile(load_text(text.replace("RATING", str(rating))))


@pytest.mark.parametrize("rating", [1e8, 1e12])
@pytest.mark.parametrize("case", RATED)
def test_a_rating_that_stands_for_no_limit(case, rating):
    text, optimum = RATED[case]
    model = rated(text, rating)
    for method in ("ef", "auto", "ph-l1"):
        result = mesdsl.solve(model, method, gap=1e-6, workers=1)
        assert result.objective == pytest.approx(optimum)
        assert result.bound is None or result.bound <= optimum + 1e-5
        assert result.status == "optimal" or case == "valve"
    assert highs.solve_block(extensive_form(model.program).block).objective == pytest.approx(optimum)


def test_a_huge_rating_is_used_where_that_pays():
    """Each of 1e8 kWh earns 0.01, less 5 to run."""
    sale = "buyer: Sink { input <- heating, price = [0, 0, 0, 50] EUR/MWh }\n"
    result = mesdsl.solve(rated(BOILER + sale, 1e8), "ef", gap=1e-9)
    assert result.objective == pytest.approx(18.6 - 0.01 * (1e8 - 30), abs=0.01)
    assert result.status == "optimal"


def test_heat_from_a_boiler_that_is_off_fails_the_audit():
    model = rated(BOILER, 1e8)
    program = model.program
    schedule = mesdsl.solve(rated(BOILER, 1e3), "ef").schedule
    schedule[:, program.columns.named("boiler.setpoint", "boiler._fill", "boiler.dispatch")] *= 1e-5
    assert audit(model.plant, program, schedule).passed
    schedule[:, program.columns.named("boiler.on")] = 0
    assert not audit(model.plant, program, schedule).passed
    assert not Run(program).offer(schedule)


def test_a_rating_on_the_other_side_of_a_row_excuses_no_flow():
    program = dense(
        [1], [0, 0], [(-INF, [1e9, 1], 1e9), (30, [0, 1], 30)], upper=[1, INF], integer=[0]
    ).program()
    assert Run(program).offer(np.array([[0, 30.0]]))
    assert not Run(program).offer(np.array([[1, 30.0]]))


@pytest.mark.parametrize("method", ["ef", "auto", "ph-l2", "admm"])
def test_a_trace_emission_under_a_cap(method):
    """6 g allow half of the 12,000 MWh. A milligram more saves 30, so a tonne 3e10."""
    result = solve_text(TRACE, method, gap=1e-5, workers=1)
    assert result.objective == pytest.approx(6000 * (50 + 80), rel=1e-4)
    assert result.prices.limits["co2"].expected_price == pytest.approx(3e10, rel=1e-2)
    assert result.prices.buses["power"] == pytest.approx(80, rel=1e-2)


def test_a_trace_cap_that_cannot_be_met_is_explained():
    with pytest.raises(mesdsl.InfeasibleError, match="co2"):
        solve_text(TRACE.replace("80 EUR/MWh", "80 EUR/MWh, max = 100 MW"))


def test_a_cap_on_tonnes_and_traces_leaves_each_side_its_own_units():
    """The cap allows 60 of the 90 kWh, at 0.04 and 5 for each of two hours; the rest costs 1."""
    text = BOILER.replace("[30, 0, 50, 20], [30, 10, 0, 40]", "[30, 30, 30, 0], [30, 0, 30, 30]")
    text = text.replace("40 EUR/MWh", "40 EUR/MWh, co2 = 0.2 kg/kWh")
    text = text.replace("load = load", "load = load, shortfall_price = 1 EUR/kWh")
    text += """
    limit co2 <= 12.000001 kg
    bus power: Electricity
    mains: Source { output -> power, co2 = 1 mg/MWh }
    lights: Demand { input <- power, load = 30 kW }
    """
    model = rated(text, 100)
    units = conditioned(model.program).scaling.columns
    flows = units[model.program.columns.named("homes.input", "lights.input")]
    assert 0.01 < flows.min() <= flows.max() < 100
    assert mesdsl.solve(model, "ef", gap=1e-7).objective == pytest.approx(2.4 + 10 + 30, rel=1e-5)


def test_a_live_solver_speaks_in_the_plant_s_units():
    program = mesdsl.compile(load_text(TRACE)).program
    solver, cheap = LiveSolver(program), np.flatnonzero(program.columns.named("cheap.output"))
    solver.enter(0)
    assert solver.solve() == pytest.approx(780_000)
    solver.bound(cheap, np.zeros(24), np.full(24, 1e5))
    assert solver.solve() == pytest.approx(24 * (100 * 50 + 400 * 80))
    assert solver.solution()[cheap] == pytest.approx(1e5)


@pytest.mark.parametrize("entry", [1e-10, 1e-14, 1e16])
@pytest.mark.parametrize("method", ["ef", "ph-l1", "adal"])
def test_an_smps_entry_that_highs_would_drop_or_refuse(tmp_path, method, entry):
    """A unit of cover costs 1 ahead and 3 later, and 2 or 6 are needed: buy 6."""
    columns = f" x c {entry} r 1\n x d {entry}\n y c 3 d 1"
    files = {
        "cor": f"NAME t\nROWS\n N c\n G r\n G d\nCOLUMNS\n{columns}\nRHS\nENDATA",
        "tim": "TIME t\nPERIODS\n x r now\n y d later\nENDATA",
        "sto": "STOCH t\nINDEP DISCRETE\n RHS d 2 later 0.5\n RHS d 6 later 0.5\nENDATA",
    }
    for suffix, text in files.items():
        (tmp_path / f"t.{suffix}").write_text(text + "\n")
    result = mesdsl.solve(tmp_path / "t.cor", method, gap=1e-4, workers=1)
    assert result.objective == pytest.approx(6, rel=2e-3)
    assert result.schedule[0, 0] * entry == pytest.approx(6, rel=1e-2)


def test_a_program_that_highs_refuses_is_no_limit_reached():
    block = dense([1], [1], [(1, [1], 1)], lower=INF).program().block(0)
    with pytest.raises(mesdsl.NoScheduleError, match="HiGHS refused"):
        highs.solve_block(block)


def optimum_of(seed, size=1, slack=1e4, restated=None):
    plant = random_plant(seed, size, slack)
    result = mesdsl.solve(compiled(plant.text(restated)), "ef", gap=1e-7)
    assert result.status == "optimal"
    assert not Replay(plant, result.to_json()["values"]).faults
    return result.objective / size


@pytest.mark.parametrize("seed", [7, 24, 34, 39])
def test_the_optimum_is_the_same_in_any_unit_at_any_size_and_with_any_slack(seed):
    optimum = pytest.approx(optimum_of(seed), rel=1e-5)
    assert optimum_of(seed, size=1e-5, restated=1) == optimum
    assert optimum_of(seed, size=1e5, restated=0) == optimum
    assert optimum_of(seed, slack=1e10) == optimum


@pytest.mark.parametrize("seed", [4, 9, 20, 30, 36])
def test_the_differential_run(seed):
    assert [answer.faults for answer in trial(seed)] == [[], [], []]
