"""What a worker does with a window's block."""

import math
from dataclasses import replace

import numpy as np

from mesdsl.methods.scenarios.rounding import Rounding, Style
from mesdsl.methods.scenarios.sweeps import sweeps
from mesdsl.program import highs
from mesdsl.program.highs import Outcome, Status
from mesdsl.program.live import LiveSolver
from mesdsl.program.program import Block, Labels

LONGEST_SEARCH = 30.0  # seconds
_ANY_GAP = 0.02


def rounded(block: Block, labels: Labels, seconds: float) -> Outcome:
    """A solution soon. Only a search can tell a dead end of the rounding from infeasibility."""
    solver = LiveSolver(block.as_program())
    if (cost := solver.solve()) < math.inf:
        rounding = Rounding(solver, cost, Style(), retreats=8)
        if rounding.run(sweeps(labels, block.integer)):
            return Outcome(Status.SOLVED, rounding.solution, rounding.cost)
    elif not solver.in_doubt:
        return Outcome(Status.INFEASIBLE)
    found = highs.solve_block(block, _ANY_GAP, min(seconds, LONGEST_SEARCH), nodes=200)
    if found.solution is None and found.status is Status.STOPPED:
        found = highs.solve_block(replace(block, cost=np.zeros_like(block.cost)), seconds=seconds)
    return highs.polished(block, found)
