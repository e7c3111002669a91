"""A large linear program in Clarabel, whose supernodal factorisation copes with dense coupling."""

import math
import time
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from mesdsl.program.highs import Outcome, Status, ray_verdict, solve_block
from mesdsl.program.program import Block
from mesdsl.program.robust.limits import as_written

_CUT_SHORT = ("CallbackTerminated", "MaxTime")
_NEARLY = "AlmostSolved"


def solve_interior(block: Block, gap: float, seconds: float, threads: int) -> Outcome:
    """If it stops short, the solution is its last point, which need not be feasible.

    After numerical trouble, or a certificate that only nearly holds, HiGHS takes over.
    """
    deadline = _Deadline(seconds)
    equations, limits = as_written(block)
    rows = equations.joined(limits)
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.max_iter = False, threads, 400
    settings.tol_gap_rel = gap
    cones = [clarabel.ZeroConeT(len(equations.right)), clarabel.NonnegativeConeT(len(limits.right))]
    flat = sparse.csc_matrix((len(block.cost),) * 2)
    solver = clarabel.DefaultSolver(
        flat, block.cost, sparse.csc_matrix(rows.matrix), rows.right, cones, settings
    )
    solver.set_termination_callback(deadline)
    found = solver.solve()
    status, point = str(found.status), np.array(found.x)
    solved = status == "Solved"
    if status == "PrimalInfeasible":
        return Outcome(Status.INFEASIBLE)
    if status == "DualInfeasible":
        return ray_verdict(block, deadline.remaining)
    if not solved and status not in (*_CUT_SHORT, _NEARLY):
        return solve_block(block, seconds=deadline.remaining)
    return Outcome(
        Status.SOLVED if solved else Status.STOPPED,
        point if np.isfinite(point).all() else None,
        found.obj_val + block.offset,
        min(found.obj_val, found.obj_val_dual) + block.offset if solved else -math.inf,
    )


class _Deadline:
    """Stops before an iteration that would overrun, as one can take many seconds."""

    def __init__(self, seconds: float) -> None:
        self._last = time.monotonic()
        self._end = self._last + seconds

    @property
    def remaining(self) -> float:
        return self._end - time.monotonic()

    def __call__(self, _progress: Any) -> bool:
        before, self._last = self._last, time.monotonic()
        return self._last + 1.5 * (self._last - before) > self._end
