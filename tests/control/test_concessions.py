"""Where the rules cannot all hold: what gives way, in which order, and what the plan says of it."""

import pytest
from support import load_text, row, write_plant

import mesdsl

HOURS = 'horizon { length = 3 h, step = 1 h, start = "2024-01-01 00:00" }\nbus power: Electricity\n'
WEAK_GRID = "grid: Source { output -> power, price = 1 EUR/kWh, max = 2 kW }\n"


def act(folder, text, **arguments):
    return mesdsl.Controller(write_plant(folder, HOURS + text), gap=1e-7).act(**arguments).result


def conceded(result):
    assert result.status == "relaxed"
    assert not result.audit.passed
    return [(c.kind, c.name, pytest.approx(c.amount, abs=1e-6), c.first, c.last) for c in result.concessions]


def test_a_final_level_gives_way_before_a_load(tmp_path):
    text = """
    store: Battery { power <-> power, capacity = 10 kWh, max_power = 5 kW, initial = 50 %, final = 50 % }
    home: Demand { input <- power, load = 3 kW }
    """
    result = act(tmp_path, WEAK_GRID + text)
    assert conceded(result) == [("goal", "store.final", -3, 2, 2)]
    assert result.objective == pytest.approx(6)


def test_a_reserve_is_spent_before_a_load_is_shed_and_no_further(tmp_path):
    text = """
    store: Battery { power <-> power, capacity = 10 kWh, max_power = 5 kW, initial = 30 %, min_level = 20 % }
    home: Demand { input <- power, load = 4 kW }
    """
    result = act(tmp_path, WEAK_GRID + text)
    assert row(result, "store.level") == [1, 0, 0]
    assert conceded(result) == [("balance", "power", -2, 1, 2), ("limit", "store.level", -2, 0, 2)]
    assert result.to_json()["concessions"][0] == {
        "kind": "balance",
        "name": "power",
        "amount": pytest.approx(-2),
        "unit": "kW",
        "from": "2024-01-01T01:00:00Z",
        "to": "2024-01-01T03:00:00Z",
        "scenarios": None,
    }


def test_a_store_that_is_bounded_by_inequalities_gives_no_more_than_it_holds(tmp_path):
    text = """
    component Cell {
      port power: inout Electricity
      state held: kWh = 3 kWh
      next(held) == held - dt * power.energy
      stores held
      reserve: next(held) >= 2 kWh
    }
    cell: Cell { power <-> power }
    home: Demand { input <- power, load = 4 kW }
    """
    assert row(act(tmp_path, WEAK_GRID + text), "cell.held") == [1, 0, 0]


def test_a_unit_rests_even_if_the_bus_goes_short(tmp_path):
    text = """
    engine: Generator { power -> power, power_max = 9 kW, min_load = 20 %, min_down = 3 h }
    home: Demand { input <- power, load = 5 kW }
    """
    state = {"format": 1, "values": {"engine.on": False}, "since": {"engine.on": "1 h"}}
    result = act(tmp_path, WEAK_GRID + text, at="2024-01-01", state=state)
    assert row(result, "engine.on") == [0, 0, 1]
    assert conceded(result) == [("balance", "power", -3, 0, 1)]


def test_a_zone_is_left_cold_before_other_loads_are_shed(tmp_path):
    text = """
    office: SampledStateSpace {
      input <- power, sample_time = 1 h, A = [[1]], B = [[1]] K/kW, C = [[1]], max_power = [5] kW
      initial = [20] degC, ambient = 0 degC, min_temperature = 20 degC
    }
    lights: Demand { input <- power, load = 1 kW }
    """
    result = act(tmp_path, WEAK_GRID + text, measured={"office.temperature[1]": "17 degC"})
    assert row(result, "office.indoor[1]") == [18, 19, 20]
    assert conceded(result) == [("limit", "office.min_comfort", -2, 0, 1)]
    assert "under its limit by up to 2 K between 2024-01-01 00:00 and 2024-01-01 02:00" in str(
        result.warnings[-1]
    )


def test_a_quota_that_is_out_of_reach_is_met_as_far_as_it_can_be(tmp_path):
    text = """
    component Pump {
      port power: in Electricity
      control on: binary = 0
      power.energy == -1 kW * on
      exchanges power.energy
      quota: sum_day(on) * dt >= 5 h
    }
    pump: Pump { power <- power }
    """
    result = act(tmp_path, WEAK_GRID + text, at="2024-01-01 22:00")
    assert row(result, "pump.on") == [1, 1, 0]
    assert conceded(result) == [("limit", "pump.quota", -3, 0, 1)]


def test_an_outage_overrules_what_was_decided_ahead(tmp_path):
    text = """
    engine: Generator { power -> power, power_max = 2 kW, min_load = 50 %, available = [1, 0, 1] }
    home: Demand { input <- power, load = 2 kW }
    decide engine.on ahead 3 h
    """
    state = {"format": 1, "values": {}, "committed": {"engine.on": [1, 1]}}
    result = act(tmp_path, WEAK_GRID + text, at="2024-01-01", state=state)
    assert conceded(result) == [("commitment", "engine.on", -1, 1, 1)]


