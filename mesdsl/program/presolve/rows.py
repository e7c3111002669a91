"""Rows that can go."""

import numpy as np

from mesdsl.arrays import Bools, Floats
from mesdsl.program.presolve.workspace import TOLERANCE, Workspace


def tighten_bounds(space: Workspace) -> None:
    """A row of one entry is a bound."""
    rows = np.flatnonzero((space.row_sizes == 1) & ~space.pinned)
    entries = space.matrix.indptr[rows]
    columns, values = space.matrix.indices[entries], space.matrix.data[entries]
    low, high = _divided(space.row_lower[:, rows], space.row_upper[:, rows], values)
    np.maximum.at(space.lower.T, columns, low.T)
    np.minimum.at(space.upper.T, columns, high.T)
    _mend_crossings(space.lower, space.upper)
    space.drop_rows(rows)


def merge_parallel(space: Workspace) -> None:
    """Of rows that are multiples of one another, the first takes the tightest bounds."""
    matrix = space.matrix
    matrix.sort_indices()
    rows = np.flatnonzero((space.row_sizes > 1) & ~space.pinned)
    leading = np.ones(len(space.rows))
    leading[rows] = matrix.data[matrix.indptr[rows]]
    # Single precision only groups the candidates; the test below is exact.
    shapes = (matrix.data / np.repeat(leading, space.row_sizes)).astype(np.float32)
    first: dict[bytes, int] = {}
    spans = zip(rows.tolist(), matrix.indptr[rows].tolist(), matrix.indptr[rows + 1].tolist(), strict=True)
    twins = np.array(
        [first.setdefault(matrix.indices[a:b].tobytes() + shapes[a:b].tobytes(), row) for row, a, b in spans],
        int,
    )
    rows, twins = rows[rows != twins], twins[rows != twins]
    if not len(rows):
        return
    ratio = leading[rows] / leading[twins]
    mismatch = abs(matrix[rows] - matrix[twins].multiply(ratio[:, None])).sum(axis=1)
    exact = mismatch <= 1e-12 * abs(matrix[rows]).sum(axis=1)
    rows, twins, ratio = rows[exact], twins[exact], ratio[exact]
    low, high = _divided(space.row_lower[:, rows], space.row_upper[:, rows], ratio)
    np.maximum.at(space.row_lower.T, twins, low.T)
    np.minimum.at(space.row_upper.T, twins, high.T)
    _mend_crossings(space.row_lower, space.row_upper)
    space.drop_rows(rows)


def drop_redundant(space: Workspace) -> None:
    least, most = space.activity(space.matrix)
    space.drop_rows(within(least, most, space.row_lower, space.row_upper) & ~space.pinned)


def within(least: Floats, most: Floats, lower: Floats, upper: Floats) -> Bools:
    """For each entry, whether one range lies in the other in every scenario."""
    return np.logical_and.reduce((least >= lower - TOLERANCE) & (most <= upper + TOLERANCE))


def _divided(lower: Floats, upper: Floats, divisor: Floats) -> tuple[Floats, Floats]:
    return np.where(divisor > 0, lower, upper) / divisor, np.where(divisor > 0, upper, lower) / divisor


def _mend_crossings(lower: Floats, upper: Floats) -> None:
    """Ends that cross by rounding alone meet."""
    crossed = (lower > upper) & (lower <= upper + TOLERANCE)
    lower[crossed] = upper[crossed]
