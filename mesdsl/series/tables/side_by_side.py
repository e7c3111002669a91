"""Tables that stand side by side in one file, each with times of its own."""

import re
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from mesdsl.series.formats.grid import Grid
from mesdsl.series.formats.memo import remembered
from mesdsl.series.tables.table import Table
from mesdsl.series.tables.time_columns import bookkeeping_columns, dated_columns, marks_ends
from mesdsl.series.time.stamps import parse_numeric_stamps, parse_stamps


@remembered
def blocks_of(table: Table) -> list[range]:
    """The columns of each table. There are none if there is one table, or if all have the same times."""
    dated = [column for column in dated_columns(table) if not marks_ends(table, column)]
    dated = dated if len(dated) > 1 else dated_columns(table)
    if len(dated) < 2 or table.grid.quantities:
        return []
    taken = bookkeeping_columns(table)
    values = {c for c in range(len(table.names)) if c not in taken and table.has_numbers(c)}
    # Time columns with no values between them belong to one table.
    runs = [list(run) for _, run in groupby(dated, key=lambda column: sum(c < column for c in values))]
    if len(runs) < 2 or not (max(values) > dated[-1] or min(values) < dated[0]):
        return []
    values_lead = max(values) < dated[-1]
    pairs = [
        (left, right) for left, right in pairwise(runs) if _are_separate(table, left[0], right[0], values)
    ]
    cuts = [_cut(table, left[-1], right[0], values, values_lead) for left, right in pairs]
    blocks = [range(start, end) for start, end in pairwise([0, *cuts, len(table.names)])]
    times = [[table.cells(column) for column in block if column in taken] for block in blocks]
    return blocks if any(each != times[0] for each in times) else []


@remembered
def only_block(table: Table, block: range) -> Table:
    """The table with all other columns emptied, so that each column keeps its position."""
    grid, body, width = table.grid, set(table.body), len(table.names)

    def masked(cells: list[str]) -> list[str]:
        return [cell if column in block or column >= width else "" for column, cell in enumerate(cells)]

    rows = [masked(cells) if row in body else cells for row, cells in enumerate(grid.rows)]
    plain = Grid(grid.file, rows, grid.lines, grid.delimiter, grid.source, kind=grid.kind, memo=grid.memo)
    kept = [row for row in table.body if any(rows[row][:width])]
    return replace(table, grid=plain, names=tuple(masked(list(table.names))), body=kept)


def _are_separate(table: Table, left: int, right: int, values: set[int]) -> bool:
    """Whether two time columns head a table each, rather than tell two things about the same rows."""
    names = [re.sub(r"[\W_]*\d*\W*$", "", table.names[column]).casefold() for column in (left, right)]
    if names[0] == names[1] or _empty_column(table, left, right) is not None:
        return True
    if _length(table, left) != _length(table, right):
        shorter = min(left, right, key=lambda column: _length(table, column))
        beside = values & {shorter - 1, shorter + 1, shorter + 2}
        if any(_length(table, column) <= _length(table, shorter) for column in beside):
            return True
    steps = [_step(table, column) for column in (left, right)]
    return min(steps) > 0 and max(steps) > 1.5 * min(steps)


def _cut(table: Table, left: int, right: int, values: set[int], values_lead: bool) -> int:
    """The first column of the table to the right."""
    if (empty := _empty_column(table, left, right)) is not None:
        return empty
    between = [column for column in values if left < column < right]
    return min(between) if values_lead else max(between) + 1


def _empty_column(table: Table, left: int, right: int) -> int | None:
    columns = reversed(range(left + 1, right))
    return next((c for c in columns if not table.names[c] and not table.sample(c)), None)


def _length(table: Table, column: int) -> int:
    """The number of rows down to the last one that is filled."""
    return next((row + 1 for row in reversed(range(len(table.body))) if table.cell(row, column)), 0)


def _step(table: Table, column: int) -> float:
    """The least distance between a column's first times, or 0 if they repeat or cannot be read."""
    cells = table.grid.cells(table.body[:10], column)
    stamps = [parse_numeric_stamps(cells), *(parse_stamps(cells, o) for o in ("day-first", "month-first"))]
    steps = [np.median(np.abs(np.diff(each.walls))) for each in stamps if each and len(cells) > 1]
    return min((float(step) for step in steps if np.isfinite(step)), default=0)
