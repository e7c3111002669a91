"""Adds to a program what netting needs: the envelopes of its levels, and the cost of the netted schedule."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mesdsl.arrays import Bools, Floats, Ints
from mesdsl.program.program import Program, Varying
from mesdsl.program.robust.limits import lines_of
from mesdsl.program.robust.netting import Netting


def with_envelopes(program: Program, netting: Netting, equal: Bools, tested: Bools) -> Program:
    """Adds a column for the most that netting moves each level, and repeats each limit that this may break.

    `tested` are the rows, and after them the columns, whose limits must hold under every signal.
    """
    width, direction = len(program.columns), np.sign(netting.saving.sum(axis=1))
    levels, shift = netting.levels, netting.shift
    added = width + np.arange(len(levels))
    matrix = program.matrix(0)
    defining = matrix[equal & (abs(matrix[:, levels]).sum(axis=1) > 0)] @ shift
    rows, rights = [defining], [np.zeros((program.scenarios, defining.shape[0]))]
    lines = lines_of(matrix)
    safe = (np.diff(lines.indptr) == 1) & (abs(lines[:, netting.shrinking]).sum(axis=1) > 0)
    tested = tested & ~safe & ~np.pad(equal, (0, width))
    for sign, ends in ((1, (program.row_upper, program.upper)), (-1, (program.row_lower, program.lower))):
        right = sign * Varying.join(list(ends)).rows()
        harm = sparse.csr_array((sign * lines).multiply(sign * lines.multiply(direction) > 0))
        harmed = tested & (abs(harm).sum(axis=1) > 0) & np.isfinite(right).any(axis=0)
        rows.append(sign * lines[harmed] @ sparse.eye_array(*shift.shape) + harm[harmed] @ shift)
        rights.append(right[:, harmed])
    upper = np.hstack(rights)
    lower = np.where(np.arange(upper.shape[1]) < defining.shape[0], 0.0, -np.inf)
    longer = _extended(program, len(levels), sparse.vstack(rows, format="csr"), lower, upper)
    longer.lower.base[added], longer.columns.step[added] = -np.inf, program.columns.step[levels]
    held = np.pad(netting.one_way, ((0, 0), (0, len(levels))))
    ranges = [Varying.from_rows(np.where(held, 0, end.rows())) for end in (longer.lower, longer.upper)]
    return replace(longer, lower=ranges[0], upper=ranges[1])


def with_netted_cost(program: Program, netting: Netting, pricing: Ints) -> Program:
    """Adds each overlap at signal 0 that bears on the cost, so that the cost is that of the netted schedule.

    `pricing` are the rows that define the helpers of costs. They are written anew over the netted values.
    """
    plain, width, matrix = netting.saving.shape[0], len(program.columns), program.matrix(0)
    saved = (netting.saving.T @ program.cost.rows()[:, :plain].T).T
    moved = matrix[pricing][:, :plain] @ netting.saving
    paying = np.flatnonzero((saved < 0).any(axis=0) | (abs(moved).sum(axis=0) > 0))
    count = len(paying)
    if not count:
        return program
    flows = sparse.vstack([side[paying] for side in netting.overlaps]) @ sparse.eye_array(plain, width)
    overlaps = sparse.vstack([sparse.eye_array(count)] * 2)
    rows = sparse.block_array([[matrix[pricing], moved[:, paying]], [-flows, overlaps]], format="csr")
    lower, upper = program.row_lower.rows(), program.row_upper.rows()
    none = np.zeros((program.scenarios, 2 * count))
    ends = np.hstack([lower[:, pricing], none - np.inf]), np.hstack([upper[:, pricing], none])
    lower[:, pricing], upper[:, pricing] = -np.inf, np.inf
    freed = replace(program, row_lower=Varying.from_rows(lower), row_upper=Varying.from_rows(upper))
    cost = Varying.join([program.cost, Varying.from_rows(saved[:, paying])])
    return replace(_extended(freed, count, rows, *ends), cost=cost)


def _extended(
    program: Program, columns: int, rows: sparse.csr_array, lower: Floats, upper: Floats
) -> Program:
    """The rows' ends may differ by scenario."""
    ends = np.broadcast_arrays(lower, upper)
    return replace(
        program.extended(np.full(columns, np.inf), rows, ends[0][0], ends[1][0]),
        row_lower=Varying.join([program.row_lower, Varying.from_rows(ends[0])]),
        row_upper=Varying.join([program.row_upper, Varying.from_rows(ends[1])]),
    )
