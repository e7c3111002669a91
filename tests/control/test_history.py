"""A measured past is a fact, and readings and data need not be perfect."""

import pytest
from support import row, write_plant

import mesdsl

NOON = "2024-01-01 12:00"
TOWN = """
horizon { length = 4 h, step = 1 h, start = "2024-01-01 12:00" }
bus power: Electricity
backup: Source { output -> power, price = 1 EUR/kWh }
dump: Sink { input <- power }
town: Demand { input <- power, load = 50 kW }
"""
CHEAP, DEAR = "price = 0.1 EUR/kWh", "price = 2 EUR/kWh"


def engine(*settings):
    return (
        f"engine: Generator {{ power -> power, power_max = 100 kW, min_load = 40 %, {', '.join(settings)} }}"
    )


def controller(folder, text):
    return mesdsl.Controller(write_plant(folder, text), gap=1e-7)


def act(folder, text, values, **sections):
    return controller(folder, TOWN + text).act(NOON, {"format": 1, "values": values, **sections})


@pytest.mark.parametrize(
    ("settings", "past", "plan"),
    [
        ((DEAR, "min_up = 6 h"), [0, 1, 0], [0, 0, 0, 0]),  # a trip ends the obligation
        ((DEAR, "min_up = 4 h"), [0, 1, 0, 1], [1, 1, 1, 0]),  # the restart binds anew
        ((CHEAP, "min_down = 6 h"), [1, 0, 1], [1, 1, 1, 1]),  # started by hand in its rest
        ((CHEAP, "min_down = 3 h"), [1, 0, 1, 0], [0, 0, 1, 1]),
    ],
)
def test_a_broken_minimum_time_binds_no_more(tmp_path, settings, past, plan):
    result = act(tmp_path, engine(*settings), {"engine.on": past}).result
    assert (row(result, "engine.on"), result.status) == (plan, "optimal")


def test_so_too_in_a_component_of_ones_own(tmp_path):
    text = """
    component Kiln {
      port power: in Electricity
      control lit: binary = 0
      var firing: binary = 0
      firing >= lit - prev(lit)
      lit * 2 >= sum_last(firing, 4 h) * 2
      power.energy == -10 kW * lit
      exchanges power.energy
    }
    kiln[2]: Kiln { power <- power }
    """
    result = act(
        tmp_path,
        text,
        {"kiln[1].lit": [0, 1, 0], "kiln[2].lit": [0, 1, 1]}
        | {f"kiln[{n}].firing": [0, 1, 0] for n in (1, 2)},
    ).result
    assert (row(result, "kiln[1].lit"), row(result, "kiln[2].lit")) == ([0, 0, 0, 0], [1, 1, 0, 0])


def test_a_control_edited_by_hand_overrules_what_followed_from_it(tmp_path):
    values = {"engine.on": [1, 0], "engine.start": 0, "engine.stop": 0}
    assert row(act(tmp_path, engine(CHEAP, "min_down = 2 h"), values).result, "engine.on") == [0, 1, 1, 1]


def test_a_load_under_the_minimum_is_no_slip(tmp_path):
    values = {"engine.on": True, "engine.dispatch": "5 %"}
    result = act(tmp_path, engine(CHEAP, "ramp_up = 5 %/h"), values).result
    assert row(result, "engine.power") == [45, 50, 50, 50]


def test_the_files_first_hours_go_on_until_a_measurement_ends_them(tmp_path):
    live = controller(tmp_path, TOWN + engine(CHEAP, "min_down = 4 h, initial_duration = 1 h"))
    state = live.act().next_state
    assert row(live.act(state=state, measured={"engine.on": False}).result, "engine.on") == [0, 0, 1, 1]
    started = live.act(state=state, measured={"engine.on": True})
    assert row(started.result, "engine.on") == [1, 1, 1, 1]
    assert live.act(state=started.next_state).first_stage["engine.on"] == [1]


def test_a_measurement_overrules_the_first_hours_of_ones_own_component(tmp_path):
    text = """
    component Cold {
      port power: out Electricity
      param initial_warm_up: h
      control on: binary = 0
      power.energy == 50 kW * on
      exchanges power.energy
      let is_warm = elapsed >= initial_warm_up
      on <= is_warm
    }
    unit: Cold { power -> power, initial_warm_up = 2 h }
    """
    assert controller(tmp_path, TOWN + text).act().result.objective == pytest.approx(100)
    assert act(tmp_path, text, {"unit.on": True}).result.objective == pytest.approx(0)


GAUGES = """
component Gauges {
  param size: kWh = 10 kWh
  state charge: kWh in [0.3 * size, 0.7 * size] = 5 kWh
  state air: degC in [20 degC, 22 degC] = 21 degC
  state service: h in [0, 8] h = 0
  next(charge) == charge
  next(air) == air
  next(service) == service
}
g: Gauges {}
"""
CALM = {"g.charge": 5, "g.air": 21, "g.service": 0}


@pytest.mark.parametrize("values", [{"g.charge": 0}, {"g.charge": 10}, {"g.air": -5}, {"g.service": 30}])
def test_a_level_outside_its_band_is_accepted(tmp_path, values):
    action = act(tmp_path, GAUGES, CALM | values)
    assert [each.name for each in action.result.concessions] == list(values)
    assert action.next_state["values"] == pytest.approx(CALM | values)


@pytest.mark.parametrize("values", [{"g.charge": -3}, {"g.charge": 5000}, {"g.air": 294}, {"g.service": 480}])
def test_the_impossible_and_slips_of_units_are_refused(tmp_path, values):
    with pytest.raises(mesdsl.InputError, match=r"(?s)far outside.*a bare number is in"):
        act(tmp_path, GAUGES, CALM | values)


