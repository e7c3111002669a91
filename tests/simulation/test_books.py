"""A run costs what its trace costs by the plant's own equations, and tells what `solve` would."""

import pytest
from support import row, solve_text, write_plant

import mesdsl

TAP = """
component Tap {
  port power: out Electricity
  var drawn: kW in [0, 5] kW = 0
  drawn == power.energy
  exchanges power.energy
  let energy = total(drawn * dt)
  cost COST
}
horizon { length = 12 h, step = 6 h }
bus power: Electricity
tap: Tap { power -> power }
home: Demand { input <- power, load = daily([1, 2, 3, 2] kW) }
"""


def run(folder, text, **options):
    return mesdsl.simulate(write_plant(folder, text), controllers=["perfect"], **options).traces["perfect"]


# The 30 hours draw 1, 2, 3, 2 and 1 kW: 54 kWh, of which 48 on the first day.
@pytest.mark.parametrize(
    "options", [{}, {"open_end": True}, {"window": "6h"}, {"replan": "12h", "open_end": True}]
)
@pytest.mark.parametrize(
    ("cost", "due"),
    [
        ("max(5 EUR, 0.5 EUR/kWh * energy)", 27),
        ("curve(energy, [0, 20, 200] kWh, [0, 20, 38] EUR)", 20 + 3.4),
        ("1 EUR/kWh * max(0 kWh, sum_day(drawn) * dt - 10 kWh)", 38),
        ("10 EUR/kW * at_start(drawn) + 1 EUR/kW * at_end(drawn + prev(drawn))", 10 + 3),
    ],
)
def test_costs_over_the_whole_run(tmp_path, cost, due, options):
    assert run(tmp_path, TAP.replace("COST", cost), length="30h", **options).cost == pytest.approx(due)


def test_a_plan_and_a_run_pay_only_what_they_add_to_a_bill(tmp_path):
    text = TAP.replace("COST", "max(0 EUR, 1 EUR/kWh * (energy - 10 kWh))")
    controller = mesdsl.Controller(write_plant(tmp_path, text))
    first = controller.act()
    second = controller.act(state=first.next_state)
    third = controller.act(state=second.next_state)
    # 18 - 10; then 36 - 10; then 48 - 10, less the 8 that the first 18 kWh have cost.
    assert [each.result.objective for each in (first, second, third)] == pytest.approx([8, 26, 30])
    assert run(tmp_path, text, state=second.next_state).cost == pytest.approx(30)


def test_a_missed_final_level_is_priced_where_the_run_ends(tmp_path):
    text = """
    horizon { length = 4 h, step = 1 h }
    bus power: Electricity
    grid: Source { output -> power, price = daily([1, 0.1] EUR/kWh) }
    store: Battery {
      power <-> power, capacity = 4 kWh, max_power = 2 kW, final = 100 %, final_shortfall_price = 0.5 EUR/kWh
    }
    """
    # The plan waits for the cheap afternoon, which the run does not reach.
    assert run(tmp_path, text, start="2024-01-01 10:00", length="2h", open_end=True).cost == pytest.approx(2)


PUMP = """
component Pump {
  port power: in Electricity
  control on: binary = 0
  power.energy == -1 kW * on
  exchanges power.energy
  RULE
}
horizon { length = 18 h, step = 6 h, start = "2024-01-01 12:00" }
bus power: Electricity
grid: Source { output -> power, price = daily([-1, 1, 2, 3] EUR/kWh) }
pump: Pump { power <- power }
"""


@pytest.mark.parametrize(
    ("rule", "plan"),
    [
        ("sum_day(on) == 1", [1, 0, 1]),
        ("abs(sum_day(on) - 2) <= 0", [1, 1, 1]),
        ("6 h - sum_day(on) * dt <= 0", [1, 0, 1]),
        ("sum_day(on) <= 0", [0, 0, 0]),
    ],
)
def test_the_rest_of_a_last_day_may_meet_its_rule(rule, plan):
    assert row(solve_text(PUMP.replace("RULE", rule)), "pump.on") == plan


