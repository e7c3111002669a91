"""Peaks, cyclic stores and cars in closed loop."""

import numpy as np
import pytest
from support import write_plant

import mesdsl

EXACT = {"method": "ef", "gap": 1e-7}
PEAK = """
horizon { length = 3 h, step = 1 h, start = "2024-01-31 20:00", zone = "Europe/Berlin" }
bus power: Electricity
grid: Grid { power <-> power, import_price = 0.1 EUR/kWh, peak_price = 10 EUR/kW }
works: Demand { input <- power, load = curve(hour, [0, 1, 2, 20, 21, 22, 23], [1, 4, 2, 2, 3, 7, 5] kW) }
"""
CYCLIC = """
horizon { length = 2 h, step = 1 h }
bus power: Electricity
grid: Source { output -> power, price = if floor(hour / 2) * 2 == hour then 5 EUR/kWh else 1 EUR/kWh }
house: Demand { input <- power, load = 4 kW }
store: Battery { power <-> power, capacity = 4 kWh, max_power = 10 kW, cyclic = true }
"""


def simulated(folder, text, controller="perfect", **options):
    run = mesdsl.simulate(write_plant(folder, text), controllers=[controller], **EXACT, **options)
    return run.traces[controller]


def column(trace, name):
    return pytest.approx([step.values[name] for step in trace.steps], abs=1e-6)


@pytest.mark.parametrize("options", [{}, {"open_end": True}, {"replan": "2h"}, {"window": "1h"}], ids=str)
def test_a_run_pays_each_months_peak_once(tmp_path, options):
    trace = simulated(tmp_path, PEAK, length="7h", **options)
    assert column(trace, "grid.peak_imports") == [2, 3, 7, 7, 1, 4, 4]
    assert trace.cost == pytest.approx(10 * (7 + 4) + 0.1 * 24)


def test_a_plan_pays_for_what_it_adds_to_the_peak(tmp_path):
    controller = mesdsl.Controller(write_plant(tmp_path, PEAK), **EXACT)
    first = controller.act("2024-01-31 20:00")
    assert first.next_state["values"] == {"grid.peak_imports": [0, 2]}
    assert controller.act(state=first.next_state).result.objective == pytest.approx(10 * (7 - 2) + 1.5)
    metered = controller.act(state=first.next_state, measured={"grid.peak_imports": "9 kW"})
    assert metered.result.objective == pytest.approx(1.5)
    assert metered.next_state["values"] == {"grid.peak_imports": 9}
    (warning,) = controller.act("2024-01-31 21:00", {"format": 1}).result.warnings
    assert "peak is charged anew" in str(warning)


def test_a_peak_under_forecasts_is_the_one_that_happened(tmp_path):
    load = np.random.default_rng(0).uniform(2, 9, 24 * 16).round(2)
    rows = (f"2024-01-{1 + n // 24:02} {n % 24:02}:00,{value}" for n, value in enumerate(load))
    (tmp_path / "load.csv").write_text("time,load [kW]\n" + "\n".join(rows))
    text = """
        horizon { length = 3 h, step = 1 h, start = "2024-01-15 00:00" }
        uncertain load = forecast(read("load.csv"), history = 14 d)
        scenarios { count = 3 }
        bus power: Electricity
        grid: Grid { power <-> power, import_price = 0.1 EUR/kWh, peak_price = 10 EUR/kW }
        store: Battery { power <-> power, capacity = 3 kWh, max_power = 2 kW, cyclic = true }
        washer: Deferrable { input <- power, rating = 1 kW, duration = 2 h, window = 1 <= hour < 5 }
        works: Demand { input <- power, load = load }
    """
    trace = simulated(tmp_path, text, "stochastic", length="6h")
    imports, on, level, flow = (
        np.array([step.values[name] for step in trace.steps])
        for name in ("grid.imports", "washer.on", "store.level", "store.power")
    )
    assert trace.cost == pytest.approx(10 * imports.max() + 0.1 * imports.sum())
    assert "".join(map(str, on.astype(int))).strip("0") == "11"
    assert level[-1] == pytest.approx(level[0] + flow[0])


def test_a_cyclic_run_ends_where_its_first_plan_chose_to_begin(tmp_path):
    trace = simulated(tmp_path, CYCLIC, length="4h")
    assert column(trace, "store.level") == [0, 4, 0, 4]
    assert trace.cost == pytest.approx(16)


def test_a_cyclic_store_returns_to_the_level_first_measured(tmp_path):
    controller = mesdsl.Controller(write_plant(tmp_path, CYCLIC), **EXACT)
    first = controller.act("2000-01-01 00:00", {"format": 1, "values": {"store.level": "25 %"}})
    assert first.next_state["totals"] == {"store.cyclic": 1}
    later = controller.act(state=first.next_state, measured={"store.level": "3 kWh"})
    assert later.result.values["store.level"][0].to_numpy() == pytest.approx([4, 1])


def test_a_cyclic_store_that_cannot_return_concedes_that_alone(tmp_path):
    path = write_plant(tmp_path, CYCLIC.replace("max_power = 10 kW", "max_power = 1 kW"))
    state = {"format": 1, "values": {"store.level": 0}, "totals": {"store.cyclic": 4}}
    (concession,) = mesdsl.Controller(path, **EXACT).act("2000-01-01 00:00", state).result.concessions
    assert (concession.kind, concession.name, abs(concession.amount)) == (
        "goal",
        "store.cyclic",
        pytest.approx(2),
    )


@pytest.mark.parametrize(
    ("level", "conceded"), [("40 %", []), ("10 %", ["car.level"]), ("95 %", ["car.max_level"])]
)
def test_a_car_keeps_its_limits_as_far_as_it_can(tmp_path, level, conceded):
    text = """
        horizon { length = 2 h, step = 1 h }
        bus power: Electricity
        grid: Source { output -> power, price = 1 EUR/kWh }
        car: Battery {
          power <-> power, capacity = 50 kWh, max_power = [10, 0] kW, min_level = [50, 0] %, max_level = 80 %
        }
    """
    controller = mesdsl.Controller(write_plant(tmp_path, text), **EXACT)
    result = controller.act("2000-01-01 00:00", measured={"car.level": level}).result
    assert [each.name for each in result.concessions] == conceded
    assert len(result.warnings) == len(conceded)
