"""A user's own linopy model, against linopy's solve of the same model and against hand arithmetic."""

import csv
import json

import highspy
import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mesdsl

WEATHER = pd.Index(["wet", "fair", "dry"], name="weather")
CHANCE = xr.DataArray([0.5, 0.3, 0.2], [WEATHER])
DEMAND = xr.DataArray([10, 20, 30], [WEATHER])
METHODS = ("auto", "ef", "ph-l1", "ph-linf", "ph-pwa", "ph-l2", "benders", "windows")


def newsvendor(chance=CHANCE, served=True, **options):
    """Buy ahead at 1 or later at 3. 20 ahead is best: the scenarios cost 20, 20 and 50, for a mean of 26."""
    model = linopy.Model(**options)
    ahead = model.add_variables(0, 100, name="ahead")
    later = model.add_variables(0, 100, coords=[WEATHER], name="later")
    if served:
        model.add_constraints(ahead + later >= DEMAND, name="served")
    model.add_objective(ahead + (3 * chance * later).sum())
    return model


def expansion(whole):
    """Sizes, commitment and a store, with masks, part of the time axis, and the scenarios in the middle."""
    random = np.random.default_rng(0)
    time, tech = (
        pd.date_range("2030-01-01", periods=4, freq="h", name="time"),
        pd.Index([*"cba"], name="tech"),
    )
    load = xr.DataArray(random.uniform(5, 20, (4, 3)), [time, WEATHER])
    runs = xr.DataArray([[1, 1, 0], [1, 1, 1], [1, 0, 0]], [WEATHER, tech]).astype(bool)
    model = linopy.Model()
    units = model.add_variables(0, 4, [tech], "units", integer=whole)
    bought = model.add_variables(0, 6, [tech, time], "bought", mask=xr.DataArray([False, True, True], [tech]))
    made = model.add_variables(0, coords=[time, WEATHER, tech], name="made", mask=runs)
    made, bought = made.fillna(0), bought.fillna(0)
    kind = {"binary": True} if whole else {"lower": 0, "upper": 1}
    on = model.add_variables(coords=[WEATHER, time], name="on", **kind)
    short = model.add_variables(0, coords=[WEATHER, time], name="short")
    model.add_constraints(made - 3 * units <= 0, name="rating", mask=runs)
    model.add_constraints(made.sum("tech") + bought.sum("tech") + short >= load, name="served")
    model.add_constraints(short - 30 * on <= 0, name="switch")
    model.add_constraints(units.sum() <= 4, name="room")
    total = made.sum("tech")
    rise = total.isel(time=slice(1, None)) - total.isel(time=slice(-1)).assign_coords(time=time[1:])
    model.add_constraints(rise <= 2, name="ramp")
    fuel = xr.DataArray([1.0, 0.5, 0.1], [tech])
    running = (fuel * CHANCE * made).sum() + (4 * CHANCE * short).sum() + (5 * CHANCE * on).sum()
    model.add_objective(4 * units.sum() + 2.5 * bought.sum() + running)
    return model


def optimum(model):
    model.solve("highs", io_api="direct", output_flag=False, mip_rel_gap=0)
    return model.objective.value


def solved(model, *arguments, **keywords):
    return mesdsl.solve(mesdsl.from_linopy(model, *arguments, **keywords), "ef", gap=0)


@pytest.fixture(scope="module", params=[False, True], ids=["linear", "integer"])
def case(request):
    model = expansion(request.param)
    return mesdsl.from_linopy(model, CHANCE), optimum(model), model


@pytest.mark.parametrize("method", [*METHODS, "adal"])
def test_every_method_agrees_with_linopy(case, method):
    program, best, _ = case
    if method == "adal" and program.integer.any():
        with pytest.raises(mesdsl.UsageError, match="units"):
            mesdsl.solve(program, method)
        return
    is_exact = method in ("auto", "ef") or not program.integer.any()
    gap = 1e-3 if is_exact else 0.3  # the others take seconds to prove more
    result = mesdsl.solve(program, method, gap=gap, workers=1)
    assert result.audit.passed
    assert best - 1e-6 <= result.objective <= best / (1 - gap)
    assert result.bound is None or result.bound <= best + 1e-6


