"""Seeded random plants through windows of changing length. Set MESDSL_SEEDS for a longer search."""

import os
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from support import assert_same_program, write_plant

import mesdsl

SEEDS = range(int(os.environ.get("MESDSL_SEEDS", 6)))
STARTS = ("2025-03-29 18:00", "2025-10-25 18:00", "2025-01-31 14:00")  # before a clock change or a new month
TAP = """
component Tap {
  port power: in Electricity
  series gain: ratio
  series most: kW
  control flow: kW in [0, most] = 0 kW
  var open: binary = 0
  var used: kW in [0, 9] kW = unknown
  used == flow * open
  power.energy == -used
  exchanges power.energy
  sum_last(flow, 6 h) <= 9 kW
  used - prev(used) <= 2 kW
  cost -gain * 0.4 EUR/kWh * used + 0.01 EUR/h * prev(open)
  if any(gain > 1.5) {
    extra: used <= 3.5 kW
  }
}
"""


@dataclass(frozen=True)
class Drawn:
    text: str
    prices: pd.Series


def draw(seed, is_live):
    """A live plant also has parts whose closed loop differs from one solve, such as gates."""
    random = np.random.default_rng(seed)

    def profile(low, high):
        return f"daily({np.round(random.uniform(low, high, 12), 3).tolist()})"

    def maybe(text, chance=0.5):
        return text if random.random() < chance else ""

    start, is_sized = STARTS[seed % 3], bool(maybe("sized"))
    times = pd.date_range(start, periods=60, freq="2h", tz="Europe/Berlin")
    parts = [
        "cost 0.05 EUR/kW * abs(grid.power.energy - prev(grid.power.energy))",
        "cost 0.02 EUR/kW * prev(store.charge, 2)",
        "cost 0.1 EUR/kW * at_start(grid.imports) + 0.05 EUR/kW * at_end(grid.imports)",
        "cost 0.1 EUR/kWh * (at_start(store.level) - at_end(store.level))",
        "cost max(0.1 EUR/kWh * (total(grid.imports * dt) - 60 kWh), 0 EUR)",
        "budget: total(store.discharge * dt) <= 14 kWh",
        "contract: monthly_peaks(grid.imports) <= 19 kW",
        "limit co2 <= 70 kg",
        "price co2 = 50 EUR/t",
        f"""tap{maybe("[2]")}: Tap {{
          power <- power, gain = {profile(0, 1.7 if is_live else 1.4)}, most = {profile(2, 5)} * 1 kW
        }}""",
        f"""engine: Generator {{
          power -> power, power_max = 6 kW, min_load = 40 %, price = {profile(0.1, 0.5)} * 1 EUR/kWh
          min_up = 4 h, start_cost = 0.2 EUR, max_starts_per_day = 2, initial_duration = 2 h
          {maybe("initially_on = true")}
        }}""",
    ]
    live_parts = [
        """market: Auction {
          power <-> power, price = spot, max_sale = 2 kW, max_purchase = 3 kW
          block = 4 h, gate_closure = 20 h
          surplus_price = min(spot, 0 EUR/kWh), deficit_price = 2 EUR/kWh
        }""",
        "uncertain more = [[0], [1], [3]] kW\nguest: Demand { input <- power, load = more }",
        "pump: Deferrable { input <- power, rating = 2 kW, duration = 4 h, window = hour >= 20 or hour < 8 }",
    ]
    text = f"""{TAP}
    horizon {{ length = {random.choice([12, 16])} h, step = 2 h, start = "{start}", zone = "Europe/Berlin" }}
    let spot = read("spot.csv", unit = "EUR/kWh")
    {"design size: kWh in [2, 20] kWh" if is_sized else "let size = 12 kWh"}
    cost 0.03 EUR/kWh * size
    bus power: Electricity
    grid: Grid {{
      power <-> power, import_price = spot, max_import = 30 kW, max_export = 4 kW, co2 = 0.3 kg/kWh
      {maybe(f"peak_price = {maybe('(hour >= 6) *')} month * 0.1 EUR/kW", 0.7)}
    }}
    store: Battery {{
      power <-> power, capacity = size, max_power = 4 kW, initial = 50 %
      {maybe("final = 40 %")}
      {maybe("min_level = (hour == 4) * 70 %")}
      {maybe("charge_efficiency = 92 %, exclusive = true", 0.3)}
    }}
    town: Demand {{ input <- power, load = {profile(2, 8)} * 1 kW }}
    """ + "\n".join(map(maybe, parts + live_parts * is_live))
    return Drawn(text, pd.Series(random.uniform(-0.05, 0.5, len(times)).round(4), times))


@pytest.mark.parametrize("seed", SEEDS)
def test_every_warm_plan_equals_a_freshly_compiled_one(tmp_path, seed):
    plant, random = draw(seed, is_live=True), np.random.default_rng(seed)
    path, state, lengths = write_plant(tmp_path, plant.text), None, set()
    warm = mesdsl.Controller(path, gap=0, workers=1)
    for step in range(9):
        # In every other step or so, the prices end inside the horizon.
        tables = {"spot.csv": plant.prices[: step + random.choice([2, 4, 40, 40])]}
        action = warm.act(state=state, tables=tables)
        fresh = mesdsl.Controller(path, gap=0, workers=1).act(state=state, tables=tables).result
        result, state = action.result, action.next_state
        assert_same_program(result.asked or result.program, fresh.asked or fresh.program)
        assert (result.status, result.objective) == (fresh.status, pytest.approx(fresh.objective, abs=1e-5))
        lengths.add(len(result.time))
    assert len(lengths) > 1


@pytest.mark.parametrize("seed", SEEDS)
def test_with_nothing_uncertain_a_simulation_costs_what_one_solve_does(tmp_path, seed):
    plant = draw(100 + seed, is_live=False)
    path, tables = write_plant(tmp_path, plant.text), {"spot.csv": plant.prices}
    whole = mesdsl.solve(mesdsl.load(path, tables=tables), gap=0, workers=1)
    trace = mesdsl.simulate(path, tables=tables, controllers=["perfect"], gap=0, workers=1).traces["perfect"]
    assert trace.cost == pytest.approx(whole.objective, abs=1e-4)
    assert {event.kind for event in trace.events} <= {"warning"}
