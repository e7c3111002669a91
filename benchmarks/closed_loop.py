"""Closed-loop control on measured data: a solar home for 30 days, and a district plant for a week.

    python benchmarks/closed_loop.py DATA home
    python benchmarks/closed_loop.py DATA district

DATA holds ausgrid_home.csv (Ausgrid, customer 12) and flensburg_2016.csv (Stadtwerke Flensburg and DWD).
Each realised trace is checked here by plain arithmetic that shares no code with mesdsl.
"""

import argparse
import itertools
import math
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import mesdsl

HOME = """
plant solar_home
horizon { length = 24 h, step = 30 min, start = "2011-11-29 00:00" }
scenarios { count = COUNT }
let consumption = read("ausgrid_home.csv", column = "GC", unit = "kW")
let panels = read("ausgrid_home.csv", column = "GG", unit = "kW")
uncertain use = forecast(consumption, history = HISTORY d, model = "MODEL", known = dt)
uncertain sun = forecast(panels * 4 / 1.04, history = HISTORY d, model = "MODEL", known = dt)
bus power: Electricity
grid: Source { output -> power, max = 3 kW, price = daily([0.10, 0.20, 0.20, 0.20] EUR/kWh) }
roof: PV { output -> power, available = sun }
store: Battery { power <-> power, capacity = 8 kWh, max_power = 20 kW, initial = 50 %, final = 50 % }
home: Demand { input <- power, load = use, shortfall_price = 1 EUR/kWh }
"""

DISTRICT = """
plant small_district
horizon { length = 24 h, step = 15 min, zone = "+01:00", start = "2016-04-11 00:00" }
scenarios { count = COUNT }
let city_load = read("flensburg_2016.csv", column = "heat_load_MW", unit = "MW")
uncertain town_load = forecast(city_load / 200, history = HISTORY d, model = "MODEL")
let irradiance = read("flensburg_2016.csv", column = "tilted30_W_m2", unit = "W/m2")
uncertain solar_yield = forecast(irradiance * 1000 m2 * 50 %, history = HISTORY d, model = "MODEL")
bus gas: Fuel { hhv = 55.5 MJ/kg }
bus power: Electricity
bus network: Water { hot = 90 degC, cold = 60 degC }
gas_grid: Source { output -> gas, price = 40 EUR/MWh }
power_grid: Sink { input <- power, price = 70 EUR/MWh }
engine: CHP {
  fuel <- gas, heat -> network, power -> power
  heat_max = 1 MW
  load_points = [15, 50, 100] %
  heat_efficiency = [47, 46.5, 45] %
  power_efficiency = [25, 35, 40.5] %
  running_cost = 7 EUR/h
  min_up = 1 h, min_down = 1 h, max_starts_per_day = 4
}
boiler: Boiler {
  fuel <- gas, heat -> network
  heat_max = 1 MW, efficiency = 90 %, min_load = 15 %
  min_up = 1 h, min_down = 1 h
}
collector: SolarCollector { output -> network, available = solar_yield }
tank: ThermalStorage {
  heat <-> network, volume = 210 m3, time_constant = 200 h, initial = 30 %, final = 30 %
}
town: Demand { input <- network, load = town_load, shortfall_price = 1000 EUR/MWh }
"""
TANK = 210 * 1000 * 4.19 * 30 / 3600  # kWh
Checks = Iterator[tuple[str, bool]]


def close(a, b) -> bool:
    return bool(np.allclose(a, b, rtol=1e-6, atol=1e-3))


def check_home(trace: mesdsl.Trace, data: Path) -> Checks:
    values = trace.values.tz_localize(None)
    meter = pd.read_csv(data / "ausgrid_home.csv", index_col=0, parse_dates=True).loc[values.index]
    bought, harvested = values["grid.output"], values["roof.output"]
    level = 4 + 0.5 * (bought + harvested - meter["GC"]).cumsum()
    yield "the level follows from the measured load, all of it served", close(level, values["store.level"])
    yield "the level stays in the battery", level.between(-1e-4, 8 + 1e-4).all()
    yield "no more sun is used than was measured", (harvested <= meter["GG"] * 4 / 1.04 + 1e-6).all()
    yield "the grid gives 0 to 3 kW", bought.between(-1e-6, 3 + 1e-6).all()
    yield "the cost", close((0.5 * bought * np.where(values.index.hour < 6, 0.1, 0.2)).sum(), trace.cost)