def test_a_result_has_the_names_and_labels_of_the_model(case, tmp_path):
    program, best, model = case
    result = mesdsl.solve(program, "ef", gap=0)
    assert {name: len(values) for name, values in result.first_stage.items()} == {"units": 3, "bought": 12}
    assert result.first_stage["bought"][:4] == [0] * 4  # masked
    assert result.values["made"].dims == ("weather", "time", "tech")
    assert result.values["units"].sel(tech="a") == result.first_stage["units"][2]
    terms = model.objective.flat.set_index("vars").coeffs
    cost = 0.0
    for name, variable in model.variables.items():
        labels, values = xr.broadcast(variable.labels, result.values[name])
        cost += terms.reindex(labels.values.ravel(), fill_value=0) @ values.values.ravel()
    assert cost == pytest.approx(best)
    assert len(json.loads(json.dumps(result.to_json(), allow_nan=False))["values"]["made"][0]) == 12
    result.write(tmp_path)
    with (tmp_path / "first_stage.csv").open() as file:
        assert "bought[b,2030-01-01T01:00:00]" in [row[0] for row in csv.reader(file)]
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "schedule.nc"), result.values)
    assert "units[a]" in mesdsl.report(result, tmp_path / "report.html").read_text()
    assert "units[a]" in mesdsl.report(tmp_path, tmp_path / "report.html").read_text()


def test_an_export_keeps_the_optimum(case, tmp_path):
    program, best, _ = case
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(mesdsl.export(program, tmp_path / "own.lp")[0]))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(best, rel=1e-4)
    assert mesdsl.solve(mesdsl.export(program, tmp_path / "own.cor")[0], gap=0).objective == pytest.approx(
        best
    )


@pytest.mark.parametrize(
    "given",
    [
        CHANCE,
        CHANCE[::-1],
        CHANCE.to_series()[::-1],
        {"dry": 0.2, "wet": 0.5, "fair": 0.3},
        [0.5, 0.3, 0.2],
        pd.Series([0.5, 0.3, 0.2]),
    ],
)
def test_probabilities_go_by_label_or_else_by_position(given):
    result = solved(newsvendor(), given, scenario="weather")
    assert result.probabilities == pytest.approx([0.5, 0.3, 0.2])
    assert result.scenario_costs == pytest.approx([20, 20, 50])
    assert result.first_stage == {"ahead": [20]}
    assert result.values["later"].sel(weather="dry") == 10


def test_solve_points_a_linopy_model_to_from_linopy():
    with pytest.raises(mesdsl.UsageError, match="from_linopy"):
        mesdsl.solve(linopy.Model())


def test_numbered_scenarios_need_not_be_in_order():
    model = linopy.Model()
    model.add_variables(coords=[pd.Index([1, 0], name="scenario")])
    assert mesdsl.from_linopy(model, [0.25, 0.75]).probabilities.tolist() == [0.25, 0.75]
    assert mesdsl.from_linopy(model, {0: 0.25, 1: 0.75}).probabilities.tolist() == [0.75, 0.25]


def test_scenarios_are_equally_likely_by_default():
    result = solved(newsvendor(chance=1 / 3), scenario="weather")
    assert result.probabilities == pytest.approx([1 / 3] * 3)
    assert result.objective == pytest.approx(30)  # 20 + 3 * 10 / 3


@pytest.mark.parametrize("method", ["ef", "ph-l1", "benders"])
def test_an_impossible_scenario_keeps_its_constraints(method):
    chance = xr.DataArray([1.0, 0, 0], [WEATHER])
    model = newsvendor(chance)
    model.add_constraints(model["later"] <= 12, name="scarce")  # so the dry scenario needs 18 ahead
    result = mesdsl.solve(mesdsl.from_linopy(model, chance), method, gap=1e-6, workers=1)
    assert result.objective == pytest.approx(18, rel=1e-4)


def test_constraints_may_be_written_scenario_by_scenario():
    model = newsvendor(served=False)
    for weather, demand in DEMAND.to_series().items():
        model.add_constraints(model["ahead"] + model["later"].sel(weather=weather) >= demand)
    assert solved(model, CHANCE).objective == pytest.approx(26)


