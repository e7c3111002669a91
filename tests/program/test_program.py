import numpy as np
import pytest
from methods.dense import INF, dense, newsvendor, random_dense, three_stages

from mesdsl.methods.protocol import Run
from mesdsl.program.extensive import extensive_form
from mesdsl.program.live import LiveSolver
from mesdsl.program.nodes import node_means, stages


def test_the_extensive_form_has_one_column_for_each_node():
    block = extensive_form(three_stages().program()).block
    assert sorted(block.cost) == [0.75, 0.75, 1, 1, 1, 1, 1]


def test_stages_and_their_means():
    program = three_stages().program()
    assert [stage.tolist() for stage in stages(program)] == [[0], [1]]
    assert program.first_stage.tolist() == [0]
    assert node_means(program, np.array([[0.0, 1], [2, 3], [4, 5], [6, 9]]))[[0, 3]].tolist() == [
        [3, 2],
        [3, 7],
    ]


def test_a_sample_keeps_who_shares_a_node():
    sample = three_stages().program().sample(np.array([3, 0, 2]), np.full(3, 1 / 3))
    assert sample.leaders.tolist() == [[0, 0], [0, 1], [0, 0]]
    assert sample.row_lower.rows().ravel().tolist() == [8, 0, 4]


@pytest.mark.parametrize("seed", range(8))
def test_a_live_solver_forgets_the_scenario_before(seed):
    case = random_dense(seed)
    solver = LiveSolver(case.program())
    for s in (2, 0, 3, 1, 2):
        rows = list(zip(case.row_lower[s], case.matrix[s], case.row_upper[s], strict=True))
        alone = dense([1], case.cost[s], rows, case.lower[s], case.upper[s], offset=case.offset[s])
        solver.enter(s)
        assert solver.solve() == pytest.approx(alone.optimum(), abs=1e-7)
        solver.fix(np.array([0]), np.array([1.0]))


@pytest.mark.parametrize(
    "schedule",
    [
        [[2, 0], [2, 0], [2, 3.9]],
        [[2, -1], [2, 0], [2, 4]],
        [[2.5, 0], [2.5, 0], [2.5, 4]],
        [[1, 0], [2, 0], [6, 0]],
        [[2, 0], [2, np.nan], [2, 4]],
        [[2, 0], [2, 0]],
    ],
    ids=["row", "bound", "integrality", "foresight", "NaN", "shape"],
)
def test_a_run_refuses_a_faulty_schedule(schedule):
    run = Run(newsvendor(integer=[0]).program())
    assert not run.offer(np.array(schedule, dtype=float))
    assert (run.schedule, run.cost) == (None, INF)


def test_a_run_keeps_the_cheapest_schedule_and_the_highest_bound():
    run = Run(newsvendor().program())
    for bought, bound in ((6, 3), (2, 4), (3, 2)):
        assert run.offer(np.array([[bought, 0], [bought, 0], [bought, 6.0 - bought]]))
        run.raise_bound(bound)
    assert (run.cost, run.bound, run.gap) == (5, 4, 0.2)
