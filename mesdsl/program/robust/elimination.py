"""Solves equations step by step for the columns that follow from them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from mesdsl.arrays import Floats, Ints
from mesdsl.errors import fault

_MOST_ENTRIES = 150_000_000
_PIVOT, _NOISE = 1e-9, 1e-13


@dataclass(frozen=True)
class Elimination:
    free: Ints  # ascending
    effect: Floats  # column x free column: how each column moves with it
    conditions: Floats  # row x free column: what is left of the equations that determine nothing


def eliminate(matrix: sparse.csr_array, steps: Ints, ranks: Ints) -> Elimination:
    """Solves matrix @ x = 0. A column follows only from those of its own step and of earlier ones.

    Within a step, columns of a low rank are solved for first. Those of a negative rank are never.
    """
    matrix = _with_unit_rows(matrix)
    rows, columns = _pivots(matrix, steps, ranks)
    free = np.setdiff1d(np.arange(matrix.shape[1]), columns)
    if matrix.shape[1] * len(free) > _MOST_ENTRIES:
        message = f"a policy over {matrix.shape[1]:,} variables, {len(free):,} of them free, is too large"
        raise fault(message, hint="use fewer steps, scenarios or units")
    effect = np.zeros((matrix.shape[1], len(free)))
    effect[free, np.arange(len(free))] = 1
    if len(rows) and len(free):
        solved = -splu(matrix[rows][:, columns].tocsc()).solve(matrix[rows][:, free].toarray())
        solved[steps[columns][:, None] < steps[free]] = 0  # exactly causal, whatever the rounding
        solved[np.abs(solved) < _NOISE * np.abs(solved).max(axis=1, keepdims=True)] = 0
        effect[columns] = solved
    conditions = product(matrix[np.setdiff1d(np.arange(matrix.shape[0]), rows)], effect)
    return Elimination(free, effect, conditions[conditions.any(axis=1)])


def product(matrix: sparse.csr_array, effect: Floats) -> Floats:
    """With an exact 0 where terms cancel."""
    result = matrix @ effect
    result[np.abs(result) <= 1e-11 * (abs(matrix) @ np.abs(effect))] = 0
    return result


def solutions(conditions: Floats, right: Floats) -> tuple[Floats, Floats | None]:
    """A basis of conditions @ x = 0, and one solution of conditions @ x = right, if there is any."""
    sizes = np.maximum(np.abs(conditions).max(axis=1, initial=0), np.abs(right))
    conditions, right = conditions[sizes > 0] / sizes[sizes > 0, None], right[sizes > 0] / sizes[sizes > 0]
    tied = conditions.any(axis=0)
    basis, particular = np.eye(len(tied))[:, ~tied], np.zeros(len(tied))
    if tied.any():
        wide = len(conditions) < tied.sum()
        left, values, directions = np.linalg.svd(conditions[:, tied], full_matrices=wide)
        rank = int((values > _PIVOT * values[0]).sum())
        particular[tied] = directions[:rank].T @ (left[:, :rank].T @ right / values[:rank])
        rest = np.zeros((len(tied), tied.sum() - rank))
        rest[tied] = directions[rank:].T
        basis = np.hstack([basis, rest])
    solved = np.abs(conditions @ particular - right).max(initial=0) <= _PIVOT
    return basis, particular if solved else None


def _with_unit_rows(matrix: sparse.csr_array) -> sparse.csr_array:
    matrix = matrix.copy()
    matrix.eliminate_zeros()
    matrix = matrix[np.diff(matrix.indptr) > 0]
    sizes = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[:-1]) if matrix.nnz else np.zeros(0)
    matrix.data /= np.repeat(sizes, np.diff(matrix.indptr))
    return matrix


def _pivots(matrix: sparse.csr_array, steps: Ints, ranks: Ints) -> tuple[Ints, Ints]:
    last = np.maximum.reduceat(steps[matrix.indices], matrix.indptr[:-1]) if matrix.nnz else steps[:0]
    pivots = []
    for step in np.unique(last):
        rows = np.flatnonzero(last == step)
        columns = np.flatnonzero((steps == step) & (ranks >= 0))
        columns = columns[np.argsort(ranks[columns], kind="stable")]
        block = matrix[rows][:, columns].toarray()
        sizes = np.abs(block).max(axis=0, initial=0)
        for place, column in enumerate(columns):
            row = int(np.abs(block[:, place]).argmax())
            if abs(block[row, place]) > _PIVOT * sizes[place]:
                pivots.append((rows[row], column))
                touched = np.flatnonzero(block[:, place])
                block[touched] -= np.outer(block[touched, place] / block[row, place], block[row])
    return tuple(np.array(pivots, dtype=np.int64).reshape(-1, 2).T)  # type: ignore[return-value]
