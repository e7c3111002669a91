"""`initial_duration` and `held_for` give the past that a state file gives with `since`."""

import pytest
from support import check_text, solve_text, write_plant

import mesdsl

ENGINE = """
component Engine {
  include Generator
  RULE
}
horizon { length = 3 h, step = 1 h, start = "2016-01-01 06:00" }
bus power: Electricity
engine[2]: Engine { power -> power, power_max = 1 kW, min_load = 50 %, price = 1 EUR/kWh, SETTINGS }
grid: Source { output -> power, price = [2, 2, 2] EUR/kWh }
town: Demand { input <- power, load = [2, 0, 2] kW }
"""
# Each engine saves 1 EUR in the first hour and in the last, and must stop between. Buying all costs 8 EUR.
RULES = {
    "a cap on starts today": ("", "max_starts_per_day = 1", True, 8 - 2),
    "a rest since the last stop": (
        "start + sum_last(stop, 3 h) <= 1",
        "start_cost = 0.1 EUR",
        False,
        8 - 1.8,
    ),
    "running hours in a window": ("sum_last(on, 6 h) <= 3", "min_up = 1 h", True, 8 - 2),
    "the state three hours ago": ("on <= prev(on, 3)", "min_up = 1 h", False, 8 - 2),
    "a flow that is only recorded": (
        "sum_last(power.energy, 3 h) <= 1.5 kW",
        "min_up = 1 h",
        True,
        8 - 1 - 2,
    ),
}


@pytest.mark.parametrize(("rule", "setting", "is_on", "cost"), RULES.values(), ids=RULES)
def test_every_rule_sees_the_same_past_as_from_a_state(tmp_path, rule, setting, is_on, cost):
    text = ENGINE.replace("RULE", rule).replace("SETTINGS", f"{setting}, PAST")
    stated = f"initially_on = {str(is_on).lower()}"
    path = write_plant(tmp_path, text.replace("PAST", f"{stated}, initial_duration = 2 h"))
    units = "engine[1].on", "engine[2].on"
    state = {"format": 1, "time": "2016-01-01 06:00"}
    state |= {"values": dict.fromkeys(units, is_on), "since": dict.fromkeys(units, "2 h")}
    from_state = mesdsl.Controller(write_plant(tmp_path, text.replace("PAST", stated), "bare.mes"), gap=0)
    costs = [
        mesdsl.solve(path, gap=0).objective,
        mesdsl.simulate(path, gap=0).traces["perfect"].cost,
        from_state.act(state=state).result.objective,
    ]
    assert costs == pytest.approx([cost] * 3)


def test_a_component_of_ones_own_can_declare_it():
    # Open for the last two hours, so only one of the next three may be.
    result = solve_text("""
        component Valve {
          control open: binary = held_for(true, 150 min)
          sum_last(open, 9 h) <= 3
          cost -1 EUR * open
        }
        horizon { length = 3 h, step = 1 h }
        valve: Valve { }
    """)
    assert result.objective == pytest.approx(-1)


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("var x: kW = held_for(1 kW, 2 h)", "one binary variable"),
        ("var x: binary = held_for(true, -2 h)", "duration of 0 or more"),
        ("var x: binary = held_for(true, 2 kW)", "must be"),
        ("var x: binary\nx <= held_for(true, 2 h)", "one binary variable"),
    ],
)
def test_a_misuse_is_refused(statement, words):
    text = f"component C {{\n{statement}\n}}\nhorizon {{ length = 1 h, step = 1 h }}\nc: C {{ }}"
    assert words in check_text(text)[0].message


def test_an_endless_minimum_time_needs_no_endless_past():
    text = ENGINE.replace("RULE", "").replace("SETTINGS", "min_down = infinity, initially_on = true")
    assert solve_text(text).objective == pytest.approx(8 - 2)
