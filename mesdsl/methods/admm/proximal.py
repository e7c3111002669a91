"""A cluster's subproblem, whose links have a price and a quadratic penalty, kept loaded in PIQP."""

import numpy as np
import piqp
from scipy import sparse

from mesdsl.arrays import Floats
from mesdsl.methods.admm.network import Units
from mesdsl.program.program import Block

_NEARLY = 1e-4  # residuals with which an unfinished solve still serves as a step


class ProximalSolver:
    """The last `links` columns of the block are the links. Integers are relaxed."""

    def __init__(self, block: Block, links: int, units: Units) -> None:
        self._block, self._first, self._units = block, len(block.cost) - links, units
        self._equal = block.row_lower == block.row_upper
        self._unequal = ~self._equal & (np.isfinite(block.row_lower) | np.isfinite(block.row_upper))
        self._solver: piqp.SparseSolver | None = None

    def solve(self, prices: Floats, centre: Floats, rho: Floats) -> Floats | None:
        """The flows that minimise cost + prices @ flows + sum(rho * (flows - centre)^2) / 2, if any do."""
        block, first, units = self._block, self._first, self._units
        cost = np.concatenate([block.cost[:first], prices - rho * centre]) / units.price
        diagonal = rho * units.flow / units.price
        starts = np.concatenate([np.zeros(first, dtype=int), np.arange(len(rho) + 1)])
        curvature = sparse.csc_matrix((diagonal, np.arange(first, len(cost)), starts), shape=(len(cost),) * 2)
        if self._solver is None:
            self._solver = self._loaded(curvature, cost)
        else:
            self._solver.update(P=curvature, c=cost)
        solved = self._solver.solve() == piqp.PIQP_SOLVED
        result = self._solver.result
        usable = solved or max(result.info.primal_res_rel, result.info.dual_res_rel) < _NEARLY
        return units.flow * result.x[first:] if usable else None

    def duals(self) -> Floats:
        """How the last solve's cost moves with each row's bound."""
        assert self._solver is not None
        result, duals = self._solver.result, np.zeros(len(self._equal))
        duals[self._equal] = -result.y
        duals[self._unequal] = result.z_l - result.z_u
        return self._units.price * duals

    def _loaded(self, curvature: sparse.csc_matrix, cost: Floats) -> piqp.SparseSolver:
        block, equal, unequal = self._block, self._equal, self._unequal
        solver, flow = piqp.SparseSolver(), self._units.flow
        # PIQP takes a weak penalty for none, and cries unbounded. Such verdicts are left to HiGHS.
        solver.settings.eps_dual_inf = solver.settings.eps_primal_inf = 1e-14
        solver.setup(
            curvature,
            cost,
            sparse.csc_matrix(block.matrix[equal]),
            block.row_upper[equal] / flow,
            sparse.csc_matrix(block.matrix[unequal]),
            block.row_lower[unequal] / flow,
            block.row_upper[unequal] / flow,
            block.lower / flow,
            block.upper / flow,
        )
        return solver