def test_a_daily_quota_is_met_by_windows_shorter_than_a_day(tmp_path):
    text = PUMP.replace("RULE", "sum_day(on) >= 2")
    trace = run(tmp_path, text, start="2024-01-01 00:00", length="2d", window="6h")
    assert (trace.values["pump.on"].tolist(), trace.events) == ([1, 0, 0, 1] * 2, [])


def test_a_unit_is_started_to_store_free_energy(tmp_path):
    text = """
    horizon { length = 3 h, step = 1 h }
    bus power: Electricity
    bus heating: Water
    grid: Source { output -> power, price = 1 EUR/kWh }
    roof: PV { output -> power, available = [4, 0, 0] kW }
    rod: PowerToHeat { power <- power, heat -> heating, heat_max = 4 kW, min_load = 50 % }
    tank: ThermalStorage { heat <-> heating, volume = 1 m3 }
    home: Demand { input <- heating, load = [0, 0, 4] kW }
    """
    assert run(tmp_path, text, window="1h").cost == pytest.approx(0)


def test_what_a_plan_concedes_now_is_an_event_and_a_shortfall(tmp_path):
    text = """
    horizon { length = 3 h, step = 1 h }
    bus power: Electricity
    grid: Source { output -> power, price = 1 EUR/kWh, max = 2 kW }
    home: Demand { input <- power, load = [1, 1, 5] kW }
    """
    simulation = mesdsl.simulate(write_plant(tmp_path, text), controllers=["deterministic"], window="1h")
    trace = simulation.traces["deterministic"]
    assert (trace.cost, trace.shortfall) == pytest.approx((4, 3))
    assert [event.kind for event in trace.events] == ["concession", "imbalance"]
    assert "peak demand" in simulation.warnings[0].message


def test_the_rest_of_a_day_is_judged_by_the_components_equations_and_series(tmp_path):
    mill = PUMP.replace("control on: binary = 0", "var on: ratio = 0").replace("18 h", "6 h")
    limited = mill.replace("RULE", "power.energy >= -1 kW\nsum_day(on) >= 2")
    assert row(solve_text(limited), "pump.on") == [1]
    later = mill.replace("ratio = 0", "ratio in [0, daily([0, 0, 0, 5])] = 0").replace(
        "RULE", "sum_day(on) >= 2"
    )
    assert solve_text(later).objective == 0


def test_free_energy_is_stored_in_every_step_that_is_applied(tmp_path):
    text = """
    horizon { length = 4 h, step = 1 h }
    bus power: Electricity
    grid: Source { output -> power, price = 1 EUR/kWh }
    roof: PV { output -> power, available = [3, 3, 0, 0] kW }
    store: Battery { power <-> power, capacity = 10 kWh, max_power = 6 kW, exclusive = true }
    home: Demand { input <- power, load = [0, 0, 0, 6] kW }
    """
    assert run(tmp_path, text, window="2h", replan="2h").cost == pytest.approx(0)


def test_an_open_run_that_ends_over_its_cap_says_so(tmp_path):
    text = """
    horizon { length = 4 h, step = 1 h }
    limit co2 <= 4 kg
    bus power: Electricity
    coal: Source { output -> power, co2 = 1 kg/kWh, max = 2 kW }
    grid: Source { output -> power, price = daily([9, 1, 1, 1, 1, 1, 1, 1] EUR/kWh) }
    store: Battery { power <-> power, capacity = 1 kWh, max_power = 1 kW, final = 100 % }
    home: Demand { input <- power, load = 2 kW }
    """
    (event,) = run(tmp_path, text, start="2024-01-01 02:00", length="1h", open_end=True).events
    assert (event.kind, event.message) == ("goal", "co2 is over its limit by 1 kg")