def table(folder, *rows):
    lines = (f"2024-01-01 {10 + n}:00,{row}\n" for n, row in enumerate(rows))
    (folder / "data.csv").write_text("time,price [EUR/kWh],sun [W/m2]\n" + "".join(lines))
    return """
    horizon { length = 3 h, step = 1 h }
    bus power: Electricity
    grid: Source { output -> power, price = read("data.csv", column = "price") }
    roof: PV { output -> power, available = read("data.csv", column = "sun") * 10 m2 * 20 % }
    home: Demand { input <- power, load = 1 kW }
    """


def test_a_reading_is_judged_by_the_size_of_its_series(tmp_path):
    result = controller(tmp_path, table(tmp_path, "1,800", "1,0", "1,-4", "1,0", "1,0")).act(NOON).result
    assert result.objective == pytest.approx(3)
    assert "available is -0.008 kW at 2024-01-01 12:00" in result.warnings[0].message
    with pytest.raises(mesdsl.InputError, match="at least 0 kW"):
        controller(tmp_path, table(tmp_path, "1,800", "1,0", "1,0", "1,-300", "1,0")).act(NOON)


def test_a_plan_ends_where_a_column_turns_blank(tmp_path):
    live = controller(tmp_path, table(tmp_path, "1,0", "1,0", "2,0", "3,0", ",0", ",0"))
    action = live.act(NOON)
    assert action.result.objective == pytest.approx(5)
    assert "covers only the 2 steps up to 2024-01-01 14:00" in action.result.warnings[0].message
    last = live.act(state=action.next_state)
    with pytest.raises(mesdsl.InputError, match="price"):
        live.act(state=last.next_state)


@pytest.mark.parametrize(
    ("price", "warns"),
    [("daily([1, 2] EUR/kWh)", True), ("1 EUR/kWh", False), (f"daily({[1, 2] * 24} EUR/kWh)", False)],
)
def test_only_steps_that_straddle_an_interval_are_warned_of(tmp_path, price, warns):
    result = controller(tmp_path, TOWN.replace("1 EUR/kWh", price)).act("2024-01-01 10:30").result
    assert any("straddle" in warning.message for warning in result.warnings) == warns


def test_a_state_is_accepted_where_its_range_moves_with_a_series(tmp_path):
    text = """
    component Tie {
      port power: inout Electricity
      series limit: kW
      control flow: kW in [-limit, 0] = 0
      power.energy == flow
      exchanges flow
      cost 2 EUR/kWh * flow
      cost 0.1 EUR/kW * abs(flow - prev(flow))
    }
    tie: Tie { power <-> power, limit = [8, 0, 0, 0] kW }
    """
    live = controller(tmp_path, TOWN + text)
    state = live.act().next_state
    assert state["values"]["tie.flow"][-1] == -8
    assert live.act(state=state).result.objective == pytest.approx(150.8)


def test_readings_bring_an_old_state_up_to_date(tmp_path):
    rules = engine(CHEAP, "min_up = 3 h, max_starts_per_day = 1") + "\ndecide backup.output ahead 4 h"
    live = controller(tmp_path, TOWN + rules)
    state = live.act("2024-01-01 22:00").next_state
    action = live.act(
        "2024-01-02 01:00", state | {"committed": {"backup.output": [1, 2, 3]}}, {"engine.on": True}
    )
    assert "2 steps old" in action.result.warnings[0].message
    assert (action.first_stage["backup.output"][0], action.next_state["today"]) == (3, {"engine.start": 0})


def test_one_unit_of_a_fleet_may_be_measured_alone(tmp_path):
    live = controller(
        tmp_path, TOWN + engine(DEAR, "min_up = 2 h, initially_on = true").replace("engine", "e[2]")
    )
    result = live.act(measured={"e[2].on": False, "e[2].setpoint": 0, "e[1].power": 3}).result
    assert result.status == "optimal"
    assert "its reading is not needed" in result.warnings[0].message


def test_a_unit_that_is_warming_up_is_not_stopped(tmp_path):
    live = controller(tmp_path, TOWN + engine(CHEAP, "ramp_up = 5 %/h"))
    assert row(live.act(measured={"engine.on": True, "engine.setpoint": 0.2}).result, "engine.power") == [
        45,
        50,
        50,
        50,
    ]


def test_kelvin_are_not_taken_for_degrees_where_no_range_tells(tmp_path):
    live = controller(tmp_path, TOWN + GAUGES.replace(" in [20 degC, 22 degC]", ""))
    with pytest.raises(mesdsl.InputError, match="looks like a temperature in kelvin"):
        live.act(measured=CALM | {"g.air": 285})
    assert live.act(measured=CALM | {"g.air": "285 degC"}).next_state["values"]["g.air"] == pytest.approx(285)


def test_a_late_logger_costs_no_action(tmp_path):
    rows = (f"2024-01-0{1 + n // 24} {n % 24:02}:00,{2 if n < 70 else ''}\n" for n in range(80))
    (tmp_path / "meter.csv").write_text("time,load [kW]\n" + "".join(rows))
    text = TOWN.replace("50 kW", "use") + 'uncertain use = forecast(read("meter.csv"), history = 2 d)'
    result = controller(tmp_path, text).act("2024-01-04 00:00").result
    assert result.objective == pytest.approx(8)
    assert "the measurements end at 2024-01-03 22:00" in result.warnings[0].message
