"""A Program recast as the staged program that SMPS describes.

SMPS wants rows and columns in the order of their stages, at least one of each in every stage, and
numbers that are equal within each node. Many tools also read neither random bounds nor a constant.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mesdsl.arrays import Bools, Floats, Ints
from mesdsl.errors import fault
from mesdsl.program.formats.legal_names import legal, legal_names, unique
from mesdsl.program.formats.listing import Listing, one_sided
from mesdsl.program.program import Program, Varying


@dataclass(frozen=True)
class StagedProgram:
    core: Listing  # the first scenario
    leaders: Ints  # scenario x stage: the first scenario of the node
    column_stage: Ints
    row_stage: Ints
    cost: Varying
    rhs: Varying
    entries: Varying  # in the order of the core's matrix


@dataclass(frozen=True)
class _Columns:
    names: list[str]
    stage: Ints
    cost: Varying
    lower: Floats
    upper: Floats
    integer: Bools


@dataclass(frozen=True)
class _Rows:
    names: list[str]
    senses: list[str]
    rhs: Varying
    entry_rows: Ints
    entry_columns: Ints
    entries: Varying


def staged(program: Program) -> StagedProgram:
    leaders, stage = _stages(program)
    names = legal_names(program.columns)
    lower, lower_rows = _steady_bounds(program.lower, "G", names, stage)
    upper, upper_rows = _steady_bounds(program.upper, "L", names, stage)
    cost = _mean_in_nodes(program.cost, leaders[:, stage[program.cost.index]], program.probabilities)
    columns = _Columns(names, stage, cost, lower, upper, program.integer)
    if constant := float(program.probabilities @ program.offset):
        columns = _with_unit_column(columns, "constant", 0, constant)
    rows = _stack(_one_sided_rows(program), lower_rows, upper_rows)
    columns, rows = _fill_stages(columns, rows, leaders)
    return _in_stage_order(legal(program.name), columns, rows, leaders)


def _stages(program: Program) -> tuple[Ints, Ints]:
    """The leaders by stage, from one node to one for each scenario, and the stage of each column."""
    count = program.scenarios
    partitions, which = np.unique(program.leaders, axis=1, return_inverse=True)
    node_counts = (partitions == np.arange(count)[:, None]).sum(axis=0)
    leaders = [np.zeros(count, np.int64)]
    stage_of_partition = np.zeros(len(node_counts), np.int64)
    for number in np.argsort(node_counts):
        partition = partitions[:, number]
        if (leaders[-1][partition] != leaders[-1]).any():
            name = program.columns.name(program.shared[np.argmax(which == number)])
            message = f"cannot write SMPS: the scenarios that share '{name}' do not fit into one tree"
            raise fault(message, hint="export the extensive form, as MPS or LP")
        if node_counts[number] > 1:
            leaders.append(partition)
        stage_of_partition[number] = len(leaders) - 1
    if len(leaders) == 1 or (leaders[-1] != np.arange(count)).any():
        leaders.append(np.arange(count))
    stage = np.full(len(program.columns), len(leaders) - 1)
    stage[program.shared] = stage_of_partition[which.ravel()]
    return np.column_stack(leaders), stage


def _steady_bounds(bounds: Varying, sense: str, names: list[str], stage: Ints) -> tuple[Floats, _Rows]:
    """Bounds that hold in every scenario, and rows for what is tighter in some."""
    least, most = bounds.values.min(axis=0), bounds.values.max(axis=0)
    loosest, tightest = (least, most) if sense == "G" else (most, least)
    steady = bounds.base.copy()
    steady[bounds.index] = np.where(stage[bounds.index] == 0, tightest, loosest)
    columns = bounds.index[steady[bounds.index] != tightest]
    ending = "_min" if sense == "G" else "_max"
    return steady, _bound_rows([names[at] + ending for at in columns], sense, columns, bounds.take(columns))


def _bound_rows(names: list[str], sense: str, columns: Ints, rhs: Varying) -> _Rows:
    ones = _steady(np.ones(len(names)), len(rhs.values))
    return _Rows(names, [sense] * len(names), rhs, np.arange(len(names)), columns, ones)


def _steady(vector: Floats, scenarios: int) -> Varying:
    return Varying(vector, np.empty(0, np.int64), np.empty((scenarios, 0)))


def _mean_in_nodes(cost: Varying, leaders: Ints, probabilities: Floats) -> Varying:
    """A column that a node shares costs the same on the whole if each scenario pays the node's mean."""
    slots = np.arange(len(cost.index))
    led = cost.values[leaders, slots]
    excess, weight = np.zeros_like(led), np.zeros_like(led)
    np.add.at(excess, (leaders, slots), probabilities[:, None] * (cost.values - led))
    np.add.at(weight, (leaders, slots), probabilities[:, None])
    means = led + (excess / np.where(weight > 0, weight, 1.0))[leaders, slots]
    base = cost.base.copy()
    base[cost.index] = means[0]
    differs = (means != means[0]).any(axis=0)
    return Varying(base, cost.index[differs], means[:, differs])


