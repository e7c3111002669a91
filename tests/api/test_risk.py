"""The conditional value at risk, against a newsvendor that is solved by trying every purchase."""

import numpy as np
import pytest
from support import check_text, load_text, row, write_plant

import mesdsl

LOADS, CHANCES = np.array([10, 20, 30, 60]), np.array([0.4, 0.3, 0.2, 0.1])
NEWSVENDOR = """
horizon { length = 1 h, step = 1 h }
uncertain load = [[10], [20], [30], [60]] kW
scenarios { probabilities = [0.4, 0.3, 0.2, 0.1] }
decide north.auction.output ahead 1 h
site north {
  bus power: Electricity
  auction: Source { output -> power, price = 0.2 EUR/kWh }
  spill: Sink { input <- power }
}
site south {
  bus power: Electricity
  balancing: Source { output -> power, price = 0.3 EUR/kWh }
  town: Demand { input <- power, load = load }
}
cable: Line { a <-> north.power, b <-> south.power }
"""


def best(level, weight):
    """Ten equally likely outcomes, of which the tail is the last few."""

    def objective(bought):
        costs = np.sort(np.repeat(0.2 * bought + 0.3 * (LOADS - bought).clip(0), (10 * CHANCES).astype(int)))
        return (1 - weight) * costs.mean() + weight * costs[min(round(10 * level), 9) :].mean()

    return min(map(objective, range(61)))


def averse(level, weight):
    return NEWSVENDOR + f"risk {{ cvar = {level}, weight = {weight} }}"


@pytest.mark.parametrize(("level", "weight"), [(0.8, 0.5), (0.5, 1), (1, 1), (1, 0.3), (0, 1), (0.8, 0)])
def test_the_objective_is_the_least_mix_of_mean_and_tail(level, weight):
    model = mesdsl.compile(load_text(averse(level, weight)))
    result = mesdsl.solve(model, "ef", gap=1e-4)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best(level, weight)))
    bought = result.first_stage["north.auction.output"][0]
    assert result.scenario_costs == pytest.approx(0.2 * bought + 0.3 * (LOADS - bought).clip(0))
    assert result.objective == pytest.approx((1 - weight) * result.expected_cost + weight * result.cvar)
    built = model.build()
    built.solve(solver_name="highs", output_flag=False)
    assert built.objective.value == pytest.approx(best(level, weight), rel=1e-4)


@pytest.mark.parametrize(
    "method", ["auto", "ph-l1", "ph-linf", "ph-pwa", "ph-l2", "adal", "benders", "windows"]
)
def test_every_method_takes_it(method):
    result = mesdsl.solve(load_text(averse(0.8, 0.5)), method, workers=1)
    assert result.objective == pytest.approx(best(0.8, 0.5), rel=0.01)
    assert result.bound is None or result.bound <= best(0.8, 0.5) + 1e-6


def test_admm_says_why_it_cannot():
    with pytest.raises(mesdsl.UsageError, match="which no site knows"):
        mesdsl.solve(load_text(averse(0.8, 0.5)), "admm")


def test_a_live_plan_weighs_it_too_even_while_it_concedes(tmp_path):
    controller = mesdsl.Controller(write_plant(tmp_path, averse(0.9, 1)))
    assert controller.act().first_stage["north.auction.output"] == pytest.approx([60])
    weak = (
        averse(0.9, 1)
        .replace("south.power }", "south.power, capacity = 40 kW }")
        .replace("0.3 EUR/kWh", "0.3 EUR/kWh, max = 5 kW")
    )
    result = mesdsl.Controller(write_plant(tmp_path, weak)).act().result
    assert (result.status, result.cvar) == ("relaxed", pytest.approx(40 * 0.2 + 5 * 0.3))
    assert row(result, "south.balancing.output", 2) == [0]
    with pytest.raises(mesdsl.InfeasibleError, match=r"south\.power"):
        mesdsl.solve(load_text(weak))


def test_it_is_exported(tmp_path):
    (core, *_) = mesdsl.export(load_text(averse(0.8, 0.5)), tmp_path / "averse.cor")
    assert mesdsl.solve(core).objective == pytest.approx(best(0.8, 0.5))
    (page,) = mesdsl.export(load_text(averse(0.8, 0.5)), tmp_path / "averse.md")
    assert r"\mathrm{CVaR} _ {0.8}" in page.read_text("utf-8")


def test_the_summary_names_the_tail(tmp_path, mesc_here):
    done = mesc_here("solve", write_plant(tmp_path, averse(0.8, 0.5)), "--method", "ef")
    assert "the worst 20 %: scenarios 4 and 3" in done.stdout
    assert "does not go with risk" in mesc_here("solve", tmp_path / "plant.mes", "--vss").stderr


@pytest.mark.parametrize(
    ("block", "words"),
    [
        ("risk { cvar = 95 }", "write 95 %"),
        ("risk { weight = 50 % }", "needs a level"),
        ("risk { cvar = 5 kW }", "plain number or a percentage"),
        ("risk { cvar = 50 %, wieght = 1 }", "did you mean 'weight'"),
        ("risk { cvar = 50 % }\nreserve { meter = north.auction.output }", "takes no risk"),
    ],
)
def test_mistakes(block, words):
    assert words in str(check_text(NEWSVENDOR + block)[0])
