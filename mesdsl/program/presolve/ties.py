"""Presolve for a tree, where nearly every column is shared, and each costs a tie between scenarios."""

from dataclasses import replace

import numpy as np

from mesdsl.arrays import Bools, Ints
from mesdsl.program.presolve import Presolved, presolve
from mesdsl.program.program import Program, Varying

_LEAST_SHARE = 0.2  # of the mean probability


def reduce(program: Program) -> Presolved:
    """Lets presolve remove the shared columns that others determine.

    Those that it keeps, such as levels, are tied after all: an error in a control would add up in them.
    """
    free = ~_determined(program)
    presolved = presolve(replace(program, shared=program.shared[free], leaders=program.leaders[:, free]))
    kept = np.isin(program.shared, presolved.kept)
    shared = np.searchsorted(presolved.kept, program.shared[kept])
    small = replace(presolved.program, shared=shared, leaders=program.leaders[:, kept])
    return replace(presolved, program=_reweighted(small))


def _reweighted(program: Program) -> Program:
    """The same expected cost, with unlikely scenarios made likelier and as much cheaper.

    A scenario pulls on the others by its probability, yet its constraints hold however small that is.
    """
    probabilities = np.maximum(program.probabilities, _LEAST_SHARE / program.scenarios)
    probabilities /= probabilities.sum()
    factor = program.probabilities / probabilities
    if np.allclose(factor, 1, rtol=1e-12, atol=0):
        return program
    cost = Varying.from_rows(program.cost.rows() * factor[:, None])
    return replace(program, probabilities=probabilities, cost=cost, offset=program.offset * factor)


def _determined(program: Program) -> Bools:
    """For each shared column, whether an equation makes it agree wherever the columns still tied do."""
    position = np.full(len(program.columns), -1)
    position[program.shared] = np.arange(len(program.shared))
    ends, matrix = program.row_upper.rows(), program.matrix(0)
    equation = (program.row_lower.rows() == ends).all(axis=0)
    equation[np.searchsorted(program.row_starts, program.entries.index, side="right") - 1] = False
    matrix.eliminate_zeros()
    sources: dict[int, list[int]] = {}  # what each determined column follows from
    rows = np.flatnonzero(equation)
    for row in rows[np.argsort(np.diff(matrix.indptr)[rows], kind="stable")]:
        members = position[matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]]]
        if (members < 0).any():
            continue
        for member in _candidates(program, members):
            leaders, others = program.leaders[:, member], members[members != member]
            known = np.column_stack([ends[:, row], program.leaders[:, others]])
            if member in sources or (known[leaders] != known).any() or _rests_on(others, member, sources):
                continue
            sources[member] = others.tolist()
            break
    return np.isin(np.arange(len(program.shared)), list(sources))


def _candidates(program: Program, members: Ints) -> list[int]:
    """Ports first, as they are most often mere sums. A state would stay in any case."""
    labels = program.columns
    roles = {int(m): labels.families[labels.family[program.shared[m]]].role for m in members}
    return sorted((m for m in roles if roles[m] != "state"), key=lambda m: roles[m] != "port")


def _rests_on(columns: Ints, column: int, sources: dict[int, list[int]]) -> bool:
    waiting, seen = columns.tolist(), set()
    while waiting:
        if (current := waiting.pop()) == column:
            return True
        if current not in seen:
            seen.add(current)
            waiting += sources.get(current, [])
    return False