def _with_unit_column(columns: _Columns, name: str, stage: int, cost: float) -> _Columns:
    """One more column, fixed at 1."""
    return _Columns(
        [*columns.names, name],
        np.append(columns.stage, stage),
        replace(columns.cost, base=np.append(columns.cost.base, cost)),
        np.append(columns.lower, 1.0),
        np.append(columns.upper, 1.0),
        np.append(columns.integer, False),
    )


def _one_sided_rows(program: Program) -> _Rows:
    lower, upper = program.row_lower.rows(), program.row_upper.rows()
    has_lower, has_upper = lower.max(axis=0) > -np.inf, upper.min(axis=0) < np.inf
    sides = one_sided(legal_names(program.rows), (lower == upper).all(axis=0), has_lower, has_upper)
    rhs = Varying.from_rows(np.where(sides.is_upper, upper[:, sides.origin], lower[:, sides.origin]))
    sizes = np.diff(program.row_starts)[sides.origin]
    rows = np.repeat(np.arange(len(sizes)), sizes)
    entries = np.arange(len(rows)) + (program.row_starts[sides.origin] - (np.cumsum(sizes) - sizes))[rows]
    used = (program.entries.base[entries] != 0) | np.isin(entries, program.entries.index)
    rows, entries = rows[used], entries[used]
    columns = program.entry_columns[entries]
    return _Rows(sides.names, sides.senses, rhs, rows, columns, program.entries.take(entries))


def _stack(*parts: _Rows) -> _Rows:
    starts = np.cumsum([0, *(len(part.names) for part in parts[:-1])])
    return _Rows(
        [name for part in parts for name in part.names],
        [sense for part in parts for sense in part.senses],
        Varying.join([part.rhs for part in parts]),
        np.concatenate([part.entry_rows + start for part, start in zip(parts, starts, strict=True)]),
        np.concatenate([part.entry_columns for part in parts]),
        Varying.join([part.entries for part in parts]),
    )


def _row_stages(rows: _Rows, column_stage: Ints, leaders: Ints) -> Ints:
    """The first stage in which all of a row's columns are decided and all of its numbers known."""
    stage = _stage_known(rows.rhs, leaders)
    needed = np.maximum(column_stage[rows.entry_columns], _stage_known(rows.entries, leaders))
    np.maximum.at(stage, rows.entry_rows, needed)
    return stage


def _stage_known(vector: Varying, leaders: Ints) -> Ints:
    stage = np.zeros(len(vector.base), np.int64)
    for partition in leaders.T:  # nested, so that what is once known stays known
        stage[vector.index] += (vector.values != vector.values[partition]).any(axis=0)
    return stage


def _fill_stages(columns: _Columns, rows: _Rows, leaders: Ints) -> tuple[_Columns, _Rows]:
    """Give a stage that lacks a column or a row an idle one of each, for the time file to name."""
    complete = np.intersect1d(columns.stage, _row_stages(rows, columns.stage, leaders))
    for stage in np.setdiff1d(np.arange(leaders.shape[1]), complete):
        name, column = f"filler{stage + 1}", np.array([len(columns.names)])
        columns = _with_unit_column(columns, name, stage, 0.0)
        rows = _stack(rows, _bound_rows([name], "G", column, _steady(np.zeros(1), len(leaders))))
    return columns, rows


def _in_stage_order(name: str, columns: _Columns, rows: _Rows, leaders: Ints) -> StagedProgram:
    row_stage = _row_stages(rows, columns.stage, leaders)
    column_order, row_order = np.argsort(columns.stage, kind="stable"), np.argsort(row_stage, kind="stable")
    entry_rows = np.argsort(row_order)[rows.entry_rows]
    entry_columns = np.argsort(column_order)[rows.entry_columns]
    entry_order = np.lexsort((entry_columns, entry_rows))
    cost, rhs = columns.cost.take(column_order), rows.rhs.take(row_order)
    entries = rows.entries.take(entry_order)
    starts = np.searchsorted(entry_rows[entry_order], np.arange(len(row_order) + 1))
    shape = (len(row_order), len(column_order))
    core = Listing(
        name=name,
        columns=unique(columns.names[at] for at in column_order),
        cost=cost.of(0),
        lower=columns.lower[column_order],
        upper=columns.upper[column_order],
        integer=columns.integer[column_order],
        rows=unique(rows.names[at] for at in row_order),
        senses=[rows.senses[at] for at in row_order],
        rhs=rhs.of(0),
        matrix=sparse.csr_array((entries.of(0), entry_columns[entry_order], starts), shape=shape),
    )
    return StagedProgram(core, leaders, columns.stage[column_order], row_stage[row_order], cost, rhs, entries)
