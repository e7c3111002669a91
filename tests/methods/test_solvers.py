from importlib.util import find_spec

import pytest
from methods.dense import INF, dense, newsvendor

import mesdsl

needs_scip = pytest.mark.skipif(not find_spec("pyscipopt"), reason="SCIP is not installed")


def test_a_solver_that_is_not_installed():
    with pytest.raises(mesdsl.UsageError, match=r"(?s)no solver named 'abacus'.*highs"):
        mesdsl.solve(newsvendor().program(), "ef", solver="abacus")


@pytest.mark.parametrize("method", ["auto", "ph-l1"])
def test_only_ef_takes_a_solver(method):
    with pytest.raises(mesdsl.UsageError, match="--method ef"):
        mesdsl.solve(newsvendor().program(), method, solver="scip")


@needs_scip
def test_scip_gives_schedule_and_bound_in_silence(capfd):
    # One crate of 4 at 3, and 2 more units at 3 a quarter of the time, less a constant of 10.
    rows = [([1, 2, 6], [4, 1], 50), (-INF, [0, 0], 1), (-INF, [1, 1], INF)]
    case = newsvendor(cost=[3, 3], rows=rows, integer=[0], offset=-10)
    result = mesdsl.solve(case.program(), "ef", solver="SCIP", gap=1e-6, time_limit=200)
    case.check(result, -5.5, 1e-6)
    assert (result.status, result.bound) == ("optimal", pytest.approx(-5.5))
    assert capfd.readouterr() == ("", "")


@needs_scip
def test_scip_proves_infeasibility():
    case = dense([0.5, 0.5], [1, 0], [([0, 1], [1, -2], [0, 1])], upper=7, integer=[0, 1])
    with pytest.raises(mesdsl.InfeasibleError):
        mesdsl.solve(case.program(), "ef", solver="scip")
