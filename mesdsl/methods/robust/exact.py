"""`robust-lp`: the dual reformulation, handed whole to the solver."""

import math

from mesdsl.arrays import Floats
from mesdsl.methods.ef import search
from mesdsl.methods.protocol import Run
from mesdsl.methods.robust.fitting import Shape, fit, is_safe, offer, unlimited
from mesdsl.methods.robust.space import plain_gains
from mesdsl.program.highs import Status
from mesdsl.program.robust.derivation import RobustProgram, no_bid
from mesdsl.program.robust.dual import dual_block, split
from mesdsl.program.robust.policy import Policy

_SIMPLEX_ENTRIES = 20_000  # above this, the interior-point method is many times quicker


def solve_exactly(robust: RobustProgram, run: Run) -> None:
    block = dual_block(robust)
    large = block.matrix.nnz > _SIMPLEX_ENTRIES and not block.integer.any()
    if large and (simple := fit(robust, [Shape.of(robust, plain_gains(robust))])):
        offer(run, simple)  # something to show if the time runs out
    run.report("dual reformulation")
    for outcome in search(block, None, run, interior=large):
        if outcome.status is Status.INFEASIBLE and run.schedule is None:
            raise no_bid(robust.program, robust.netting)
        if outcome.status is Status.UNBOUNDED:
            raise unlimited()
        if outcome.solution is not None and (policy := _made_safe(robust, outcome.solution)):
            offer(run, policy)
        if outcome.bound < math.inf:
            run.raise_bound(outcome.bound)
        run.report("dual reformulation")
    if not run.closed:
        run.check()


def _made_safe(robust: RobustProgram, found: Floats) -> Policy | None:
    policy = Policy(robust, *split(robust, found))
    if is_safe(policy):
        return policy
    shapes = [Shape.of(robust, vector) for vector in (policy.vector, plain_gains(robust))]
    return fit(robust, shapes, whole=policy.solution)
