"""The linear relaxation of the whole horizon, whose prices stand for all that lies outside a window."""

from dataclasses import dataclass

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.program import highs
from mesdsl.program.highs import Status
from mesdsl.program.highs_solver import Solver
from mesdsl.program.program import Block


@dataclass(frozen=True)
class Relaxation:
    cost: float
    solution: Floats
    duals: Floats
    reduced_costs: Floats


def relax(block: Block) -> Relaxation | Status:
    block = highs.relaxation(block)
    solver = Solver(block)
    solver.run()
    outcome = highs.outcome_of(solver, block)
    if outcome.status is not Status.SOLVED or outcome.solution is None:
        return outcome.status
    return Relaxation(outcome.objective, outcome.solution, solver.duals(), solver.reduced_costs())


def regrets(block: Block, relaxation: Relaxation, solution: Floats) -> tuple[Floats, Floats]:
    """What each column and each row adds to the relaxation's cost. None adds less than 0."""
    change = solution - relaxation.solution
    return np.abs(relaxation.reduced_costs * change), np.abs(relaxation.duals * (block.matrix @ change))
