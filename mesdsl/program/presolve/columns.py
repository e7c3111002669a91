"""Columns that can go."""

import numpy as np
from scipy import sparse

from mesdsl.arrays import Floats, Ints
from mesdsl.program.presolve.rows import within
from mesdsl.program.presolve.workspace import Workspace, exact_sum

_MOST_FILL = 6  # how many more entries a substitution may add than it removes
_LEAST_PIVOT = 1e-5  # relative to the largest entry of its row


def substitute(space: Workspace) -> None:
    """An equation defines a column, if the other columns' bounds imply that column's own."""
    rows, columns, pivots = _candidates(space)
    terms, constant = _solved_for(space, rows, columns, pivots)
    least, most = space.activity(terms)
    implied = np.flatnonzero(
        within(constant + least, constant + most, space.lower[:, columns], space.upper[:, columns])
    )
    chosen = implied[_independent(space.matrix, rows[implied], columns[implied])]
    if not len(chosen):
        return
    rows, columns, terms, constant = rows[chosen], columns[chosen], terms[chosen], constant[:, chosen]
    space.record(columns, terms, constant)
    uses, costs = space.matrix[:, columns], space.cost[:, columns]
    space.offset += (costs * constant).sum(axis=1)
    space.cost += costs @ terms
    shift = constant @ uses.T
    space.row_lower -= shift
    space.row_upper -= shift
    space.matrix = exact_sum(space.matrix, uses @ terms)
    space.drop_rows(rows)
    space.drop_columns(columns)


def _candidates(space: Workspace) -> tuple[Ints, Ints, Floats]:
    """The row, column and value of each possible pivot, those that add the fewest entries first."""
    entries = space.matrix.tocoo()
    rows, columns, values = entries.row, entries.col, entries.data
    equation = (space.row_lower == space.row_upper).all(axis=0) & ~space.pinned
    size, uses = space.row_sizes[rows], np.bincount(columns, minlength=len(space.columns))[columns]
    fill = (size - 2) * (uses - 1) - size
    largest = np.zeros(len(space.rows))
    np.maximum.at(largest, rows, np.abs(values))
    steady = np.abs(values) >= _LEAST_PIVOT * largest[rows]
    possible = np.flatnonzero(
        equation[rows] & space.removable[columns] & (fill <= _MOST_FILL) & steady & (size < 200)
    )
    order = possible[np.argsort(fill[possible], kind="stable")]
    return rows[order], columns[order], values[order]


def _solved_for(
    space: Workspace, rows: Ints, columns: Ints, pivots: Floats
) -> tuple[sparse.csr_array, Floats]:
    """Each column as constant + terms @ x, where its row is at its finite end."""
    terms = space.matrix[rows]
    owner = np.repeat(np.arange(len(rows)), np.diff(terms.indptr))
    terms.data = np.where(terms.indices == columns[owner], 0, -terms.data / pivots[owner])
    terms.eliminate_zeros()
    lower, upper = space.row_lower[:, rows], space.row_upper[:, rows]
    return terms, np.where(np.isfinite(upper), upper, lower) / pivots


def _independent(matrix: sparse.csr_array, rows: Ints, columns: Ints) -> list[int]:
    """Greedily, pivots none of whose rows holds another's column."""
    starts, entries = matrix.indptr.tolist(), matrix.indices.tolist()
    removed: set[int] = set()
    needed: set[int] = set()
    chosen = []
    for position, (row, column) in enumerate(zip(rows.tolist(), columns.tolist(), strict=True)):
        members = entries[starts[row] : starts[row + 1]]
        if column not in needed and removed.isdisjoint(members):
            chosen.append(position)
            removed.add(column)
            needed.update(members)
    return chosen


def project(space: Workspace) -> None:
    """A free-of-cost column that one inequality holds up and one holds down needs only room between them."""
    by_column = space.matrix.tocsc()
    finite = (np.isfinite(space.lower) & np.isfinite(space.upper) & (space.lower <= space.upper)).all(axis=0)
    columns = np.flatnonzero(
        space.removable & (np.diff(by_column.indptr) == 2) & ~space.cost.any(axis=0) & finite
    )
    entries = by_column.indptr[columns][:, None] + np.arange(2)
    rows, values = by_column.indices[entries], by_column.data[entries]
    has_lower, has_upper = np.isfinite(space.row_lower), np.isfinite(space.row_upper)
    side = ((has_upper & ~has_lower).all(axis=0) * 1 - (has_lower & ~has_upper).all(axis=0)) * ~space.pinned
    caps = np.sign(values) * side[rows]  # 1 where the row holds the column down
    fit = caps.prod(axis=1) == -1
    fit &= (np.bincount(rows[fit].ravel(), minlength=len(space.rows))[rows] == 1).all(axis=1)
    if not fit.any():
        return
    columns, rows, values, caps = columns[fit], rows[fit], values[fit], caps[fit]
    below, low = _solved_for(space, rows[caps < 0], columns, values[caps < 0])
    above, high = _solved_for(space, rows[caps > 0], columns, values[caps > 0])
    lower, upper = space.lower[:, columns], space.upper[:, columns]
    space.record(columns, below, low, floor=lower)
    room = sparse.vstack([exact_sum(below, -above), below, -above], format="csr")
    space.add_rows(room, np.hstack([high - low, upper - low, high - lower]), np.tile(rows[:, 0], 3))
    space.drop_rows(rows.ravel())
    space.drop_columns(columns)
