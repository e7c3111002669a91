"""A component may look back at the variables of one that it includes."""

import pytest
from support import check_text, solve_text, write_plant

import mesdsl

MARKET = """
    horizon { length = 4 h, step = 1 h }
    bus power: Electricity
    let spot = [0.1, 0.5, 0.1, 0.3] EUR/kWh
    grid: Grid { power <-> power, import_price = spot, export_price = spot }
"""


def battery(rule, name="store"):
    return f"""{MARKET}
        component Battery {{
          include Battery
          {rule}
        }}
        {name}: Battery {{ power <-> power, capacity = 10 kWh, max_power = 10 kW }}
    """


@pytest.mark.parametrize(
    ("rule", "cost"),
    [
        ("", -6),
        ("sum_day(discharge) * dt <= capacity", -4),
        ("let out = discharge\nsum_last(out, 3 h) * dt <= capacity", -4),
        ("sum_day(discharge) <= 15 kW\nsum_last(discharge, 4 h) <= 12 kW", -4.4),
        ("charge + prev(charge, 2) <= 4 kW", -1.6),
        ("cost 0.3 EUR/kW * prev(charge)", -1),
        # It can take only 5 kW at first, and 10 kW once it has given those.
        ("sum_last(power.energy, 2 h) >= -5 kW", -4),
    ],
)
def test_the_rule_binds(rule, cost):
    assert solve_text(battery(rule)).objective == pytest.approx(cost)


def test_each_unit_of_a_fleet_has_its_own():
    assert solve_text(battery("sum_day(discharge) * dt <= capacity", "store[2]")).objective == pytest.approx(
        -8
    )


OWN = """
    part Burners {
      port power: out Electricity
      param rating: kW[burner] = [1, 2] kW
      control flow: kW[burner] in [0, rating] PAST
      control lit: binary
      power.energy == sum(flow)
      sum(flow) <= 3 kW * lit
      exchanges power.energy
      INNER
    }
    component Own {
      include Burners
      OUTER
    }
    unit: Own { power -> power }
"""


def own(outer, past="", inner=""):
    return MARKET + OWN.replace("OUTER", outer).replace("PAST", past).replace("INNER", inner)


@pytest.mark.parametrize(
    ("rule", "past", "cost"),
    [
        ("sum_day(flow) <= rating", "", -1.5),
        ("sum_day(flow) <= rating", "= unknown", -1.5),
        ("sum_last(flow, 3 h) <= 2 * rating", "= rating", -2.4),
        ("prev(flow[2]) == 0", "", -1 - 0.6),
        ("cost 1 EUR * lit * prev(lit)", "", -2.4),
    ],
)
def test_lists_binaries_and_a_past_that_is_given(rule, past, cost):
    assert solve_text(own(rule, past)).objective == pytest.approx(cost)


def test_a_component_still_declares_the_past_of_its_own_variables():
    (error,) = check_text(own("", inner="sum_day(lit) <= 1"))
    assert "needs the value of 'lit' before step 0" in error.message


def test_control_remembers_what_the_day_has_used(tmp_path):
    plant = write_plant(tmp_path, battery("sum_day(discharge) * dt <= capacity"))
    assert mesdsl.simulate(plant, controllers=["perfect"]).traces["perfect"].cost == pytest.approx(-4)
    daily = plant.read_text().replace(
        "[0.1, 0.5, 0.1, 0.3] EUR/kWh", f"daily({[0.1, 0.5, 0.1, 0.3] * 6}) * 1 EUR/kWh"
    )
    controller = mesdsl.Controller(write_plant(tmp_path, daily), method="ef")
    first = controller.act("2000-01-01 00:00", {"format": 1, "values": {"store.level": 0}})
    second = controller.act(state=first.next_state)
    assert second.next_state["today"] == {"store.recorded_discharge": pytest.approx(10)}
