"""The iterates of progressive hedging against hand arithmetic, and what a result tells of them."""

import numpy as np
import pytest
from support import load_text

import mesdsl

# Buying x ahead costs 1 EUR/kWh, and what is lacking 3. The optimum is x = 30, at 30 EUR.
AHEAD = """
horizon { length = 1 h, step = 1 h }
uncertain load = [[10], [30]] UNIT
decide ahead.output ahead 1 h
bus power: Electricity
ahead: Source { output -> power, price = 1 EUR/kWh, max = 100 UNIT }
later: Source { output -> power, price = 3 EUR/kWh }
spill: Sink { input <- power }
town: Demand { input <- power, load = load }
"""

# Each of 16 hours: a committed engine costs 12 EUR and serves any load. Without it, the load costs 1 EUR/kWh.
# Three scenarios of five have no load, so most would not commit, and pay 16 * 0.4 * 50 = 320 on average.
# In the first hour all share the engine's output, which must then be 0. The optimum is 20 + 15 * 12 = 200.
COMMITTED = """
horizon { length = 16 h, step = 1 h }
uncertain load = [[0], [0], [0], [50], [50]] kW
decide engine.on ahead 16 h
bus power: Electricity
engine: Generator { power -> power, power_max = 50 kW, running_cost = 12 EUR/h }
spare[4]: Generator { power -> power, power_max = 9 kW, running_cost = 1 EUR/h, price = 2 EUR/kWh }
grid: Source { output -> power, price = 1 EUR/kWh }
town: Demand { input <- power, load = load }
"""


def solved(method="ph-l2", iterations=None, unit="kW", **parameters):
    plant = load_text(AHEAD.replace("UNIT", unit))
    return mesdsl.solve(plant, method, iterations=iterations, parameters=parameters, workers=1)


def iterates(result):
    return [entry for entry in result.to_json()["history"] if entry["consensus"]]


def test_one_iteration_fixes_the_mean():
    result = solved(iterations=1, textbook=1)
    assert result.first_stage == {"ahead.output": [20]}
    assert result.objective == pytest.approx(20 + 3 * 10 / 2)


def test_the_second_iterate_by_hand():
    # With rho = 2000 and a range of 100, the prices are -2 and 2, and the penalty's slope is 0.2 (x - 20).
    # The first scenario has 1 - 2 + 0.2 (x - 20) = 0, so x = 25.
    # The second has 1 - 3 + 2 + 0.2 (x - 20) = 0, so x = 20.
    first, second = iterates(solved(iterations=2, textbook=1, rho=2000))
    assert (first["rho"], first["consensus"]) == (2000, {"ahead.output": [20]})
    assert second["consensus"]["ahead.output"] == pytest.approx([22.5], abs=1e-4)
    assert second["primal_residual"] == pytest.approx(2.5 * 2**0.5, abs=1e-4)


@pytest.mark.parametrize("method", ["ph-l2", "ph-pwa"])
def test_the_iterations_alone_come_near_the_optimum(method):
    result = solved(method, 300, textbook=1)
    assert result.objective == pytest.approx(30, rel=0.005 if method == "ph-l2" else 0.05)
    assert list(result.statistics.by_name) == ["wait-and-see bound", "hedging iterations"]


def test_the_consensus_of_a_large_plant_is_in_its_own_units():
    assert iterates(solved(unit="GW"))[0]["consensus"]["ahead.output"] == pytest.approx([20e6])


def test_a_rule_of_your_own_sets_the_weight():
    result = solved(iterations=4, textbook=1, rho_rule=lambda iteration, rho, primal, dual: iteration * rho)
    assert [entry["rho"] for entry in iterates(result)] == [1, 2, 6, 24]


def test_a_parabola_of_your_own_gives_the_iterates_of_ph_pwa():
    own, built_in = (
        solved("ph-l1", 15, textbook=1, penalty=lambda h: h * h / 2),
        solved("ph-pwa", 15, textbook=1),
    )
    courses = [[entry["consensus"]["ahead.output"] for entry in iterates(each)] for each in (own, built_in)]
    assert np.ptp(courses[0]) > 1
    np.testing.assert_allclose(*courses)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"penalty": np.sqrt}, "must be convex"),
        ({"penalty": 2}, "is a function"),
        ({"rho": abs}, "cannot be a function"),
        ({"rho_rule": lambda *_: -1, "textbook": 1}, "a number above 0"),
    ],
)
def test_bad_functions(parameters, message):
    with pytest.raises(mesdsl.UsageError, match=message):
        solved(**parameters)


@pytest.mark.parametrize("method", ["ph-l1", "ph-pwa", "ph-l2"])
def test_the_iterations_overturn_the_majority_and_get_the_credit(method):
    result = mesdsl.solve(load_text(COMMITTED), method, parameters={"polish": 0, "merge_twins": 0}, workers=1)
    statistics = result.to_json()["statistics"]
    gains = {source["name"]: source["cost_gain"] for source in statistics["sources"]}
    assert result.objective == pytest.approx(200)
    assert statistics["schedule_from"] == "hedging iterations"
    assert gains["hedging iterations"] == pytest.approx(320 - 200)
    assert "relaxed hedging" in {progress.phase for progress in result.history}


def test_an_interrupted_run_has_the_schedule_of_its_best_iterate():
    def interrupt(progress):
        if progress.phase == "hedging" and progress.iteration > 1:
            raise KeyboardInterrupt

    result = mesdsl.solve(load_text(COMMITTED), "ph-l1", parameters={"merge_twins": 0}, progress=interrupt)
    assert result.objective == pytest.approx(200)


@pytest.mark.parametrize("method", ["auto", "ef", "ph-l1", "benders", "windows", "adal", "admm"])
def test_every_method_names_the_source_of_its_schedule_and_bound(method):
    statistics = solved(method).statistics
    assert statistics.by_name[statistics.of_schedule].schedules > 0
    assert statistics.by_name[statistics.of_bound].bounds > 0
