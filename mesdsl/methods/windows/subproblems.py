"""What a worker does with a window's block."""

import math
from dataclasses import replace

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.methods.scenarios.rounding import Rounding, Style
from mesdsl.methods.scenarios.sweeps import sweeps
from mesdsl.program import highs
from mesdsl.program.highs import Outcome, Status
from mesdsl.program.highs_solver import Solver, set_limits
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


def searched(block: Block, start: Floats | None, slack: float, seconds: float, nodes: int) -> Outcome:
    """Branch and bound, until no more than the cost `slack` is left to gain."""
    solver = Solver(block)
    set_limits(solver, 0.0, seconds, nodes)
    solver.setOptionValue("mip_abs_gap", slack / solver.scaling.money)
    solver.setOptionValue("mip_heuristic_run_feasibility_jump", False)
    solver.setOptionValue("mip_allow_restart", False)
    if start is None:  # then only the bound is wanted
        for heuristic in ("rins", "rens", "root_reduced_cost"):
            solver.setOptionValue(f"mip_heuristic_run_{heuristic}", False)
    else:
        solver.setSolution(len(start), np.arange(len(start)), start)
    solver.run()
    outcome = highs.outcome_of(solver, block, seconds)
    return outcome if start is None else highs.polished(block, outcome)
