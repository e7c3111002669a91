"""The extensive form: all scenarios in one block, with each node's shared columns merged."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mesdsl.arrays import Floats, Ints
from mesdsl.program.program import Block, Program, Varying


@dataclass(frozen=True)
class ExtensiveForm:
    block: Block  # its rows are those of scenario 0, then of scenario 1, and so on
    place: Ints  # scenario x column: the column of the block

    def schedule(self, solution: Floats) -> Floats:
        return solution[self.place]

    def solution(self, schedule: Floats) -> Floats:
        solution = np.empty(len(self.block.cost))
        solution[self.place] = schedule
        return solution


def extensive_form(program: Program) -> ExtensiveForm:
    count, width = program.scenarios, len(program.columns)
    place = np.arange(count * width).reshape(count, width)
    place[:, program.shared] = program.leaders * width + program.shared
    is_kept = np.zeros(count * width, dtype=bool)
    is_kept[place] = True
    kept, place = np.flatnonzero(is_kept), (np.cumsum(is_kept) - 1)[place]

    lower, upper = np.full(len(kept), -np.inf), np.full(len(kept), np.inf)
    np.maximum.at(lower, place.ravel(), program.lower.rows().ravel())
    np.minimum.at(upper, place.ravel(), program.upper.rows().ravel())
    weighted = program.probabilities[:, None] * program.cost.rows()
    row_sizes = np.tile(np.diff(program.row_starts), count)
    matrix = sparse.csr_array(
        (
            program.entries.rows().ravel(),
            place[:, program.entry_columns].ravel(),
            np.concatenate([[0], np.cumsum(row_sizes)]),
        ),
        shape=(len(row_sizes), len(kept)),
    )
    block = Block(
        cost=np.bincount(place.ravel(), weighted.ravel(), len(kept)).astype(float),
        offset=float(program.probabilities @ program.offset),
        lower=lower,
        upper=upper,
        matrix=matrix,
        row_lower=program.row_lower.rows().ravel(),
        row_upper=program.row_upper.rows().ravel(),
        integer=program.integer[kept % width],
        kinds=program.columns.kinds[kept % width],
        fitted=program.fitted,
    )
    return ExtensiveForm(block, place)


def as_one_scenario(program: Program) -> Program:
    """The extensive form as a program, whose shared columns are scenario 0's."""
    form = extensive_form(program)
    block, width = form.block, len(program.columns)
    scenario, column = np.divmod(np.unique(form.place, return_index=True)[1], width)
    labels = program.columns.take(column)
    # Each scenario's copy of a variable is a series of its own.
    labels = replace(labels, item=labels.item + scenario * (labels.item.max() + 2))
    return replace(
        program,
        probabilities=np.ones(1),
        columns=labels,
        rows=program.rows.take(np.tile(np.arange(len(program.rows)), program.scenarios)),
        integer=block.integer,
        offset=np.array([block.offset]),
        row_starts=block.matrix.indptr,
        entry_columns=block.matrix.indices,
        entries=Varying.from_rows(block.matrix.data[None]),
        leaders=program.leaders[:1],
        cost=Varying.from_rows(block.cost[None]),
        lower=Varying.from_rows(block.lower[None]),
        upper=Varying.from_rows(block.upper[None]),
        row_lower=Varying.from_rows(block.row_lower[None]),
        row_upper=Varying.from_rows(block.row_upper[None]),
    )