@pytest.mark.parametrize("method", ["auto", "ef", "ph-l1", "adal", "admm"])
def test_best_effort_goes_with_any_method(method):
    text = """
    horizon { length = 2 h, step = 1 h }
    uncertain load = [[1, 1], [1, 4]] kW
    site north {
      bus power: Electricity
      grid: Source { output -> power, price = 1 EUR/kWh }
    }
    site south {
      bus power: Electricity
      home: Demand { input <- power, load = load }
    }
    cable: Line { a <-> north.power, b <-> south.power, capacity = 3 kW }
    """
    result = mesdsl.solve(load_text(text), method, best_effort=True, workers=1)
    assert conceded(result) == [("balance", "south.power", -1, 1, 1)]
    assert result.concessions[0].scenarios == (2,)
    assert result.objective == pytest.approx(3)
    assert result.to_json()["borders"]


def test_best_effort_changes_nothing_where_the_rules_hold():
    result = mesdsl.solve(
        load_text(HOURS + WEAK_GRID + "home: Demand { input <- power, load = 1 kW }"), best_effort=True
    )
    assert (result.status, result.concessions, result.objective) == ("optimal", (), pytest.approx(3))


BID = """
store: Battery { power <-> power, capacity = 10 kWh, max_power = 1 kW, initial = 50 %, min_level = 40 % }
reserve { meter = store.power, cumulative = 1 h }
"""


def test_a_plant_that_must_concede_bids_no_reserve(tmp_path):
    result = act(tmp_path, WEAK_GRID + BID, measured={"store.level": "10 %"})
    assert (result.reserve, result.bound) == (None, None)
    assert conceded(result) == [("limit", "store.level", -2, 0, 1)]
    assert result.objective == pytest.approx(3)
    with pytest.raises(mesdsl.UsageError, match="a promise"):
        mesdsl.solve(load_text(HOURS + WEAK_GRID + BID), best_effort=True)


def test_there_is_an_action_when_the_time_is_up(tmp_path):
    text = """
    engine: Generator { power -> power, power_max = 4 kW, min_load = 100 %, price = 0.1 EUR/kWh }
    home: Demand { input <- power, load = [4, 2, 2] kW }
    """
    controller = mesdsl.Controller(write_plant(tmp_path, HOURS + WEAK_GRID + text), time_limit=1e-6)
    result = controller.act().result
    assert (result.first_stage["engine.on"], result.status, result.bound) == ([1], "relaxed", None)
    assert "later on/off decisions left open" in result.warnings[-1].message


def test_a_relaxed_result_is_stored_and_reported(tmp_path):
    result = act(tmp_path, WEAK_GRID + "home: Demand { input <- power, load = 3 kW }")
    result.write(tmp_path / "out")
    page = mesdsl.report(tmp_path / "out", tmp_path / "page.html").read_text("utf-8")
    assert "relaxed" in page
    assert "lacks up to 1 kW" in page


def test_a_bus_lacks_only_what_its_loads_ask(tmp_path):
    text = """
    bus heating: Water
    pump: HeatPump { power <- power, heat -> heating, heat_max = 90 kW, cop = [4, 3, 3] }
    tank: ThermalStorage { heat <-> heating, volume = 10 m3 }
    home: Demand { input <- heating, load = [0, 0, 50] kW }
    """
    assert conceded(act(tmp_path, WEAK_GRID + text)) == [("balance", "heating", 2 * 10 - 50, 2, 2)]


def test_a_commitment_outside_the_range_is_conceded(tmp_path):
    text = """
    grid: Grid { power <-> power, import_price = 1 EUR/kWh, max_import = 2 kW }
    decide grid.imports ahead 1 h
    spill: Sink { input <- power }
    """
    state = {"format": 1, "values": {}, "committed": {"grid.imports": 5}}
    assert conceded(act(tmp_path, text, at="2024-01-01", state=state)) == [
        ("commitment", "grid.imports", -3, 0, 0)
    ]


def test_of_two_rules_that_a_trip_sets_at_odds_the_older_gives_way(tmp_path):
    text = """
    component Unit {
      port power: out Electricity
      control on: binary = 0
      power.energy == 1 kW * on
      exchanges power.energy
      runs_on: on >= prev(on, 2) - prev(on, 3)
      rests: on <= 1 - prev(on, 2) + prev(on)
    }
    unit: Unit { power -> power }
    home: Demand { input <- power, load = 1 kW }
    """
    result = act(
        tmp_path, WEAK_GRID + text, at="2024-01-01", state={"format": 1, "values": {"unit.on": [0, 1, 0]}}
    )
    assert (row(result, "unit.on"), result.concessions[0].name) == ([0, 1, 1], "unit.runs_on")
