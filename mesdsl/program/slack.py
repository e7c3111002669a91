"""Lets rows of an infeasible program give way, by as little as they can, in a given order."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mesdsl.arrays import Floats, Ints
from mesdsl.program.program import Program, Varying

Solver = Callable[[Program, Floats | None], Floats]  # from a program and a start to a schedule
NOTICEABLE = 1e-5


@dataclass(frozen=True)
class Give:
    """Rows or columns whose bounds may be passed."""

    rows: Ints
    columns: Ints
    below: Floats | float = np.inf  # the most by which each, rows first, may fall short
    above: Floats | float = np.inf
    weights: Floats | float = 1.0

    def __len__(self) -> int:
        return len(self.rows) + len(self.columns)


@dataclass(frozen=True)
class Eased:
    program: Program  # with its bounds moved as far as the schedule needs
    schedule: Floats
    misses: list[Floats]  # for each give, scenario x its rows and columns: positive above the bound


def pinned(program: Program, columns: Ints, values: Floats) -> Program:
    lower, upper = program.lower.rows(), program.upper.rows()
    lower[:, columns] = upper[:, columns] = np.clip(values, lower[:, columns], upper[:, columns])
    return program.within(lower, upper)


def give_way(program: Program, free: Program, gives: Sequence[Give], solve: Solver) -> Eased:
    """The first give is the last to be used. `free` holds the bounds that no column may pass."""
    elastic, groups = _elastic(program, free, gives)
    width, schedule = len(program.columns), None
    for number, (give, group) in enumerate(zip(gives, groups, strict=True)):
        if len(give):
            cost = np.zeros((program.scenarios, len(elastic.columns)))
            cost[:, group] = np.tile(np.broadcast_to(give.weights, len(give)), 2)
            goal = replace(elastic, cost=Varying.from_rows(cost), offset=np.zeros(program.scenarios))
            schedule = solve(goal, schedule)
            caps = elastic.row_upper.rows()
            caps[:, number - len(gives)] = goal.costs(schedule) * (1 + 1e-9)
            elastic = replace(elastic, row_upper=Varying.from_rows(caps))
    schedule = solve(elastic, schedule)
    misses = [np.subtract(*np.split(schedule[:, group], 2, axis=1)[::-1]) for group in groups]
    return Eased(_widened(program, gives, misses), schedule[:, :width], misses)


def _elastic(program: Program, free: Program, gives: Sequence[Give]) -> tuple[Program, list[Ints]]:
    """Column bounds become rows, each row gets slack both ways, and a last row for each give sums it."""
    width, height = len(program.columns), len(program.rows)
    columns = np.concatenate([give.columns for give in gives])
    bound_rows = np.split(height + np.arange(len(columns)), np.cumsum([len(g.columns) for g in gives]))
    ends = np.cumsum([2 * len(give) for give in gives])
    groups = np.split(width + np.arange(ends[-1]), ends[:-1])
    first_cap = height + len(columns)
    triples = [(height + np.arange(len(columns)), columns, np.ones(len(columns)))]
    for number, (give, group) in enumerate(zip(gives, groups, strict=True)):
        rows = np.tile(np.concatenate([give.rows, bound_rows[number]]), 2)
        weights = np.tile(np.broadcast_to(give.weights, len(give)), 2)
        triples += [(rows, group, np.repeat([1.0, -1.0], len(give)))]
        triples += [(np.full(len(group), first_cap + number), group, weights)]
    most = np.concatenate([np.broadcast_to(end, len(g)) for g in gives for end in (g.below, g.above)])
    open_ended = np.full(len(columns) + len(gives), np.inf)
    no_entries = sparse.csr_array((len(open_ended), width + len(most)))
    larger = _with_entries(
        replace(program, lower=free.lower, upper=free.upper).extended(
            most, no_entries, -open_ended, open_ended
        ),
        *map(np.concatenate, zip(*triples, strict=True)),
    )
    row_lower, row_upper = larger.row_lower.rows(), larger.row_upper.rows()
    row_lower[:, height:first_cap] = program.lower.rows()[:, columns]
    row_upper[:, height:first_cap] = program.upper.rows()[:, columns]
    bounded = replace(larger, row_lower=Varying.from_rows(row_lower), row_upper=Varying.from_rows(row_upper))
    return bounded, groups


def _with_entries(program: Program, rows: Ints, columns: Ints, values: Floats) -> Program:
    rows = np.concatenate([program.entry_rows, rows])
    columns = np.concatenate([program.entry_columns, columns])
    order = np.lexsort((columns, rows))
    entries = replace(program.entries, base=np.concatenate([program.entries.base, values]))
    return replace(
        program,
        row_starts=np.searchsorted(rows[order], np.arange(len(program.rows) + 1)),
        entry_columns=columns[order],
        entries=entries.take(order),
    )


def _widened(program: Program, gives: Sequence[Give], misses: Sequence[Floats]) -> Program:
    by_row = np.zeros((program.scenarios, len(program.rows)))
    by_column = np.zeros((program.scenarios, len(program.columns)))
    for give, miss in zip(gives, misses, strict=True):
        by_row[:, give.rows], by_column[:, give.columns] = np.split(miss, [len(give.rows)], axis=1)
    return replace(
        program,
        lower=Varying.from_rows(program.lower.rows() + np.minimum(by_column, 0)),
        upper=Varying.from_rows(program.upper.rows() + np.maximum(by_column, 0)),
        row_lower=Varying.from_rows(program.row_lower.rows() + np.minimum(by_row, 0)),
        row_upper=Varying.from_rows(program.row_upper.rows() + np.maximum(by_row, 0)),
    )


def unbounded(program: Program, columns: Ints) -> Program:
    lower, upper = program.lower.rows(), program.upper.rows()
    lower[:, columns], upper[:, columns] = -np.inf, np.inf
    return program.within(lower, upper)
