"""Rules and costs of the plant and of its sites."""

import pytest
from support import check_text, load_text, row, solve_text, write_plant

import mesdsl
from mesdsl.errors import InfeasibleError

FLEET = """
    horizon { length = 3 h, step = 1 h }
    bus power: Electricity
    engine[3]: Generator { power -> power, power_max = 10 kW, min_load = 50 %, price = 0.1 EUR/kWh }
    grid: Source { output -> power, price = 1 EUR/kWh }
    town: Demand { input <- power, load = 30 kW }
"""


@pytest.mark.parametrize(
    ("rules", "bought"),
    [
        ("engine[1].on + engine[3].on <= 1", 30),
        ("engine.power.energy <= 8 kW", 18),
        ("let running = sum(engine.on)\none_more: running <= sum(prev(engine.on)) + 1", 30),
        ("sum_day(engine[2].power.energy) * dt <= 12 kWh", 18),
        ("grid.output.energy >= [0, 4, 1] kW + 0.1 * town.load", 14),
        ("total(sum(engine.power.energy) * dt) <= 50 % * total(town.load * dt)", 45),
    ],
)
def test_a_rule_on_a_fleet(rules, bought):
    assert solve_text(FLEET + rules, "auto").objective == pytest.approx(9 + 0.9 * bought)


def test_a_cost_of_the_plant():
    """The third engine saves 9 EUR an hour, so it runs under a fee of 5 but not of 12."""
    result = solve_text(FLEET + "cost [5, 12, 5] EUR/h * max(0, sum(engine.on) - 2)")
    assert result.costs == pytest.approx({"engine": 8, "grid": 10, "plant": 10})


def test_states_and_masses():
    """The store keeps 4 of its 10 kWh, and 1 kg of gas gives 10 kWh, so 30 - 6 - 10 kWh are bought."""
    result = solve_text("""
        horizon { length = 2 h, step = 1 h }
        bus power: Electricity
        bus gas: Fuel { hhv = 36 MJ/kg }
        well: Source { output -> gas }
        cell: Converter { input <- gas, output -> power }
        store: Battery { power <-> power, capacity = 10 kWh, max_power = 10 kW, initial = 100 % }
        grid: Source { output -> power, price = 1 EUR/kWh }
        town: Demand { input <- power, load = 15 kW }
        next(store.level) >= 40 % * store.capacity
        total(well.output.mass * dt) <= 1 kg
    """)
    assert result.objective == pytest.approx(14)


SITES = """
    horizon { length = 2 h, step = 1 h }
    site north {
      bus power: Electricity
      design size: kW in [0, 50] kW
      cost 0.2 EUR/kW * size
      mill: Wind { output -> power, available = size }
      grid: Source { output -> power, price = 1 EUR/kWh }
      town: Demand { input <- power, load = 20 kW }
      least: grid.output.energy >= 2 kW
    }
    site south {
      bus power: Electricity
      design size: kW in [0, 50] kW
      cost 0.4 EUR/kW * size
      mill: Wind { output -> power, available = size }
      grid: Source { output -> power, price = 1 EUR/kWh }
      town: Demand { input <- power, load = 20 kW }
    }
    permit: north.size + south.size <= 30 kW
    contract: total((north.grid.output.energy + south.grid.output.energy) * dt) <= 100 kWh
"""


def test_a_rule_across_sites():
    """18 kW in the north and 12 in the south cost 8.4 EUR, and 20 kWh are bought."""
    result = solve_text(SITES, "admm", gap=1e-4, workers=1)
    assert result.objective == pytest.approx(28.4, rel=2e-4)
    assert result.sizes == pytest.approx({"north.size": 18, "south.size": 12}, abs=0.05)


@pytest.mark.parametrize(
    ("rule", "says"),
    [
        ("engine[4].on <= 1", "units 1 to 3"),
        ("engine.onn <= 1", "did you mean 'on'"),
        ("grid.output.energy <= 5 kWh", "cannot compare"),
        ("grid <= 5 kW", "it has: output"),
        ("cost 1 EUR * engine.on", "sum(...)"),
        ("grid.output.energy * engine[1].setpoint <= 5 kW", "not linear"),
        ("grid.output <- power", "inside its instance"),
        ("town.load <= 5 kW", "the plant must have"),
    ],
)
def test_a_mistake_in_a_rule(rule, says):
    (error,) = check_text(FLEET + rule)
    assert says in f"{error.message} {error.hint}"
    assert error.span.line == 7


