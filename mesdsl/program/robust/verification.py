"""Checks a policy against every signal by linear programming, apart from the oracle and the dual."""

import numpy as np
from scipy import sparse

from mesdsl.arrays import Floats
from mesdsl.program.highs_solver import Solver
from mesdsl.program.program import NONE, Block, Varying
from mesdsl.program.robust.limits import lines_of
from mesdsl.program.robust.policy import Policy
from mesdsl.program.signals import Signals


def worst_violation(policy: Policy) -> float:
    """The most by which any signal breaks any row or bound, relative to its swing where that is above 1."""
    robust = policy.robust
    program, tested = robust.program, robust.tested
    lines = lines_of(program.matrix(0))[tested]
    values = (lines @ policy.offsets.T).T
    lower = Varying.join([program.row_lower, program.lower]).rows()[:, tested]
    upper = Varying.join([program.row_upper, program.upper]).rows()[:, tested]
    slack = np.minimum(values - lower, upper - values).min(axis=0)
    gains = lines @ policy.gains
    swing = np.abs(gains).sum(axis=1)  # an upper bound, which settles most
    doubtful = np.flatnonzero((swing > slack) & (swing > 1e-9))
    worst = _WorstCase(robust.regulation.signals)
    swing[doubtful] = [worst(row) for row in gains[doubtful]]
    return max(float(((swing - slack) / np.maximum(swing, 1)).max(initial=0)), _misbehaviour(policy))


def _misbehaviour(policy: Policy) -> float:
    """The largest gain on a later signal, of a column that must stand still, or of a request that is off."""
    program, regulation, gains = policy.robust.program, policy.robust.regulation, policy.gains
    steps, own = np.arange(gains.shape[1]), program.columns.step[:, None]
    capacity = policy.offsets[0, regulation.capacity]
    wrong = (
        gains[(own != NONE) & (steps > own)],
        gains[regulation.ahead],
        gains[program.integer],
        (gains[regulation.requests] - capacity * np.eye(len(steps))) / max(capacity, 1),
    )
    return max(float(np.abs(part).max(initial=0)) for part in wrong)


class _WorstCase:
    """The largest weighted sum of a signal. The columns are the running sums, and the rows their changes."""

    def __init__(self, signals: Signals) -> None:
        ones = np.ones(signals.steps)
        self._changes = sparse.csr_array(
            sparse.eye_array(signals.steps) - sparse.eye_array(signals.steps, k=-1)
        )
        limit = signals.cumulative * ones
        self._solver = Solver(Block(0 * ones, 0.0, -limit, limit, self._changes, -ones, ones, ones < 0))
        self._solver.setOptionValue("dual_feasibility_tolerance", 1e-10)
        self._columns = np.arange(signals.steps, dtype=np.int32)

    def __call__(self, weights: Floats) -> float:
        scale = np.abs(weights).max()
        self._solver.changeColsCost(len(weights), self._columns, -(self._changes.T @ weights) / scale)
        self._solver.run()
        return -float(self._solver.getObjectiveValue()) * scale
