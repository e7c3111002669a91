"""Ranges that the rows imply. They keep a cluster from trading without limit at a slightly wrong price."""

import numpy as np
from scipy import sparse

from mesdsl.arrays import Floats, Ints
from mesdsl.program.program import Block

_ROUNDS = 8
_MARGIN = 1e-9  # against rounding


def implied_ranges(block: Block, sums: sparse.csr_array) -> tuple[Floats, Floats]:
    """The least and the most that each row of `sums` can come to in a solution of the block."""
    lower, upper = block.lower.copy(), block.upper.copy()
    rows, columns, values = _entries(block.matrix)
    for _ in range(_ROUNDS):
        least, most = _terms(values, lower[columns], upper[columns])
        low = block.row_lower[rows] - _others(rows, most, np.inf)
        high = block.row_upper[rows] - _others(rows, least, -np.inf)
        low, high = _terms(1 / values, low, high)
        np.maximum.at(lower, columns, low - _MARGIN * np.abs(low))
        np.minimum.at(upper, columns, high + _MARGIN * np.abs(high))
    rows, columns, values = _entries(sums)
    least, most = _terms(values, lower[columns], upper[columns])
    count = sums.shape[0]
    return np.bincount(rows, least, count).astype(float), np.bincount(rows, most, count).astype(float)


def _entries(matrix: sparse.csr_array) -> tuple[Ints, Ints, Floats]:
    entries = matrix.tocoo()
    kept = entries.data != 0
    return entries.row[kept], entries.col[kept], entries.data[kept]


def _terms(factors: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    return factors * np.where(factors > 0, lower, upper), factors * np.where(factors > 0, upper, lower)


def _others(rows: Ints, terms: Floats, infinity: float) -> Floats:
    """For each term, the sum of the rest of its row."""
    endless = np.isinf(terms)
    finite = np.where(endless, 0.0, terms)
    # Taking a huge term back out of a sum loses the small ones, so the sum is widened by that much.
    noise = np.sign(infinity) * 1e-14 * np.bincount(rows, np.abs(finite))[rows]
    rest = np.bincount(rows, finite)[rows] - finite + noise
    return np.where(np.bincount(rows, endless)[rows] > endless, infinity, rest)