def test_the_new_words_are_still_names():
    result = solve_text("""
        horizon { length = 1 h, step = 1 h }
        let year = 2 kW
        let annuity = 1 EUR/kWh
        bus design: Electricity
        cost [1 + 1]: Demand { input <- design, load = year }
        plant: Source { output -> design, price = annuity }
        design: Demand { input <- design, load = year }
        cost 1 EUR
    """)
    assert result.costs == pytest.approx({"plant": 6, "plant_": 1})


@pytest.mark.parametrize(
    ("rules", "says"),
    [
        ("cap: grid.output.energy <= 5 kW\nsum(engine.on) <= 2", "without 'cap' of the plant"),
        (
            "must: engine[1].power.energy >= 11 kW",
            "the plant cannot obey 'power_output' of 'engine' and 'must'",
        ),
    ],
)
def test_an_impossible_rule_is_named(rules, says):
    with pytest.raises(InfeasibleError) as raised:
        solve_text(FLEET + rules)
    assert says in " ".join(each.message for each in raised.value.diagnostics)


def test_best_effort_concedes_a_quota():
    rules = "sum(engine.on) <= 2\nquota: total(grid.output.energy * dt) <= 20 kWh"
    result = mesdsl.solve(load_text(FLEET + rules), best_effort=True)
    assert [(each.name, each.amount) for each in result.concessions] == [
        ("quota", pytest.approx(10, rel=1e-4))
    ]
    assert row(result, "grid.output") == [10, 10, 10]


LIVE = """
    horizon { length = 4 h, step = 1 h, start = "2024-01-01 00:00" }
    design size: kWh in [0, 100] kWh
    design rating: kW in [0, 40] kW
    cost 0.01 EUR/(kWh*h) * size + 0.02 EUR/(kW*h) * rating
    bus power: Electricity
    grid: Source { output -> power, price = [0.3, 0.9, 0.4, 1.2] EUR/kWh }
    engine[2]: Generator {
      power -> power, power_max = rating, min_load = 50 %, price = 0.5 EUR/kWh, ramp_up = 20 %/h
      initially_on = true, initial_load = 60 %
    }
    store: Battery { power <-> power, capacity = size, max_power = size / 2 h, initial = 50 %, final = 50 % }
    town: Demand { input <- power, load = [20, 40, 20, 60] kW }
    size <= 30 kWh
    sum(engine.on) <= sum(prev(engine.on))
    sum_last(engine[2].on, 3 h) <= 2
    grid.output.energy - prev(grid.output.energy) <= 15 kW
    cost 0.1 EUR/kWh * max(0, grid.output.energy - 10 kW)
"""


def test_a_live_plan_keeps_the_sizes_of_its_state(tmp_path):
    """One engine may run. It cannot keep the grid's ramp, and the battery may not grow for that."""
    state = {
        "format": 1,
        "time": "2024-01-01T00:00:00Z",
        "values": {"store.level": 0, "engine[1].on": True, "engine[2].on": False},
        "committed": {"size": 0, "rating": "20 kW"},
    }
    path = write_plant(tmp_path, LIVE.replace("0.3, 0.9", "2, 0.9"))
    result = mesdsl.Controller(path, method="ef").act(state=state).result
    assert result.sizes == pytest.approx({"size": 0, "rating": 20})
    assert result.first_stage["engine[1].on"][0] + result.first_stage["engine[2].on"][0] == 1
    assert result.status == "relaxed"


def test_a_closed_loop_with_foresight_costs_what_the_plan_does(tmp_path):
    path = write_plant(tmp_path, LIVE)
    planned = mesdsl.solve(path, "ef", gap=1e-7)
    run = mesdsl.simulate(path, controllers=["perfect"], gap=1e-7)
    assert run.traces["perfect"].cost == pytest.approx(planned.objective, rel=1e-5)
