"""A program in the course of being shrunk."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mesdsl.arrays import Bools, Floats, Ints
from mesdsl.program.program import Program, Varying

TOLERANCE = 1e-9


@dataclass(frozen=True)
class Removal:
    """Removed columns as max(floor, constant + terms @ x), in the original numbering."""

    columns: Ints
    terms: sparse.csr_array
    constant: Varying
    floor: Varying | None = None

    def restore(self, full: Floats, scenarios: slice | list[int]) -> None:
        values = self.constant.rows()[scenarios] + full @ self.terms.T
        full[:, self.columns] = (
            values if self.floor is None else np.maximum(values, self.floor.rows()[scenarios])
        )


class Workspace:
    """Vectors are scenario x entry. Matrix entries that vary are set aside, and pin their row and column."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self.columns, self.rows = np.arange(len(program.columns)), np.arange(len(program.rows))
        self.cost, self.offset = program.cost.rows(), program.offset.copy()
        self.lower, self.upper = program.lower.rows(), program.upper.rows()
        self.row_lower, self.row_upper = program.row_lower.rows(), program.row_upper.rows()
        self.removals: list[Removal] = []
        varying = program.entries.index
        self._varying_rows = np.searchsorted(program.row_starts, varying, side="right") - 1
        self._varying_columns = program.entry_columns[varying]
        self.matrix = program.matrix(0)
        self.matrix.data[varying] = 0
        self.matrix.eliminate_zeros()
        self.pinned = np.isin(self.rows, self._varying_rows)
        self.removable = ~program.integer & ~np.isin(self.columns, [*program.shared, *self._varying_columns])

    @property
    def row_sizes(self) -> Ints:
        return np.diff(self.matrix.indptr)

    def activity(self, matrix: sparse.csr_array) -> tuple[Floats, Floats]:
        """The least and the most that each row of `matrix` can come to within the bounds."""
        positive, negative = _only(matrix, matrix.data > 0), _only(matrix, matrix.data < 0)
        lower, upper = self.lower.T, self.upper.T
        return (positive @ lower + negative @ upper).T, (positive @ upper + negative @ lower).T

    def record(
        self, columns: Ints, terms: sparse.csr_array, constant: Floats, floor: Floats | None = None
    ) -> None:
        shape = (len(columns), len(self._program.columns))
        original = sparse.csr_array((terms.data, self.columns[terms.indices], terms.indptr), shape=shape)
        lowest = None if floor is None else Varying.from_rows(floor)
        self.removals.append(Removal(self.columns[columns], original, Varying.from_rows(constant), lowest))

    def add_rows(self, matrix: sparse.csr_array, upper: Floats, like: Ints) -> None:
        """matrix @ x <= upper, with the labels of the rows `like`."""
        self.matrix = sparse.vstack([self.matrix, matrix], format="csr")
        self.row_lower = np.hstack([self.row_lower, np.full_like(upper, -np.inf)])
        self.row_upper = np.hstack([self.row_upper, upper])
        self.rows = np.concatenate([self.rows, self.rows[like]])
        self.pinned = np.concatenate([self.pinned, self.pinned[like]])

    def drop_rows(self, dropped: Ints | Bools) -> None:
        kept = np.delete(np.arange(len(self.rows)), dropped)
        self.matrix, self.rows, self.pinned = self.matrix[kept], self.rows[kept], self.pinned[kept]
        self.row_lower, self.row_upper = self.row_lower[:, kept], self.row_upper[:, kept]

    def drop_columns(self, dropped: Ints) -> None:
        kept = np.delete(np.arange(len(self.columns)), dropped)
        self.matrix, self.columns, self.removable = (
            self.matrix[:, kept],
            self.columns[kept],
            self.removable[kept],
        )
        self.cost, self.lower, self.upper = self.cost[:, kept], self.lower[:, kept], self.upper[:, kept]

    def to_program(self) -> Program:
        program, width = self._program, len(self.columns)
        pinned = np.flatnonzero(self.pinned)
        varying_rows = pinned[np.searchsorted(self.rows[pinned], self._varying_rows)]
        varying = varying_rows * width + np.searchsorted(self.columns, self._varying_columns)
        fixed = self.matrix.tocoo()
        keys, place = np.unique(
            np.concatenate([fixed.row.astype(np.int64) * width + fixed.col, varying]), return_inverse=True
        )
        base = np.bincount(place[: fixed.nnz], fixed.data, len(keys)).astype(float)
        index = place[fixed.nnz :]
        values = program.entries.values + base[index]
        base[index] = values[0]
        return replace(
            program,
            columns=program.columns.take(self.columns),
            rows=program.rows.take(self.rows),
            integer=program.integer[self.columns],
            cost=Varying.from_rows(self.cost),
            offset=self.offset,
            lower=Varying.from_rows(self.lower),
            upper=Varying.from_rows(self.upper),
            row_starts=np.searchsorted(keys, np.arange(len(self.rows) + 1) * width),
            entry_columns=keys % max(width, 1),
            entries=Varying(base, index, values),
            row_lower=Varying.from_rows(self.row_lower),
            row_upper=Varying.from_rows(self.row_upper),
            shared=np.searchsorted(self.columns, program.shared),
        )


def _only(matrix: sparse.csr_array, kept: Bools) -> sparse.csr_array:
    """These entries, in arrays of their own. Before scipy 1.16, `maximum(0)` shares its input's indices."""
    starts = np.append(0, np.cumsum(kept))[matrix.indptr]
    return sparse.csr_array((matrix.data[kept], matrix.indices[kept], starts), shape=matrix.shape)


def exact_sum(first: sparse.csr_array, second: sparse.csr_array) -> sparse.csr_array:
    """The sum, without the rounding noise that is left where terms cancel."""
    total = first + second
    return sparse.csr_array(total.multiply(abs(total) > 1e-12 * (abs(first) + abs(second))))