def check_district(trace: mesdsl.Trace, data: Path) -> Checks:
    values = trace.values.tz_convert("+01:00")
    hourly = pd.read_csv(data / "flensburg_2016.csv", index_col=0, parse_dates=True)
    measured = hourly.reindex(values.index, method="ffill")
    for unit in ("engine", "boiler"):
        on, heat = values[f"{unit}.on"], values[f"{unit}.heat"]
        spells = [len(list(steps)) for _, steps in itertools.groupby([0] * 4 + on.tolist())]
        yield f"the {unit} stays on or off for an hour", min(spells[:-1], default=4) >= 4
        yield f"the {unit} is on or off", on.isin([0, 1]).all()
        yield f"the {unit} keeps its load range", heat.between(150 * on - 1e-3, 1000 * on + 1e-3).all()
    on, heat = values["engine.on"], values["engine.heat"]
    starts = on.diff().fillna(on).clip(lower=0).groupby(values.index.date).sum()
    yield f"the engine starts at most 4 times a day ({starts.astype(int).tolist()})", starts.max() <= 4
    sun, unmet = values["collector.output"], values["town.shortfall"]
    yield "no more sun is used than was measured", (sun <= measured["tilted30_W_m2"] / 2 + 1e-3).all()
    inflows = heat + values["boiler.heat"] + sun + unmet - measured["heat_load_MW"] * 5
    decay = math.exp(-0.25 / 200)
    levels = itertools.accumulate(inflows, lambda x, q: decay * x + 200 * (1 - decay) * q, initial=0.3 * TANK)
    yield "the level follows from the measured load", close(list(levels)[1:], values["tank.level"])
    yield "the level stays in the tank", values["tank.level"].between(-1e-3, TANK + 1e-3).all()
    points = np.array([150, 500, 1000])
    fuel = points / [0.47, 0.465, 0.45]
    gas = on * np.interp(heat, points, fuel) + values["boiler.heat"] / 0.9
    power = on * np.interp(heat, points, fuel * [0.25, 0.35, 0.405])
    yield "the cost", close(0.25 * (0.04 * gas - 0.07 * power + 7 * on + unmet).sum(), trace.cost)


CASES = {
    "home": (HOME, check_home, "store.level", {"count": 20, "history": 120, "length": "30d", "replan": None}),
    "district": (
        DISTRICT,
        check_district,
        "tank.level",
        {"count": 4, "history": 28, "length": "7d", "replan": "30min"},
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("case", choices=CASES)
    parser.add_argument("--controller", action="append")
    parser.add_argument("--model", default="adaptive", help="that of forecast(...)")
    for option in ("--count", "--history", "--start", "--length", "--window", "--replan", "--out"):
        parser.add_argument(option)
    given = {name: value for name, value in vars(parser.parse_args()).items() if value is not None}
    case, data = given.pop("case"), given.pop("data")
    text, check, level, defaults = CASES[case]
    options = defaults | given
    for name in ("count", "history", "model"):
        text = text.replace(name.upper(), str(options.pop(name)))
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "plant.mes").write_text(text, "utf-8")
        simulation = mesdsl.simulate(
            path,
            data,
            controllers=options.pop("controller", None),
            resume="out" in options,
            open_end=case == "home",  # so that no controller gains by emptying the battery at the end
            method="auto" if case == "home" else "ph-l1",
            iterations=None if case == "home" else 2,
            gap=0.005 if case == "home" else 0.02,
            workers=1,
            **options,
        )
    days, sound = simulation.timeline.steps * simulation.timeline.hours / 24, True
    print(*simulation.warnings, sep="\n")
    for name, trace in simulation.traces.items():
        print(
            f"{name}: {trace.cost:.4f} EUR, {trace.cost / days:.4f} a day; "
            f"shortfall {trace.shortfall:.1f} kWh; "
            f"last level {trace.values[level].iloc[-1]:.2f} kWh; {sum(trace.plan_seconds):.0f} s of solving"
        )
        for claim, holds in check(trace, data):
            sound &= bool(holds)
            print(f"  {'ok    ' if holds else 'BROKEN'} {claim}")
    sys.exit(0 if sound else 1)


if __name__ == "__main__":
    main()
