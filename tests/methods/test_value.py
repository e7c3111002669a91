import json
from dataclasses import replace

import numpy as np
import pytest
from methods.dense import INF, dense, newsvendor, three_stages
from methods.plants import Fleet
from support import load_text

import mesdsl
from mesdsl.methods.protocol import Options, Run
from mesdsl.methods.stochastic_value import stochastic_value


def value_of(case, method="ef", **options):
    result = mesdsl.solve(case.program(), method, gap=1e-7, vss=True, **options)
    text = "\n".join(result.stochastic_value.describe(" EUR"))
    return json.loads(json.dumps(result.to_json(), allow_nan=False)), text


@pytest.mark.parametrize("method", ["ef", "auto", "ph-l1"])
def test_two_stages(method):
    # Buying the mean demand costs 2.75 + 0.25 * 3 * 3.25 = 5.1875, against 5.
    found, _ = value_of(newsvendor(), method)
    assert (found["objective"], found["vss"], found["evpi"]) == pytest.approx((5, 0.1875, 2.25))


def test_exact_values_are_given_without_a_range():
    found, text = value_of(newsvendor())
    assert found["vss_range"] == pytest.approx([0.1875, 0.1875])
    assert text == "Value of the stochastic solution: 0.1875 EUR\nValue of perfect information: 2.25 EUR"


def test_a_tree_takes_only_its_first_stage_from_the_mean():
    # 3.5 now, and the high node tops up to 8: 3.5 + 0.5 * 1.5 * 4.5 = 6.875, against 6.5.
    found, text = value_of(three_stages())
    assert (found["vss"], found["evpi"]) == pytest.approx((0.375, 3))
    assert "later stages" in text


def test_varying_entries_are_averaged():
    # The mean yield of 2 buys 3, which costs 3 + 0.5 * 1.5 * 3, against 5. Foresight buys 6 or 2.
    found, _ = value_of(dense([0.5, 0.5], [1, 1.5], [(6, [[1, 1], [3, 1]], INF)]))
    assert (found["vss"], found["evpi"]) == pytest.approx((0.25, 1))


@pytest.mark.parametrize("changes", [{"upper": [INF, 1]}, {"lower": [[0, 0], [0, 0], [5, 0]]}])
def test_a_mean_decision_that_is_infeasible(changes):
    found, text = value_of(newsvendor(**changes))
    assert (found["objective"], found["vss"], found["evpi"]) == pytest.approx((5.75, None, 3))
    assert "solution: infinite" in text and "infeasible in at least one scenario" in text


def test_a_mean_scenario_that_is_infeasible():
    found, text = value_of(dense([0.5, 0.5], [1, 1], [([0, 1], [0, 1], [0, 1])], integer=[1]))
    assert (found["vss"], found["vss_range"], found["evpi"]) == (None, [0, None], 0)
    assert "solution: unknown" in text and "mean scenario is infeasible" in text


def test_foresight_that_is_unbounded():
    found, text = value_of(dense([0.5, 0.5], [-1, 1], [(-INF, [[0, 1], [1, 1]], 4)]))
    assert (found["objective"], found["evpi"]) == (-4, None)
    assert "information: infinite" in text


def test_an_impossible_scenario_counts_for_nothing():
    # Demand 1 or 2: the optimum buys 2, the mean 1.5 and then 0.5 more at 3, half of the time.
    case = newsvendor(
        probabilities=[0.5, 0.5, 0], cost=[[1, 3], [1, 3], [1, -3]], upper=[[9, 9], [9, 9], [INF, INF]]
    )
    found, _ = value_of(case)
    assert (found["vss"], found["evpi"]) == pytest.approx((0.25, 0.5))


def test_a_mean_decision_that_is_the_optimal_one():
    found, _ = value_of(newsvendor(rows=[([1, 2, 3], [1, 1], INF)]))
    assert (found["vss"], found["vss_range"], found["evpi"]) == (0, [0, 0], pytest.approx(0.75))


def test_nothing_shared_is_worth_nothing():
    found, _ = value_of(newsvendor(nodes={}))
    assert (found["vss"], found["evpi"]) == (0, 0)


def rough_run(**options):
    """Has bought 3, at a cost of 5.25, and knows a bound of 4."""
    run = Run(newsvendor().program(), Options(**options))
    assert run.offer(np.array([[3.0, 0], [3, 0], [3, 3]]))
    run.raise_bound(4)
    return run


def test_an_open_gap_gives_ranges_that_hold_the_truth():
    run = rough_run()
    value = stochastic_value(run.program, run)
    assert value.to_json()["vss_range"] == pytest.approx([0, 5.1875 - 4])
    assert value.to_json()["evpi_range"] == pytest.approx([4 - 2.75, 5.1875 - 2.75])
    assert "about 2.44 (proven: 1.25 to 2.44)" in value.describe("")[1]
    assert (run.cost, run.bound) == (5.25, 4)


def test_the_time_limit_leaves_the_values_unknown():
    run = rough_run(time_limit=1e-9)
    found = stochastic_value(run.program, run).to_json()
    assert (found["vss"], found["evpi"]) == (None, None)
    assert "time limit" in found["vss_notes"][0]


def test_ctrl_c_keeps_the_result_and_the_value_already_found():
    def interrupt(progress):
        if progress.phase == "mean scenario":
            raise KeyboardInterrupt

    found, text = value_of(newsvendor(), progress=interrupt)
    assert (found["objective"], found["vss"], found["evpi"]) == pytest.approx((5, None, 2.25))
    assert "interrupted" in text


def test_a_fleet_against_the_independent_formulation():
    fleet = Fleet.random(3, hours=4, ahead=4, units=2)
    foresight = sum(replace(fleet, loads=load[None]).optimum() for load in fleet.loads) / len(fleet.loads)
    found = mesdsl.solve(load_text(fleet.text()), "ef", gap=1e-7, vss=True).to_json()
    assert found["evpi_range"] == pytest.approx([fleet.optimum() - foresight] * 2, abs=1e-4)
