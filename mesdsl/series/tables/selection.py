"""The table that the options of a `read` mean: found in its file, unfolded, and cut down by `where`."""

import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from mesdsl.arrays import Ints
from mesdsl.errors import Diagnostic, InputError, fault
from mesdsl.series.formats.data_file import Received, Source, files_of, read_grid, version_of
from mesdsl.series.formats.frames import MemoryTable
from mesdsl.series.formats.grid import quoted
from mesdsl.series.formats.json_tables import SeveralTablesError
from mesdsl.series.formats.memo import Memo, remembered
from mesdsl.series.formats.numerals import is_number
from mesdsl.series.formats.options import OpenQuestionError, ReadOptions, conditions, header_line
from mesdsl.series.formats.patterns import is_pattern
from mesdsl.series.tables.day_rows import unfold
from mesdsl.series.tables.joined import join
from mesdsl.series.tables.labelled_series import one_series
from mesdsl.series.tables.side_by_side import blocks_of, only_block
from mesdsl.series.tables.table import Table, find_table
from mesdsl.series.tables.time_columns import bookkeeping_columns


@dataclass(frozen=True, eq=False)
class Selection:
    table: Table
    whole: Table  # before `where`
    options: ReadOptions  # with what the table's shape implies
    chosen: dict[int, list[set[str]]]  # for each column in `where`, the spellings of each alternative
    warnings: tuple[Diagnostic, ...]

    @property
    def memo(self) -> Memo:
        return self.table.memo

    def registers(self) -> Ints:
        """For each row, a number that tells which of the alternatives in `where` it has."""
        numbers = np.zeros(len(self.table.body), dtype=np.int64)
        for column, alternatives in self.chosen.items():
            if len(alternatives) > 1:
                index = {cell: number for number, cells in enumerate(alternatives) for cell in cells}
                numbers *= len(alternatives)
                numbers += np.array([index[cell] for cell in self.table.cells(column)])
        return numbers


def select(source: Source, options: ReadOptions, *, scenarios: bool) -> Selection:
    return _select(load_table(source, options), options, scenarios)


def load_table(source: Source, options: ReadOptions) -> Table:
    if isinstance(source, MemoryTable):
        return _from_memory(source)
    layout = ReadOptions(
        sheet=options.sheet, header=options.header, encoding=options.encoding, delimiter=options.delimiter
    )
    load: Callable[..., Table] = _load if isinstance(source, Path) else _from_received
    try:
        return load(source, version_of(source), layout)
    except SeveralTablesError:
        if options.column is None:
            raise
    return load(source, version_of(source), replace(layout, column=options.column))


# Each stage is cached on what it depends on, because a plant often reads several columns of one file.
@lru_cache(maxsize=8)
def _load(path: Path, version: Hashable, layout: ReadOptions) -> Table:
    header = header_line(layout.header)
    if not is_pattern(path):
        return find_table(read_grid(path, layout), header)
    grids = [read_grid(file, layout) for file in files_of(path)]
    # A logger's newest file may have no more than its header yet.
    filled = [grid for grid in grids if any(any(map(is_number, row)) for row in grid.rows)] or grids
    return join(str(path), [find_table(grid, header) for grid in filled])


@remembered
def _from_received(source: Received, version: Hashable, layout: ReadOptions) -> Table:
    return find_table(read_grid(source, layout), header_line(layout.header))


@remembered
def _from_memory(source: MemoryTable) -> Table:
    return find_table(source.grid(), None)


_unfold = remembered(unfold)


@remembered
def _select(table: Table, options: ReadOptions, scenarios: bool) -> Selection:
    whole, options, doubts = _shaped(*_own_block(table, options), scenarios)
    table, chosen, unused = _filtered(whole, options.where)
    if any(table.grid.quantities.values()):
        table, options = one_series(table, options, set(chosen))
    if options.values == "cumulative" and any(sum(map(bool, each)) > 1 for each in chosen.values()):
        hint = "read each register by itself, and add them: read(...) + read(...)"
        raise fault("the readings of several registers are not those of one meter", table.header_span(), hint)
    return Selection(table, whole, options, chosen, (*doubts, *unused))


def _own_block(table: Table, options: ReadOptions) -> tuple[Table, ReadOptions]:
    """Of tables side by side, the one that holds the wanted column. A time column from another is obeyed."""
    if options.time == "none" or not (blocks := blocks_of(table)):
        return table, options
    if options.column is None:
        if options.time:
            return table, options
        values = (c for c in range(len(table.names)) if c not in bookkeeping_columns(table))
        message = f"{len(blocks)} tables stand side by side, each with times of its own"
        question = Diagnostic(message, table.header_span(blocks[1][0]), 'choose a column with column = "..."')
        raise OpenQuestionError(question, "column", table.option_for(next(filter(table.has_numbers, values))))
    column = table.find(options.column, "column")
    own = only_block(table, next(block for block in blocks if column in block))
    if options.time and not all(_is_filled(own, name.strip()) for name in options.time.split("+")):
        return table, options
    return own, replace(options, column=f"#{column + 1}")


def _is_filled(table: Table, name: str) -> bool:
    try:
        return bool(table.sample(table.find(name, "time")))
    except InputError:
        return False


def _shaped(
    table: Table, options: ReadOptions, scenarios: bool
) -> tuple[Table, ReadOptions, list[Diagnostic]]:
    unfolded = None if options.time == "none" else _unfold(table)
    if unfolded is None:
        return table, options, []
    parts = unfolded.parts
    if options.column is not None and not re.fullmatch(r"value( \[.*)?", options.column, re.IGNORECASE):
        column = table.find(options.column, "column")
        if column not in parts.labels or table.header is None:
            return table, options, []
        message = (
            f"column {quoted(table.name(column))} seems to be one interval of each day, but is held all day"
        )
        hint = "leave column out to read each row as the intervals of its day"
    elif scenarios and not parts.surely_times:
        message = f"the {len(parts.labels)} numbered columns are read as scenarios, with one value a day"
        hint = "if they are a day's intervals, read the file with let; else head them 'scenario 1' and so on"
    else:
        return unfolded.table, unfolded.options(options), []
    return table, options, [Diagnostic(message, table.header_span(min(parts.labels)), hint, "warning")]


@remembered
def _filtered(whole: Table, where: str | None) -> tuple[Table, dict[int, list[set[str]]], list[Diagnostic]]:
    table, chosen, warnings = whole, {}, []
    for name, value in conditions(where):
        column = table.find(name, "where")
        chosen[column] = table.spellings(column, value)
        for alternative, cells in zip(value.split("|"), chosen[column], strict=False):
            if not cells:
                message = f"no row has {quoted(alternative.strip())} in column {quoted(table.name(column))}"
                warnings.append(Diagnostic(message, table.header_span(column), severity="warning"))
        table = table.keeping(column, set().union(*chosen[column]))
    return table, chosen, warnings
