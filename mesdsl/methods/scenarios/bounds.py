"""Lower bounds from solving the scenarios apart."""

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.errors import InfeasibleError
from mesdsl.methods.scenarios.scenario_pool import ScenarioPool
from mesdsl.methods.scenarios.scenario_solver import Answer, Depth
from mesdsl.program.highs import Status
from mesdsl.program.nodes import node_means


def wait_and_see(pool: ScenarioPool, whole: bool = False, depth: Depth | None = None) -> list[Answer]:
    """Each scenario with perfect foresight. For rounded subproblems, the bound is their relaxation's."""
    with pool.run.source("wait-and-see bound"):
        answers = pool.solve_all(depth or pool.quick_depth, whole=whole)
        if any(answer.status is Status.INFEASIBLE for answer in answers):
            raise InfeasibleError
        raise_to_mean(pool, np.array([answer.bound for answer in answers]))
        pool.run.report("scenarios apart")
        return answers


def why_unsolved(answers: list[Answer]) -> str:
    """One scenario alone can be unbounded where the shared columns bound the whole."""
    unbounded = any(answer.status is Status.UNBOUNDED for answer in answers)
    return f"a scenario {'has no least cost by itself' if unbounded else 'was not solved within its limits'}"


def lagrangian(pool: ScenarioPool, prices: Floats) -> None:
    """Prices give a bound only if they average to zero in each node, so they are re-centred first."""
    with pool.run.source("Lagrangian bound"):
        centred = prices - node_means(pool.program, prices)
        answers = pool.solve_all(Depth.RELAXED if pool.rounds else Depth.EXACT, prices=centred)
        raise_to_mean(pool, np.array([answer.bound for answer in answers]))


def raise_to_mean(pool: ScenarioPool, bounds: Floats) -> None:
    if np.isfinite(bounds).all():
        pool.run.raise_bound(float(pool.program.probabilities @ bounds))
