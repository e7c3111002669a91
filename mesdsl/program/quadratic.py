"""A block with a separable quadratic term, in the interior-point solver PIQP."""

import numpy as np
import piqp
from scipy import sparse

from mesdsl.arrays import Floats
from mesdsl.program.program import Block


def solve_quadratic(block: Block, curvature: Floats) -> Floats | None:
    """Minimise the relaxed block's cost plus sum(curvature * x^2) / 2. None if that fails."""
    equal = block.row_lower == block.row_upper
    solver = piqp.SparseSolver()
    solver.settings.eps_abs, solver.settings.eps_rel = 1e-9, 1e-10
    solver.setup(
        sparse.csc_matrix(sparse.diags(curvature)),
        block.cost,
        sparse.csc_matrix(block.matrix[equal]),
        block.row_upper[equal],
        sparse.csc_matrix(block.matrix[~equal]),
        block.row_lower[~equal],
        block.row_upper[~equal],
        block.lower,
        block.upper,
    )
    return np.array(solver.result.x) if solver.solve() == piqp.PIQP_SOLVED else None
