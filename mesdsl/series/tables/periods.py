"""Hours and other periods that are numbered within each day."""

import re
from dataclasses import replace
from datetime import tzinfo

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.errors import Diagnostic, fault
from mesdsl.series.formats.grid import quoted
from mesdsl.series.formats.options import OpenQuestionError, ReadOptions, interval_seconds
from mesdsl.series.tables.table import Table
from mesdsl.series.tables.time_columns import marks_ends, names_hours
from mesdsl.series.time import zones
from mesdsl.series.time.stamps import Stamps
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


def through_changes(stamps: Stamps, zone: tzinfo, *, numbered: bool) -> Stamps:
    """Puts on the wall clock those days of 23 or 25 hours whose periods are counted straight through.

    Exchanges count them so, with `numbered` periods or with times such as 24:00 - 25:00.
    """
    if (days := stamps.days) is None:
        return stamps
    walls, elapsed = stamps.walls.copy(), stamps.walls - days
    if not numbered:
        walls[elapsed > DAY] = np.nan  # unless the day turns out to be that long
    known = np.isfinite(elapsed)
    countable = known if numbered else known & np.isnan(stamps.offsets)
    for day in np.unique(days[countable]).tolist():
        midnight = zones.instant(day, zone)
        if (duration := zones.instant(day + DAY, zone) - midnight) == DAY:
            continue
        rows = np.flatnonzero(countable & (days == day))
        if (_numbers_run_through if numbered else _times_run_through)(stamps, day, elapsed[rows], duration):
            walls[rows] = [zones.wall_time(midnight + each, zone) for each in elapsed[rows].tolist()]
    return replace(stamps, walls=walls)


def _numbers_run_through(stamps: Stamps, day: float, elapsed: Floats, duration: float) -> bool:
    counted_on = duration > DAY and (elapsed >= DAY).any()
    return bool(counted_on or np.array_equal(np.unique(elapsed), np.arange(0, duration, stamps.lengths[0])))


def _times_run_through(stamps: Stamps, day: float, elapsed: Floats, duration: float) -> bool:
    assert stamps.days is not None
    times = np.unique(elapsed)
    step = np.diff(times).min(initial=DAY)
    if duration > DAY and times[-1] > DAY:
        return True
    is_complete = step <= 3600 and len(times) * step == duration and times[-1] - times[0] == duration - step
    if duration > DAY:
        opens_a_range = np.isfinite(stamps.lengths[(stamps.days == day) & (stamps.walls == day + DAY)]).any()
        # Readings of a meter may run from 00:00 to 24:00 on every day.
        others_do = ((stamps.walls - stamps.days == DAY) & (stamps.days != day)).any()
        return bool(opens_a_range or (is_complete and times[0] == 0 and not others_do))
    # A file without summer time looks the same if it stops an hour before this day's end.
    goes_on = (stamps.days == day + DAY).any() or np.isfinite(stamps.lengths).all()
    return bool(is_complete and times[0] in (0, step) and times[-1] <= duration and goes_on)


def long_day_row(stamps: Stamps, zone: tzinfo) -> int | None:
    """The first row in the 25th hour of a day on which some clocks go back, though those of `zone` do not."""
    if stamps.days is None:
        return None
    beyond = stamps.walls - stamps.days + np.nan_to_num(stamps.lengths) > DAY + 60
    for row in np.flatnonzero(beyond & (np.nan_to_num(stamps.lengths) <= 3600))[:100].tolist():
        day = stamps.days[row]
        if (
            zones.may_change_clocks(day + 3 * 3600)
            and zones.instant(day + DAY, zone) == zones.instant(day, zone) + DAY
        ):
            return row
    return None
