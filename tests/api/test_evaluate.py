"""The price of a given first stage, by hand arithmetic."""

import pickle

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from newsvendor import DEMANDS, METER, PLANT, costs, stall
from support import ROOT, fenced, load_text, manual, write_plant

import mesdsl

DAY_AHEAD = fenced(manual("python.md"), "mes")[0]  # 10 or 30 kW for 2 h, at 0.1 ahead and 0.3 later
FLEET = """
horizon { length = 1 h, step = 1 h }
uncertain load = [[10], [50]] kW
bus power: Electricity
diesel[2]: Generator {
  power -> power, power_max = 40 kW, min_load = 25 %, price = 0.1 EUR/kWh, running_cost = 1 EUR/h
}
grid: Source { output -> power, price = 0.3 EUR/kWh }
spill: Sink { input <- power }
town: Demand { input <- power, load = load }
"""
ONE_RUNNING = {"diesel[1].on": 0, "diesel[2].on": 1, "diesel[1].setpoint": 0, "diesel[2].setpoint": 0.5}
ONE_RUNNING |= {"diesel[1].dispatch": 0.25, "diesel[2].dispatch": 0.5}


def price(problem, decision, **options):
    return mesdsl.evaluate(problem, decision, gap=1e-7, workers=1, **options)


@pytest.mark.parametrize("method", ["auto", "ef", "ph-l1", "benders"])
def test_a_decision_ahead_has_its_hand_computed_cost(method):
    result = price(load_text(DAY_AHEAD), {"auction.output": [10, 20]}, method=method)
    assert result.scenario_costs == pytest.approx([3, 3 + 0.3 * 30])
    assert (result.objective, result.bound) == pytest.approx((7.5, 7.5))
    assert result.first_stage == {"auction.output": [10, 20]}
    assert result.costs == pytest.approx({"auction": 3, "balancing": 4.5})


def test_a_path_a_plant_a_model_and_a_program_price_their_own_optimum(shop):
    model = mesdsl.compile(shop)
    smps = mesdsl.export(model, "shop.cor")[0]
    for problem in (shop, model.plant, model, model.program, smps):
        assert price(problem, mesdsl.solve(problem, gap=0).first_stage).objective == pytest.approx(6.75)


def test_the_units_of_a_fleet_are_held_apart():
    result = price(load_text(FLEET), ONE_RUNNING)
    assert result.objective == pytest.approx(1 + 0.1 * 20 + 0.5 * 0.3 * 30)
    assert result.first_stage["diesel[1].on"] == [0]


def test_what_is_left_out_is_optimised_only_on_request():
    both = {"diesel[1].on": 1, "diesel[2].on": 1}
    with pytest.raises(mesdsl.UsageError, match=r"lacks 'diesel\[1\].dispatch', "):
        price(load_text(FLEET), both)
    assert price(load_text(FLEET), both, partial=True).objective == pytest.approx(2 + 0.1 * 50)


def test_a_size_goes_with_a_share_or_with_its_sized_value():
    plant = load_text(fenced(manual("sizing.md"), "mes")[0])
    first = {"size": 100, "boiler.on": 1, "boiler.dispatch": 0.8}
    for more in ({"boiler.setpoint": 0.8}, {"boiler.sized_setpoint": 80}):
        # 100 kW cannot turn down to the later 20 kW, so those are bought.
        assert price(plant, first | more).objective == pytest.approx(10 + 0.1 * 80 + 0.3 * (20 + 60))
    best = mesdsl.solve(plant, gap=0).first_stage
    assert price(plant, best).objective == pytest.approx(32)
    with pytest.raises(mesdsl.UsageError, match=r"leave out 'boiler\.dispatch'"):
        price(plant, best | {"size": 100})
    with pytest.raises(mesdsl.UsageError, match="share of a size that is not given"):
        price(plant, {"boiler.setpoint": 0.8}, partial=True)


def test_values_are_in_their_declared_units():
    plant = load_text(
        "horizon { length = 1 h, step = 1 h }\n"
        "design size: MW in [0, 2] MW\ndesign warmth: degC in [20, 90] degC\n"
        "cost 1 EUR/kW * size + 2 EUR/K * (warmth - 20 degC)\n"
        "bus power: Electricity\ngrid: Source { output -> power }\n"
        "town: Demand { input <- power, load = 1 kW }"
    )
    assert price(plant, {"size": 0.5, "warmth": 30}).objective == pytest.approx(500 + 20)
    with pytest.raises(mesdsl.UsageError, match="warmth is 10 degC, outside its range of 20 to 90"):
        price(plant, {"size": 0.5, "warmth": 10})


def test_risk_weighs_the_tail_of_the_decision():
    result = price(load_text(DAY_AHEAD + "risk { cvar = 50 %, weight = 50 % }"), {"auction.output": [10, 20]})
    assert (result.expected_cost, result.cvar, result.objective) == pytest.approx((7.5, 12, 9.75))


def test_later_stages_of_a_tree_stay_shared():
    text = FLEET.replace("length = 1 h", "length = 2 h").replace("[[10], [50]]", "[[20, 10], [20, 50]]")
    result = price(load_text(text + 'scenarios { stages = "tree" }'), ONE_RUNNING)
    # In the second hour both scenarios run one unit at 40 kW, for 5 EUR, and one of them buys 10 kW.
    assert result.objective == pytest.approx(3 + 5 + 0.5 * 0.3 * 10)


