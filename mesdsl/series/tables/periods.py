"""Hours and other periods that are numbered within each day."""

import re
from datetime import tzinfo

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.errors import Diagnostic, fault
from mesdsl.series.formats.grid import quoted
from mesdsl.series.formats.options import OpenQuestionError, ReadOptions, interval_seconds
from mesdsl.series.tables.table import Table
from mesdsl.series.tables.time_columns import marks_ends, names_hours
from mesdsl.series.time import zones
from mesdsl.series.time.timeline import DAY
from mesdsl.wording import interval_text

PERIODS_A_DAY = (24, 48, 96, 144, 288)


def period_starts(
    table: Table, columns: list[int], days: Floats, options: ReadOptions
) -> tuple[Floats, float]:
    """Seconds from midnight, and the periods' length. A second column numbers the parts of each hour."""
    column, name = columns[0], quoted(table.name(columns[0]))
    numbers = _numbers(table, column)
    length = 3600.0 if len(columns) > 1 else _length(table, column, numbers, days, options)
    beyond = numbers * length > DAY + 3600
    if len(np.unique(numbers[beyond])) > 1:
        message = (
            f"column {name} counts to {np.nanmax(numbers):g}, but a day has {DAY / length:g} such periods"
        )
        hint = 'give the length of a period with interval = "..."'
        raise fault(message, table.span(int(beyond.argmax()), column), hint)
    numbers[beyond] = np.nan
    has_zero = (numbers == 0).any()
    reaches_the_end = (numbers * length >= DAY).any()
    opens_with_one = (numbers == 1).any() and not names_hours(table, column)
    from_one = marks_ends(table, column) or ((reaches_the_end or opens_with_one) and not has_zero)
    if options.stamps is None and not from_one and not has_zero:
        hint = 'write stamps = "start" if the first of a day is number 0, or stamps = "end" if it is number 1'
        raise fault(f"the numbers in column {name} could count from 0 or from 1", table.span(0, column), hint)
    elapsed = length * (numbers - (options.stamps == "end" if options.stamps else from_one))
    if len(columns) == 1:
        return elapsed, length
    parts = _numbers(table, columns[1])
    parts -= not (parts == 0).any()
    length = interval_seconds(options.interval) or 3600 / (np.fmax.reduce(parts) + 1)
    return np.where(parts * length < 3600, elapsed + parts * length, np.nan), length


def _numbers(table: Table, column: int) -> Floats:
    cells = table.cells(column)
    found = {
        cell: re.fullmatch(r"(?:[A-Za-z]{1,2} ?)?(\d{1,4})(?:[.,]0+|[ABabXx*])?", cell) for cell in set(cells)
    }
    numbers = {cell: float(match[1]) if match else np.nan for cell, match in found.items()}
    return np.array([numbers[cell] for cell in cells])


def _length(table: Table, column: int, numbers: Floats, days: Floats, options: ReadOptions) -> float:
    given, known = interval_seconds(options.interval), np.isfinite(numbers) & np.isfinite(days)
    if names_hours(table, column) and not (given and (numbers > 25).sum() > 1):
        return 3600.0
    if given:
        return given
    # One day of 24 may be the morning of a day of 48, so it takes a day that another one follows.
    _, day_of = np.unique(days[known], return_inverse=True)
    highest = np.zeros(day_of.max(initial=0) + 1)
    np.maximum.at(highest, day_of, numbers[known] + (numbers == 0).any())
    if len(counts := set(highest[:-1].tolist()) & set(PERIODS_A_DAY)) == 1:
        return DAY / counts.pop()
    message = f"column {quoted(table.name(column))} numbers periods, but not how long they are"
    count = next((n for n in PERIODS_A_DAY if abs(highest.max() - n) in (0, n // 24)), None)
    if count is None:
        raise fault(message, table.span(0, column), 'give their length with interval = "..."')
    likely = interval_text(DAY / count)
    hint = f'if {count} of them make a day, write interval = "{likely}"'
    raise OpenQuestionError(Diagnostic(message, table.span(0, column), hint), "interval", likely)


def through_changes(days: Floats, walls: Floats, length: float, zone: tzinfo) -> Floats:
    """Exchanges number the periods of a 23- or 25-hour day straight through."""
    walls = walls.copy()
    for day in np.unique(days[np.isfinite(days)]).tolist():
        midnight = zones.instant(day, zone)
        if (duration := zones.instant(day + DAY, zone) - midnight) == DAY:
            continue
        elapsed = walls[rows := np.flatnonzero(days == day)] - day
        counted_on = duration > DAY and (elapsed >= DAY).any()
        if counted_on or np.array_equal(np.unique(elapsed), np.arange(0, duration, length)):
            known = np.isfinite(elapsed)
            walls[rows[known]] = [zones.wall_time(midnight + each, zone) for each in elapsed[known].tolist()]
    return walls
