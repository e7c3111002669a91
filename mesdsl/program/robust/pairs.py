"""Finds opposed flows, such as a store's charge and discharge, of which a real device runs only one."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import sparse

from mesdsl.arrays import Bools, Ints
from mesdsl.program.program import Program


@dataclass(frozen=True)
class Pair:
    one: int  # a column
    other: int
    ratio: float  # taking 1 from `one` and this from `other` leaves their net flow as it is
    lossy: bool  # whether that changes another equation


def opposed_pairs(program: Program, equal: Bools) -> list[Pair]:
    """Two flows of one unit and step, from 0 up, that pull opposite ways in all their equations."""
    columns, matrix = program.columns, program.matrix(0)
    matrix.eliminate_zeros()
    equations = matrix[equal].tocsc()
    equations.sort_indices()
    usable = columns.with_role("control", "var") & ~program.integer & (np.diff(equations.indptr) > 0)
    usable &= (program.lower.rows() == 0).all(axis=0) & (program.upper.rows() > 0).any(axis=0)
    alike: dict[tuple[object, ...], list[int]] = defaultdict(list)
    for column in np.flatnonzero(usable).tolist():
        rows = equations.indices[equations.indptr[column] : equations.indptr[column + 1]]
        alike[columns.step[column], columns.member[column], rows.tobytes()].append(column)
    # The net flow is in an equation with a port, or else in one without a state.
    with_port, with_state = (abs(equations) @ columns.with_role(role) > 0 for role in ("port", "state"))
    directness, switches = 2 * ~with_state + with_port, _switches(program, matrix)
    pairs = (pair for group in alike.values() for pair in _opposed(group, equations, directness))
    return [p for p in pairs if not any((b, 1 - off) in switches[p.other] for b, off in switches[p.one])]


def _opposed(group: list[int], equations: sparse.csc_array, directness: Ints) -> Iterator[Pair]:
    taken: set[int] = set()
    for one, other in combinations(group, 2):
        first, second = (slice(*equations.indptr[column : column + 2]) for column in (one, other))
        ratios = -equations.data[first] / equations.data[second]
        net = directness[equations.indices[first]].argmax()
        if (ratios > 0).all() and directness[equations.indices[first][net]] >= 2 and not {one, other} & taken:
            taken |= {one, other}
            yield Pair(
                one, other, float(ratios[net]), not np.allclose(ratios, ratios[net], rtol=1e-12, atol=0)
            )


def _switches(program: Program, matrix: sparse.csr_array) -> dict[int, set[tuple[int, int]]]:
    """For a column, each integer column and the value of it, 0 or 1, that holds the first at 0."""
    found: dict[int, set[tuple[int, int]]] = defaultdict(set)
    lower, upper = program.row_lower.rows().min(axis=0), program.row_upper.rows().max(axis=0)
    for row in np.flatnonzero((np.diff(matrix.indptr) == 2) & (abs(matrix) @ program.integer > 0)):
        entries = slice(*matrix.indptr[row : row + 2])
        order = np.argsort(program.integer[matrix.indices[entries]])
        (flow, switch), (weight, factor) = matrix.indices[entries][order], matrix.data[entries][order]
        end = upper[row] if weight > 0 else lower[row]
        found[int(flow)] |= {(int(switch), value) for value in (0, 1) if (end - factor * value) / weight <= 0}
    return found
