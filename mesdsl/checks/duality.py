"""Carries the proof of one case over to many, by weak duality and without a solver."""

import numpy as np

from mesdsl.arrays import Bools, Floats, Ints
from mesdsl.checks.gain_programs import GAIN, ProgramFamily, SparseRow

_BATCH_VALUES = 1_000_000
_ROUNDING = 1e-10


def gain_bounds(family: ProgramFamily, duals: Floats, basic: Bools, cases: Ints) -> Floats:
    """An upper bound on each case's gain, from the rows that proved another case's.

    Any weights on those rows give a valid bound, so a poor fit only makes it too weak to be of use.
    """
    used = np.flatnonzero(duals)
    rows = [family.rows[number] for number in used]
    columns = sorted({GAIN, *(column for row in rows for column in row.columns)})
    batches = np.array_split(cases, 1 + len(cases) * len(rows) * len(columns) // _BATCH_VALUES)
    bounds = (_bounds(family, rows, columns, duals[used], basic[columns], part) for part in batches)
    return np.concatenate(list(bounds))


def _bounds(
    family: ProgramFamily, rows: list[SparseRow], columns: list[int], duals: Floats, basic: Bools, cases: Ints
) -> Floats:
    matrix = _matrices(family, rows, columns, cases)
    cost = (np.array(columns) == GAIN).astype(float)
    weights = _refitted(matrix[:, :, basic], cost[basic], duals)
    reduced = cost - np.einsum("crn,cr->cn", matrix, weights)
    sizes = cost + np.einsum("crn,cr->cn", np.abs(matrix), np.abs(weights))
    reduced[np.abs(reduced) <= _ROUNDING * sizes] = 0.0
    ranges = [*(family.ranges[column] for column in columns), *((row.lower, row.upper) for row in rows)]
    bound, size = np.zeros(len(cases)), np.zeros(len(cases))
    for slope, (low, high) in zip(np.hstack([reduced, weights]).T, ranges, strict=True):
        end = np.where(slope > 0, family.at(high, cases), np.where(slope < 0, family.at(low, cases), 0.0))
        bound += slope * end
        size += np.where(np.isfinite(end), np.abs(slope * end), 0.0)
    return bound - _ROUNDING * size


def _matrices(family: ProgramFamily, rows: list[SparseRow], columns: list[int], cases: Ints) -> Floats:
    """Case x row x column, with a single case if no factor varies."""
    varies = any(factor.size > 1 for row in rows for factor in row.factors)
    matrix = np.zeros((len(cases) if varies else 1, len(rows), len(columns)))
    place = {column: number for number, column in enumerate(columns)}
    for number, row in enumerate(rows):
        for column, factor in zip(row.columns, row.factors, strict=True):
            matrix[:, number, place[column]] = family.at(factor, cases)
    return matrix


def _refitted(matrix: Floats, cost: Floats, duals: Floats) -> Floats:
    """Each case's weights, such that the basic columns cancel as they did in the solved case."""
    normal = matrix @ matrix.transpose(0, 2, 1)
    normal += np.eye(len(duals)) * (1e-13 * normal + 1e-30)  # a row may vanish in some case
    weights = np.tile(duals, (len(matrix), 1))
    for _ in range(2):  # the second pass wins back the digits that the normal equations lose
        residual = cost - np.einsum("crn,cr->cn", matrix, weights)
        weights += np.linalg.solve(normal, matrix @ residual[:, :, None])[:, :, 0]
    return weights
