"""Infeasible and unbounded plants are explained in the user's own terms."""

import pytest
from support import load_text, solve_text

import mesdsl
from mesdsl.errors import InfeasibleError, UnboundedError
from mesdsl.results.explain import explain_infeasible, explain_unbounded, prober

HEAD = "horizon { length = 3 h, step = 1 h }\nbus power: Electricity\n"
HOME = "home: Demand { input <- power, load = need }\n"  # line 3
GRID = "grid: Source { output -> power, max = 10 kW }\n"  # line 4


def explained(text, explain=explain_infeasible, seconds=20, with_plant=True):
    model = mesdsl.compile(load_text(HEAD + text))
    return explain(model.plant if with_plant else None, model.program, seconds)


def assert_says(found, *texts):
    said = "\n".join(diagnostic.message for diagnostic in found)
    assert [text for text in texts if text not in said] == [], said


def lines(found):
    return {d.span.line for d in found if d.span and d.span.file.endswith("plant.mes")}


SHORT = HOME + GRID + "uncertain need = [[5, 5, 30], [5, 14, 50], [5, 5, 5]] kW"


def test_the_earliest_shortfall_of_any_scenario():
    found = explained(SHORT)
    assert_says(found, "bus 'power' is short of 4 kW at 2000-01-01 01:00 in scenario 2", "'grid' gives 10 kW")
    assert_says(found, "'home' takes 14 kW", "without 'capacity' of 'grid'")
    assert lines(found) == {2, 3, 4}


def test_a_store_puts_off_the_shortfall():
    # 6 kWh cover the first 4 kW that are lacking, and 2 of the next 4.
    store = "store: Battery { power <-> power, capacity = 6 kWh, max_power = 9 kW, initial = 100 % }\n"
    assert_says(explained(HOME + GRID + store + "let need = 14 kW"), "short of 2 kW at 2000-01-01 01:00")


def test_a_surplus_that_a_minimum_up_time_forces():
    engine = "engine: Generator { power -> power, power_max = 10 kW, min_load = 50 %, min_up = 3 h }\n"
    found = explained(HOME + engine + "let need = [8, 8, 1] kW")
    assert_says(found, "surplus of 4 kW at 2000-01-01 02:00", "without 'min_up' of 'engine'")


def test_water_that_is_never_returned():
    tap = "component Tap {\nport p: in Water\np.hot == -1 kg/s\np.cold == 0\nexchanges p.hot\n}\n"
    found = explained(tap + "bus loop: Water\ntap: Tap { p <- loop }\nheat: Source { output -> loop }")
    assert_says(found, "bus 'loop' is short of 1 kg/s of cold water")


def test_a_final_level_out_of_reach():
    # Three hours at 2 kW fill 6 of 10 kWh.
    found = explained(
        "store: Battery { power <-> power, capacity = 10 kWh, max_power = 2 kW, final = 100 % }\n" + GRID
    )
    assert_says(found, "'store' cannot obey 'filling' and 'final'", "missed by 4 kWh")
    assert found[0].span.line == 3


def test_a_final_level_that_the_supply_cannot_fill():
    store = "store: Battery { power <-> power, capacity = 35 kWh, max_power = 20 kW, final = 100 % }\n"
    assert_says(explained(store + GRID), "short of 5 kW", "without 'final' of 'store'")


def test_a_users_rules_by_their_lines():
    text = "component Odd {\nport p: in Electricity\nvar x: kW\nx >= 5 kW\nx == -p.energy\nx <= 3 kW\n}\n"
    found = explained(text + "odd: Odd { p <- power }\n" + GRID)
    assert_says(found, "the rule on line 6 and the rule on line 8", "missed by 2 kW")
    assert lines(found) == {6, 8, 10}


def test_an_emission_limit():
    grid = "grid: Source { output -> power, co2 = 0.5 kg/kWh }\nlimit co2 <= 10 kg\n"
    found = explained(HOME + grid + "let need = 10 kW")
    assert_says(found, "limit of 10 kg on co2", "least possible is 15 kg", "'grid' emits")
    assert found[0].span.line == 5


TORN = HOME + "engine: Generator { power -> power, power_max = 10 kW }\n"
TORN += "uncertain need = [[4, 1, 1], [4, 2, 2], [7, 1, 1]] kW\n"


def test_only_the_first_stage_is_at_fault():
    found = explained(TORN)
    assert_says(found, "each scenario is feasible alone", "first stage", "and 3 cannot agree on engine.")
    assert_says(found, "to be 0.4", "to be 0.7", "3 kW")
    assert found[0].span.line == 4


def test_a_decision_taken_ahead():
    text = HOME + GRID + "uncertain need = [[4, 4, 1], [4, 4, 2]] kW\ndecide grid.output ahead 3 h"
    assert_says(explained(text), "grid.output at 2000-01-01 02:00", "scenario 2 needs grid.output to be 2 kW")


def test_a_program_without_a_plant():
    assert_says(explained(SHORT, with_plant=False), "stage 2 of scenario 2", "grid.capacity@1", "is 4")
    assert_says(explained(TORN, with_plant=False), "each scenario is feasible alone")


def test_no_time_at_all():
    assert_says(explained(SHORT, seconds=0), "infeasible", "time ran out")


@pytest.mark.parametrize("stop", [KeyboardInterrupt, prober.OutOfTime])
def test_being_cut_short_at_any_point_says_nothing_false(stop, monkeypatch):
    model, minimise = mesdsl.compile(load_text(HEAD + SHORT)), prober.Prober.minimise
    for allowed in range(14):
        budget = iter(range(allowed))

        def limited(*arguments, budget=budget):
            if next(budget, None) is None:
                raise stop
            return minimise(*arguments)

        monkeypatch.setattr(prober.Prober, "minimise", limited)
        said = str(InfeasibleError(*explain_infeasible(model.plant, model.program, 20)))
        assert "infeasible" in said and "scenario 3" not in said and "00:00" not in said


ARBITRAGE = """buy: Source { output -> power, price = [0.3, 0.1, 0.1] EUR/kWh }
sell: Sink { input <- power, price = [0.2, 0.2, 0.9] EUR/kWh }
idle: Sink { input <- power }
"""


def test_the_earliest_ray_and_nothing_else():
    found = explained(ARBITRAGE, explain_unbounded)
    assert_says(found, "unbounded", "01:00", "through 'buy' and 'sell':", "saves 0.1 EUR")
    assert lines(found) == {3, 4}
    assert_says(explained(ARBITRAGE, explain_unbounded, with_plant=False), "buy.output@1 and sell.input@1")


def test_a_ray_through_a_shared_decision():
    text = "buy: Source { output -> power, price = p }\nsell: Sink { input <- power, price = 2 EUR/kWh }\n"
    text += "uncertain p = [[3, 3, 3], [0, 3, 3]] EUR/kWh\ndecide buy.output ahead 3 h"
    assert_says(explained(text, explain_unbounded), "through 'buy' and 'sell'", "saves 0.5 EUR")


def test_solve_raises_the_explanation():
    with pytest.raises(InfeasibleError, match="short of 4 kW"):
        solve_text(HEAD + SHORT)
    with pytest.raises(UnboundedError, match="'buy' and 'sell'"):
        solve_text(HEAD + ARBITRAGE)