def test_a_row_goes_to_the_scenario_of_its_variables():
    model = newsvendor()
    floors = xr.DataArray([1, 4, 2], [WEATHER])
    model.add_constraints(model["later"].sel(weather="wet", drop=True) * xr.ones_like(floors) >= floors)
    assert solved(model, CHANCE).objective == pytest.approx(26 + 0.5 * 3 * 4)


def test_a_variable_may_exist_in_some_scenarios_only():
    model = newsvendor(served=False)
    rescue = model.add_variables(0, 4, [WEATHER[2:]], "rescue")
    ahead, later = model["ahead"], model["later"]
    model.add_constraints(ahead + later.isel(weather=[1, 0]) >= DEMAND[[1, 0]])
    model.add_constraints(ahead + later.isel(weather=[2]) + rescue >= 30)
    result = solved(model, CHANCE)
    assert result.objective == pytest.approx(20 + 0.2 * 3 * 6)
    assert result.values["rescue"].values.tolist() == [0, 0, 4]


def test_frozen_constraints_and_removed_variables_are_read():
    model = newsvendor(served=False)
    model.add_variables(coords=[WEATHER], name="gone")
    spare = model.add_variables(0, 1, name="spare")
    model.remove_variables("gone")
    model.add_constraints(model["ahead"] + model["later"] + spare >= DEMAND, freeze=True)
    assert solved(model, CHANCE).objective == pytest.approx(25)


def test_an_infeasible_model_is_explained_in_its_own_names():
    model = newsvendor()
    model.add_constraints(model["ahead"] + model["later"] <= 25, name="cap")
    with pytest.raises(mesdsl.InfeasibleError, match=r"served and cap cannot hold .* in weather dry"):
        solved(model, CHANCE)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (
            lambda m: m.add_constraints(m["later"].sum() <= 5, name="mean"),
            "'mean' links weather wet and weather dry",
        ),
        (lambda m: m.add_constraints(m["later"] - m["later"].roll(weather=1) == 0), "links"),
        (lambda m: m.add_objective(m["ahead"] * m["ahead"], overwrite=True), "quadratic"),
        (lambda m: m.add_objective(-1 * m["ahead"], sense="max", overwrite=True), "maximises"),
        (
            lambda m: m.add_variables(1, 2, name="x", semi_continuous=True),
            "semi-continuous variables, as in 'x'",
        ),
        (
            lambda m: m.add_sos_constraints(m.add_variables(0, 1, [pd.RangeIndex(2, name="k")]), 1, "k"),
            "ordered sets",
        ),
        (
            lambda m: m.add_indicator_constraints(m.add_variables(binary=True), 1, m["ahead"] <= 1),
            "indicator",
        ),
        (lambda m: m.add_variables(name="weather"), "a variable and a dimension of one name"),
        (lambda m: m.add_variables(np.nan, name="x"), "a bound of 'x' is NaN"),
    ],
)
def test_what_no_method_can_take_is_refused(change, reason):
    change(model := newsvendor())
    with pytest.raises(mesdsl.InputError, match=reason):
        mesdsl.from_linopy(model, CHANCE)


@pytest.mark.parametrize(
    ("keywords", "reason"),
    [
        ({"scenario": None}, "no scenario dimension 'scenario'.*\n.*from 'weather'"),
        ({"time": "hour"}, "no time dimension 'hour'"),
        ({"probabilities": [0.5, 0.5]}, "2 probabilities for 3 scenarios"),
        ({"probabilities": [0.5, 0.5, 0.5]}, "sum to 1.5"),
        ({"probabilities": [1.5, -0.5, 0]}, "from 0 to 1"),
        ({"probabilities": {"wet": 0.5, "fair": 0.3, "hot": 0.2}}, "no probability for weather dry"),
        ({"probabilities": "even"}, "one number a scenario"),
        ({"probabilities": [0.5, 0.5, 0]}, "weather dry has probability 0, but 'later' has a cost"),
        ({"model": "model.lp"}, "takes a linopy.Model"),
        ({"model": linopy.Model()}, "no variables"),
    ],
)
def test_bad_arguments_are_refused(keywords, reason):
    with pytest.raises(mesdsl.MesError, match=reason):
        mesdsl.from_linopy(**{"model": newsvendor(), "scenario": "weather", **keywords})
