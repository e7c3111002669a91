"""The robust program as one linear program, by duality.

The worst case of gains c is the least sum(|c - y|) + cumulative * sum(|y[j] - y[j + 1]|) over all y. Only the
steps from a swing's first gain to its last take part, so a control with a short memory costs little.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mesdsl.arrays import Bools, Floats, Ints
from mesdsl.program.extensive import as_one_scenario
from mesdsl.program.program import Block, Program, Varying
from mesdsl.program.robust.derivation import RobustProgram


def nominal_block(robust: RobustProgram) -> Block:
    """The schedule at signal 0."""
    equations, limits = robust.equations, robust.limits
    return replace(
        robust.form.block,
        matrix=sparse.csr_array(sparse.vstack([equations.matrix, limits.matrix], format="csr")),
        row_lower=np.append(equations.right, np.full(len(limits.right), -np.inf)),
        row_upper=np.append(equations.right, limits.right),
    )


def spans(robust: RobustProgram) -> tuple[Ints, Ints]:
    """For each swing, the first step of the signal that it follows, and how many steps that goes on."""
    used = robust.followed.T
    first = used.argmax(axis=0)
    return first, np.where(used.any(axis=0), len(used) - used[::-1].argmax(axis=0) - first, 0)


def dual_block(robust: RobustProgram, exact: Bools | None = None) -> Block:
    """Its columns begin with the form's, and then the gains of the policy.

    With `exact`, only those swings are held against every signal, which gives a relaxation.
    """
    nominal, signals, count = nominal_block(robust), robust.regulation.signals, robust.count
    first, lengths = spans(robust)
    swings = np.flatnonzero((lengths > 0) & (True if exact is None else exact))
    first, lengths = first[swings], lengths[swings]
    owner, step = np.repeat(swings, lengths), _counting(first, lengths)
    turn_owner, turn_step = np.repeat(swings, lengths + 1), _counting(first, lengths + 1)
    before = np.arange(len(owner)) + np.repeat(np.arange(len(swings)), lengths)
    changes = _one_each(before, len(turn_owner)) - _one_each(before + 1, len(turn_owner))
    turns, gains = sparse.eye_array(len(turn_owner)), changes @ robust.swings[step * count + owner]
    direct = _one_each(owner, count)
    turning = _one_each(turn_owner, count, np.minimum(signals.cumulative, turn_step))
    spread = sparse.vstack([sparse.csr_array((len(robust.equations.right), count)), robust.margin_weights])
    capacity = _one_each(np.array([robust.capacity]), len(nominal.cost)).T
    matrix = sparse.block_array(
        [
            [nominal.matrix, None, spread, None, None, None, None],
            [None, None, -sparse.eye_array(count), direct, direct, turning, turning],
            [gains[:, -1:] @ capacity, gains[:, :-1], None, -changes, changes, -turns, turns],
        ],
        format="csr",
    )
    more, free = matrix.shape[1] - len(nominal.cost), robust.swings.shape[1] - 1
    rows = matrix.shape[0] - len(nominal.row_lower)
    return Block(
        cost=np.append(nominal.cost, np.zeros(more)),
        offset=nominal.offset,
        lower=np.concatenate([nominal.lower, np.full(free, -np.inf), np.zeros(more - free)]),
        upper=np.append(nominal.upper, np.full(more, np.inf)),
        matrix=sparse.csr_array(matrix),
        row_lower=np.concatenate([nominal.row_lower, np.full(count, -np.inf), np.zeros(rows - count)]),
        row_upper=np.append(nominal.row_upper, np.zeros(rows)),
        integer=np.append(nominal.integer, np.zeros(more, dtype=bool)),
    )


def dual_program(robust: RobustProgram) -> Program:
    """The dual block with names, for other solvers."""
    block, named = dual_block(robust), as_one_scenario(replace(robust.program, regulation=None))
    width = len(named.columns)
    bare = named.restricted(np.zeros(0, dtype=np.int64), np.arange(width))
    whole = bare.extended(block.upper[width:], block.matrix, block.row_lower, block.row_upper)
    return replace(
        whole, lower=Varying.from_rows(block.lower[None]), upper=Varying.from_rows(block.upper[None])
    )


def split(robust: RobustProgram, solution: Floats) -> tuple[Floats, Floats]:
    """A solution of the dual block as one of the form, and a policy."""
    width = len(robust.form.block.cost)
    gains = solution[width : width + robust.swings.shape[1] - 1]
    return solution[:width], np.append(gains, solution[robust.capacity])


def _counting(firsts: Ints, lengths: Ints) -> Ints:
    return np.arange(lengths.sum()) + np.repeat(firsts - (np.cumsum(lengths) - lengths), lengths)


def _one_each(rows: Ints, height: int, values: Floats | None = None) -> sparse.csr_array:
    """A matrix with one entry in each column."""
    entries = np.ones(len(rows)) if values is None else values
    return sparse.csr_array((entries, (rows, np.arange(len(rows)))), shape=(height, len(rows)))
