"""What a meter's register shows about the amounts beside it: whether their times are starts or ends."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.series.formats.numerals import parse_numbers
from mesdsl.series.tables.table import Table
from mesdsl.series.tables.time_columns import bookkeeping_columns

_ROWS_COMPARED, _COLUMNS_COMPARED = 600, 60
_ROUNDING = 0.05  # the share of a register's total rise by which rounded amounts may miss it


@dataclass(frozen=True)
class RegisterMatch:
    """Each amount is the rise of the register up to its own row."""

    register: int
    amounts: int
    is_sure: bool  # the first amount is empty, as no reading comes before it


def register_match(table: Table, moments: Floats) -> RegisterMatch | None:
    """Looks for a register and a column of amounts which show that each time ends its interval."""
    taken = bookkeeping_columns(table)
    columns = [column for column in range(min(len(table.names), _COLUMNS_COMPARED)) if column not in taken]
    if len(columns) < 2:
        return None
    rows = np.argsort(moments, kind="stable")[: np.isfinite(moments).sum()]
    sample = rows[:: len(rows) // 30 + 1].tolist()
    registers = [column for column in columns if _rises(_numbers(table, column, sample))]
    if len(rows) < 3 or not registers:
        return None
    rows = rows[:_ROWS_COMPARED]
    steps = np.diff(moments[rows])
    numbers = {column: _numbers(table, column, rows.tolist()) for column in columns}
    for register in registers:
        rises = np.where(steps == np.median(steps), np.diff(numbers[register]), np.nan)
        for column, amounts in numbers.items():
            if column != register and _shows_ends(numbers[register][0], rises, amounts):
                return RegisterMatch(register, column, bool(np.isnan(amounts[0])))
    return None


def _numbers(table: Table, column: int, rows: Sequence[int]) -> Floats:
    places = [table.body[row] for row in rows]
    if (stored := table.grid.stored_numbers(places, column)) is not None:
        return stored
    return parse_numbers(table.grid.cells(places, column), None, table.decimal_mark(), None).values


def _rises(readings: Floats) -> bool:
    """Whether these could be a register's readings, which fall at most once, at a change of meter."""
    steps = np.diff(readings[np.isfinite(readings)])
    return bool((steps > 0).sum() >= 2 and (steps < 0).sum() <= (len(steps) > 10))


def _shows_ends(first_reading: float, rises: Floats, amounts: Floats) -> bool:
    """The register may count in another unit than the amounts, so any steady factor will do."""
    before, after = amounts[:-1], amounts[1:]
    known = (rises >= 0) & np.isfinite(after)
    if known.sum() < 2 or rises[known].sum() <= 0 or after[known].sum() <= 0:
        return False
    factor = rises[known].sum() / after[known].sum()
    if known.sum() < 5 and not np.isclose(np.log10(factor), np.log10(factor).round(), atol=1e-6):
        return False  # so few rows fit some factor by chance
    if np.isclose(first_reading, factor * amounts[0], rtol=_ROUNDING):
        return False  # a running total, which says nothing about the times
    as_ends, as_starts = _misfit(rises, after), _misfit(rises, before)
    return as_ends < _ROUNDING and as_starts > 3 * as_ends + 1e-3


def _misfit(rises: Floats, amounts: Floats) -> float:
    """By what share the amounts miss the rises, at the factor that makes their totals agree."""
    known = (rises >= 0) & np.isfinite(amounts)
    if known.sum() < 2 or rises[known].sum() <= 0 or amounts[known].sum() <= 0:
        return np.inf
    return float(np.abs(rises[known] / rises[known].sum() - amounts[known] / amounts[known].sum()).sum())
