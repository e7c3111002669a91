"""A block as equations and one-sided limits, with every limit that can never be slack among the equations."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mesdsl.arrays import Bools, Floats, Ints
from mesdsl.errors import InfeasibleError
from mesdsl.program.highs import Status, solve_block
from mesdsl.program.program import Block


@dataclass(frozen=True)
class Rows:
    matrix: sparse.csr_array
    right: Floats
    line: Ints  # where each came from: a row of the block, or after those the bounds of a column

    def take(self, chosen: Bools) -> "Rows":
        return Rows(self.matrix[chosen], self.right[chosen], self.line[chosen])

    def joined(self, other: "Rows") -> "Rows":
        matrix = sparse.vstack([self.matrix, other.matrix], format="csr")
        return Rows(matrix, np.append(self.right, other.right), np.append(self.line, other.line))


def lines_of(matrix: sparse.csr_array) -> sparse.csr_array:
    """The rows, and below them one for each column's bounds."""
    return sparse.vstack([matrix, sparse.eye_array(matrix.shape[1])], format="csr")


def as_written(block: Block) -> tuple[Rows, Rows]:
    """The equations, and the limits as matrix @ x <= right."""
    lines = lines_of(block.matrix)
    lower, upper = np.append(block.row_lower, block.lower), np.append(block.row_upper, block.upper)
    numbers, fixed = np.arange(len(lower)), lower == upper
    above, below = Rows(lines, upper, numbers), Rows(-lines, -lower, numbers)
    limits = above.take(~fixed & np.isfinite(upper)).joined(below.take(~fixed & np.isfinite(lower)))
    return above.take(fixed), limits


def sorted_out(block: Block, seconds: float) -> tuple[Rows, Rows, Floats | None]:
    """With them comes a point of the relaxation strictly inside all limits, as the bundle method needs."""
    equations, limits = as_written(block)
    slack, inside = _can_be_slack(equations, limits, seconds)
    return equations.joined(limits.take(~slack)), limits.take(slack), inside


def open_ended(equations: Rows, limits: Rows, seconds: float) -> Bools:
    """The limits whose slack can grow without end."""
    cone = (replace(rows, right=np.zeros_like(rows.right)) for rows in (equations, limits))
    return _can_be_slack(next(cone), next(cone), seconds)[0]


def _can_be_slack(equations: Rows, limits: Rows, seconds: float) -> tuple[Bools, Floats | None]:
    """One linear program tells (Freund, Roundy and Todd): scaled up, every possible slack reaches 1."""
    count, width = limits.matrix.shape
    matrix = sparse.block_array(
        [
            [equations.matrix, -equations.right[:, None], None],
            [limits.matrix, -limits.right[:, None], sparse.eye_array(count)],
        ],
        format="csr",
    )
    block = Block(
        cost=np.append(np.zeros(width + 1), -np.ones(count)),
        offset=0.0,
        lower=np.concatenate([np.full(width, -np.inf), [1], np.zeros(count)]),
        upper=np.append(np.full(width + 1, np.inf), np.ones(count)),
        matrix=matrix,
        row_lower=np.append(np.zeros(len(equations.right)), np.full(count, -np.inf)),
        row_upper=np.zeros(matrix.shape[0]),
        integer=np.zeros(matrix.shape[1], dtype=bool),
    )
    outcome = solve_block(block, seconds=seconds)
    if outcome.status is Status.INFEASIBLE:
        raise InfeasibleError
    if outcome.status is not Status.SOLVED or outcome.solution is None:
        return np.ones(count, dtype=bool), None  # always safe
    return outcome.solution[width + 1 :] > 0.5, outcome.solution[:width] / outcome.solution[width]
