"""Lower bounds from solving the scenarios apart."""

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.errors import InfeasibleError
from mesdsl.methods.scenarios.bench import Answer, Depth
from mesdsl.methods.scenarios.team import Team
from mesdsl.program.highs import Status
from mesdsl.program.nodes import node_means


def wait_and_see(team: Team, whole: bool = False) -> list[Answer]:
    """Each scenario with perfect foresight. For rounded subproblems, the bound is their relaxation's."""
    answers = team.solve_all(team.quick_depth, whole=whole)
    if any(answer.status is Status.INFEASIBLE for answer in answers):
        raise InfeasibleError
    raise_to_mean(team, np.array([answer.bound for answer in answers]))
    team.run.report("scenarios apart")
    return answers


def lagrangian(team: Team, prices: Floats) -> None:
    """Prices give a bound only if they average to zero in each node, so they are re-centred first."""
    centred = prices - node_means(team.program, prices)
    answers = team.solve_all(Depth.RELAXED if team.rounds else Depth.EXACT, prices=centred)
    raise_to_mean(team, np.array([answer.bound for answer in answers]))


def raise_to_mean(team: Team, bounds: Floats) -> None:
    if np.isfinite(bounds).all():
        team.run.raise_bound(float(team.program.probabilities @ bounds))
