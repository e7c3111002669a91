"""Programs on which a decomposition is tempted to hang, give up or cheat."""

import numpy as np
import pytest
from methods.dense import HEDGING, INF, dense

import mesdsl
from mesdsl.methods.protocol import Run

EVEN = [0.5, 0.5]


def big_m():
    """A switch for 10 lets through a flow at 1; the other way costs 100. Demand is 1 or 2: 11.5."""
    rows = [(-INF, [-1e7, 1, 0], 0), ([1, 2], [0, 1, 1], INF)]
    return dense(EVEN, [10, 1, 100], rows, upper=[1, INF, INF], integer=[0]).program()


@pytest.mark.parametrize("method", ["auto", "ef", *HEDGING])
def test_a_trace_of_a_switch_lets_nothing_through(method):
    assert mesdsl.solve(big_m(), method, gap=1e-6).objective == pytest.approx(11.5)


def test_a_schedule_that_leans_on_a_trace_of_a_switch_is_refused():
    assert not Run(big_m()).offer(np.array([[2e-7, 1, 0], [2e-7, 2, 0]]))


def test_rounding_ends_on_integers_without_bounds():
    """2a - 2b + c = 1 needs c = 1, at a cost of 9, but rounding a and b can chase that for ever."""
    unit, upper, steps = np.eye(70), np.ones(70), np.arange(70)
    upper[[5, 6]], steps[6] = INF, 5
    rows = [(1, 2 * unit[5] - 2 * unit[6] + unit[7], 1)]
    program = dense(EVEN, 9 * unit[7], rows, upper=upper, integer=range(70), steps=steps).program()
    assert mesdsl.solve(program, time_limit=120).objective == pytest.approx(9)


def test_the_first_subproblem_leaves_time_for_the_others():
    """Market split: a solution is trivial to find, and the best one takes hours to prove."""
    sizes = np.random.default_rng(0).integers(1, 100, (5, 40))
    targets = [[row.sum() // 2, row.sum() // 2 + 1] for row in sizes]
    rows = [(t, [*row, *slack, *-slack], t) for t, row, slack in zip(targets, sizes, np.eye(5), strict=True)]
    case = dense(EVEN, [0] * 40 + [1] * 10, rows, upper=[1] * 40 + [INF] * 10, integer=range(40))
    result = mesdsl.solve(case.program(), "ph-l1", time_limit=12, workers=1)
    assert result.audit.violations.acceptable