def test_a_bid_curve_is_priced_on_its_own_and_on_fresh_scenarios(tmp_path):
    text = (ROOT / "examples/auction/plant.mes").read_text().replace("24 h", "3 h").replace("= 10 }", "= 3 }")
    plant = mesdsl.load(write_plant(tmp_path, text), ROOT / "examples/auction")
    best = mesdsl.solve(plant, "ef", gap=1e-7)
    assert price(plant, best.first_stage).objective == pytest.approx(best.objective)
    fresh = price(plant, best.first_stage, samples=4)
    assert fresh.audit.passed and fresh.bids[0].megawatts == pytest.approx(best.bids[0].megawatts)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"diesel[2].onn": 1}, r"no variable 'diesel\[2\].onn'\n.*did you mean 'diesel\[2\].on'"),
        ({"grid.output": 1}, "'grid.output' is not first stage"),
        ({"diesel[2].on": [1, 1]}, "has 1 first-stage value, but got 2"),
        ({"diesel[2].on": "yes"}, "takes a list of plain numbers"),
        ({"diesel[2].on": None}, "a finite number is due"),
        ({"diesel[2].on": 0.5}, "is 0.5, but a whole number is due"),
        ({"diesel[2].setpoint": 50}, "is 50, outside its range of 0 to 1"),
    ],
)
def test_a_malformed_decision_is_refused(change, reason):
    with pytest.raises(mesdsl.UsageError, match=reason):
        price(load_text(FLEET), ONE_RUNNING | change)


def test_an_infeasible_decision_is_explained():
    plant = load_text(FLEET.replace("spill: Sink { input <- power }", ""))
    with pytest.raises(mesdsl.InfeasibleError, match=r"(?s)no schedule can follow.*'power'.*10 kW"):
        price(plant, ONE_RUNNING)
    with pytest.raises(mesdsl.InfeasibleError, match="no schedule can follow"):
        price(load_text(FLEET), ONE_RUNNING | {"diesel[2].setpoint": 0.1})  # under its minimum load


def test_a_reserve_bid_is_refused():
    with pytest.raises(mesdsl.UsageError, match="replay"):
        price(load_text(fenced(manual("reserve.md"), "mes")[0]), {})


def test_a_linopy_variable_takes_a_list_or_labels():
    crop, scenario = pd.Index(["rye", "oats", "hops"], name="crop"), pd.Index(["dry", "wet"], name="scenario")
    model = linopy.Model()
    sown = model.add_variables(0, 9, [crop], "sown", mask=xr.DataArray([True, True, False], [crop]))
    bought = model.add_variables(0, coords=[scenario], name="bought")
    model.add_constraints(sown.fillna(0).sum() + bought >= xr.DataArray([4, 8], [scenario]))
    model.add_objective((xr.DataArray([1, 2, 0], [crop]) * sown.fillna(0)).sum() + (0.5 * 4 * bought).sum())
    program, labelled = mesdsl.from_linopy(model), pd.Series([np.nan, 3, 2], crop[::-1])
    for given in ([2, 3, 0], labelled, labelled.to_xarray()):
        assert price(program, {"sown": given}).objective == pytest.approx(2 + 6 + 0.5 * 4 * 3)
    for given, reason in (
        ([2, 3, 1], r"sown\[hops\] is 1, but it is masked"),
        ([[2], [3], [0]], r"has the shape \(3,\)"),
        (labelled[:2], "no value for crop rye"),
    ):
        with pytest.raises(mesdsl.UsageError, match=reason):
            price(program, {"sown": given})


def test_fresh_scenarios_come_from_the_forecast(tmp_path):
    plant = stall(tmp_path)
    (tmp_path / "meter.csv").unlink()  # a plant keeps the data that it was loaded with
    result = price(plant, {"auction.output": [35]}, samples=1000)
    demands = -result.values["town.input"].to_numpy()[:, 0]
    assert set(demands.round(6)) == set(DEMANDS)
    assert result.scenario_costs == pytest.approx(costs(35, demands))
    assert result.objective == pytest.approx(costs(35).mean(), abs=3 * costs(35).std() / 1000**0.5)


def test_the_seed_chooses_the_fresh_scenarios(tmp_path):
    plant = mesdsl.load(write_plant(tmp_path, PLANT), tables={"meter.csv": METER})
    first, again, other = (
        price(plant, {"auction.output": [0]}, samples=9, seed=seed).scenario_costs.tolist()
        for seed in (0, 0, 1)
    )
    assert first == again != other
    assert pickle.loads(pickle.dumps(plant)).name == "stall"


def test_fresh_scenarios_are_refused_with_the_reason(tmp_path):
    edited = mesdsl.compile(stall(tmp_path))
    edited.source += "\n"
    tree = PLANT.replace("length = 1 h", "length = 2 h").replace("count = 1", "branching = [2]")
    for problem, samples, reason in (
        (load_text(DAY_AHEAD), 5, "no forecast"),
        (edited.program, 5, "bare program"),
        (edited, 5, "lose the edits"),
        (stall(tmp_path, tree), 5, "form no tree"),
        (edited.plant, 10**7, "more than the limit"),
        (edited.plant, 2.5, "whole number of 1 or more"),
    ):
        with pytest.raises(mesdsl.UsageError, match=reason):
            price(problem, {}, samples=samples)
