"""One suite of hand-solved programs, run over every back-end."""

from importlib.util import find_spec

import pytest
from methods.dense import INF, METHODS, dense, newsvendor, three_stages

import mesdsl

HALVES = [0.5, 0.5]
SOLVED = {
    "two stages": (newsvendor(), 5),
    "three stages": (three_stages(), 6.5),
    "a constant in the cost": (newsvendor(offset=[4, -20, 0]), 5 + 1 - 10),
    "costs under a solver's tolerance": (
        newsvendor(cost=[1e-8, 3e-8], rows=[([1e8, 2e8, 6e8], [1, 1], INF)]),
        5,
    ),
    "one scenario": (dense([1], [1, 3], [(2, [1, 1], INF)], nodes={}), 2),
    "no shared column": (newsvendor(nodes={}), 2.75),
    "every column shared": (newsvendor(nodes={0: [0] * 3, 1: [0] * 3}), 6),
    "no cost": (newsvendor(cost=[0, 0]), 0),
    # The mean cost is -0.5 a unit; apart, the scenarios would reach -3.
    "no row": (dense(HALVES, [[1], [-2]], upper=3), -1.5),
    # Crates of 4 at 3 each: none costs 8.25, one 3 + 1.5, and two 6.
    "integer first stage": (newsvendor(cost=[3, 3], rows=[([1, 2, 6], [4, 1], INF)], integer=[0]), 4.5),
    # Later only in crates of 4 at 5: x = 2 costs 2 + 1.25; the relaxation would have x = 1.
    "integer recourse": (newsvendor(cost=[1, 5], rows=[([1, 2, 6], [1, 4], INF)], integer=[1]), 3.25),
    # Exactly one of two is opened. Each scenario wants its own, and they tie but for 0.5.
    "binaries that disagree": (
        dense(
            HALVES, [[0, 5], [4, 0]], [(1, [1, 1], 1)], upper=1, integer=[0, 1], nodes={0: [0, 0], 1: [0, 0]}
        ),
        2,
    ),
    # At most 1 can be bought later, so x >= 5: 5 + 0.25 * 3. Three scenarios in four propose less.
    "choices infeasible in one scenario": (newsvendor(upper=[INF, 1]), 5.75),
    # x = 2 y in one scenario and x = 3 y in the other, so only 6 suits both.
    "one whole choice suits all": (
        dense(HALVES, [1, 0], [(0, [[1, -2], [1, -3]], 0)], lower=[1, 0], upper=10, integer=[0, 1]),
        6,
    ),
    "bounds that vary": (newsvendor(lower=[[0, 0], [3, 0], [0, 0]]), 3 + 0.25 * 3 * 3),
    # Only the second scenario limits x, to 4.
    "a scenario unbounded alone": (dense(HALVES, [-1, 1], [(-INF, [[0, 1], [1, 1]], 4)]), -4),
    # The impossible scenario costs nothing, but its constraint x >= 5 stands.
    "zero probability": (newsvendor(probabilities=[0.5, 0.5, 0], upper=[INF, 1]), 5),
    "zero probability first": (newsvendor(probabilities=[0, 0.75, 0.25]), 5),
    "zero probability, unbounded there": (
        newsvendor(probabilities=[0.5, 0.5, 0], cost=[[1, 3], [1, 3], [1, -3]]),
        2,
    ),
    # Yields of 1 or 3 towards a demand of 6: x = 2 costs 2 + 0.5 * 1.5 * 4, and a further unit saves 0.75.
    "varying entries": (dense(HALVES, [1, 1.5], [(6, [[1, 1], [3, 1]], INF)]), 5),
    "an entry that is 0 at first": (dense(HALVES, [1, 1.5], [(6, [[0, 1], [3, 1]], INF)]), 2 + 4.5),
    # The mean distance from -3 and 5, which is least at the likelier.
    "free columns": (
        dense([0.75, 0.25], [0, 1], [([-3, 5], [1, 1], INF), ([3, -5], [-1, 1], INF)], lower=-INF),
        2,
    ),
}
INFEASIBLE = {
    "in one scenario": newsvendor(upper=2),
    "through the shared stage": dense(HALVES, [1, 1], [([0, 3], [1, 1], [1, 4])], upper=[9, 1]),
    "through shared bounds": dense(HALVES, [1], lower=[[0], [2]], upper=[[1], [3]]),
    "through a later node": dense(
        [0.25] * 4, [1, 1], [([1, 1, 1, 2], [0, 1], [1, 1, 1, 2])], nodes={0: [0] * 4, 1: [0, 0, 2, 2]}
    ),
    "through integers": dense(HALVES, [1, 0], [([0, 1], [1, -2], [0, 1])], upper=7, integer=[0, 1]),
    "though the cost has a ray": dense(HALVES, [0, -1], [([0, 2], [1, 0], [1, 3])]),
}
UNBOUNDED = {
    "in the first stage": newsvendor(cost=[-1, 3]),
    "in one scenario": newsvendor(cost=[[1, 3], [1, -1], [1, 3]]),
    "in integers": newsvendor(cost=[-1, 3], integer=[0]),
}


def over_methods(cases):
    def methods(case):
        case = case[0] if isinstance(case, tuple) else case
        continuous = not case.integer.any() and find_spec("mesdsl.methods.adal")
        return (*METHODS, "adal") if continuous else METHODS

    return pytest.mark.parametrize(("name", "method"), [(n, m) for n in cases for m in methods(cases[n])])


@pytest.mark.parametrize("name", [name for name in SOLVED if "tolerance" not in name])
def test_the_independent_formulation_agrees_with_the_hand(name):
    case, optimum = SOLVED[name]
    assert case.optimum() == pytest.approx(optimum)


@over_methods(SOLVED)
def test_optimum(name, method):
    case, optimum = SOLVED[name]
    result = mesdsl.solve(case.program(), method, gap=1e-4)
    case.check(result, optimum, 1e-4)
    assert result.objective == pytest.approx(optimum, rel=5e-3 if method == "adal" else 1e-3, abs=1e-6)
    if method in ("auto", "ef"):
        assert result.status == "optimal"


@over_methods(INFEASIBLE)
def test_infeasible(name, method):
    with pytest.raises(mesdsl.InfeasibleError):
        mesdsl.solve(INFEASIBLE[name].program(), method)


@over_methods(UNBOUNDED)
def test_unbounded(name, method):
    with pytest.raises(mesdsl.UnboundedError):
        mesdsl.solve(UNBOUNDED[name].program(), method)


@pytest.mark.parametrize("method", METHODS)
def test_ctrl_c_keeps_the_schedule_in_hand(method):
    def interrupt(progress):
        if progress.cost is not None:
            raise KeyboardInterrupt

    result = mesdsl.solve(newsvendor().program(), method, progress=interrupt)
    newsvendor().check(result, 5, 0.005)


@pytest.mark.parametrize("method", METHODS)
def test_time_that_has_run_out_gives_no_schedule(method):
    with pytest.raises(mesdsl.NoScheduleError, match="time limit"):
        mesdsl.solve(newsvendor().program(), method, time_limit=1e-9)
