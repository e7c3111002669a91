import numpy as np
import pytest
from methods.dense import INF, dense, random_dense
from scipy import sparse

from mesdsl.program.extensive import extensive_form
from mesdsl.program.highs import Status, solve_block
from mesdsl.program.presolve import presolve
from mesdsl.program.presolve.workspace import Workspace


def restored_cost(case):
    """Solves the shrunk program, and checks the schedule that it gives against the original."""
    presolved = presolve(case.program())
    form = extensive_form(presolved.program)
    outcome = solve_block(form.block)
    if outcome.status is Status.INFEASIBLE:
        return INF
    cost = case.checked_cost(presolved.restore(form.schedule(outcome.solution)))
    assert cost == pytest.approx(outcome.objective, abs=1e-6)
    return cost


def shape(case):
    program = presolve(case.program()).program
    return len(program.rows), len(program.columns)


@pytest.mark.parametrize("seed", range(100, 160))
def test_the_optimum_and_the_relaxation_are_kept(seed):
    case = random_dense(seed)
    for version in (case, case.relaxed()):
        assert restored_cost(version) == pytest.approx(version.optimum(), abs=1e-5)


def test_a_defined_column_goes_and_its_cost_stays():
    case = dense([0.5, 0.5], [1, 3], [([1, 5], [-2, 1], [1, 5])], lower=[1, -INF])  # y = 2 x + (1 or 5)
    assert shape(case) == (0, 1)
    assert restored_cost(case) == pytest.approx(1 + 3 * 5)


def test_a_defined_column_whose_bound_binds_in_one_scenario_still_limits():
    case = dense([0.5, 0.5], [-1, 0], [([0, 4], [-1, 1], [0, 4])], upper=[5, 6])  # y = x + (0 or 4) <= 6
    assert restored_cost(case) == pytest.approx(-2)


def test_a_column_between_two_rows_leaves_room_between_them():
    # x <= y <= z + (0 or 1), with y <= 3: x = 3, and z = 3 or 2.
    rows = [(-INF, [1, -1, 0], 0), (-INF, [0, 1, -1], [0, 1])]
    case = dense([0.5, 0.5], [-2, 0, 1], rows, upper=[9, 3, 9])
    assert shape(case)[1] == 2
    assert restored_cost(case) == pytest.approx(-6 + 2.5)


def test_parallel_rows_keep_the_tightest_ends():
    case = dense([0.5, 0.5], [3, 1], [([1, 4], [1, 1], INF), (-INF, [-2, -2], -4)])
    assert shape(case) == (1, 2)
    assert restored_cost(case) == pytest.approx((2 + 4) / 2)


def test_integer_and_shared_columns_stay():
    case = dense([0.5, 0.5], [1, 1], [(0, [1, -2], 0)], lower=[1, -INF], integer=[1])
    assert presolve(case.program()).kept.tolist() == [0, 1]
    assert restored_cost(case) == pytest.approx(3)


def test_restoring_chosen_scenarios():
    presolved = presolve(dense([0.5, 0.5], [1, 3], [([1, 5], [-2, 1], [1, 5])], lower=-INF).program())
    assert presolved.restore(np.array([[10.0]]), [1]).tolist() == [[10, 25]]


def test_finding_the_activity_leaves_the_matrix_alone(monkeypatch):
    def aliasing(extreme):
        """As scipy before 1.16 does it."""
        return lambda self, other: self._with_data(extreme(self.data, other), copy=False)

    monkeypatch.setattr(sparse.csr_array, "maximum", aliasing(np.maximum))
    monkeypatch.setattr(sparse.csr_array, "minimum", aliasing(np.minimum))
    space = Workspace(dense([1], [1, 1], [(0, [-1, 2], 9), (0, [3, -4], 9)], upper=[1, INF]).program())
    least, most = space.activity(space.matrix)
    assert (least.tolist(), most.tolist()) == ([[-1, -INF]], [[INF, 3]])
    assert space.matrix.toarray().tolist() == [[-1, 2], [3, -4]]
