"""What the time columns of a table say: a wall-clock time for each row, and the zone of that clock."""

import re
from dataclasses import dataclass, replace
from datetime import timezone, tzinfo
from itertools import accumulate

import numpy as np

from mesdsl.errors import fault
from mesdsl.series.formats.grid import quoted
from mesdsl.series.formats.options import ReadOptions, interval_seconds
from mesdsl.series.tables import time_columns
from mesdsl.series.tables.table import Table
from mesdsl.series.tables.time_columns import FORMS_HINT, marks_ends
from mesdsl.series.time import zones
from mesdsl.series.time.stamps import (
    AmbiguousDatesError,
    Stamps,
    date_part,
    is_stamp,
    parse_numeric_stamps,
    parse_stamps,
)
from mesdsl.series.time.timeline import DAY, parse_zone

_ZONE_COLUMN = r"time ?zone|tz|zeitzone|utc offset"
_NOTE_ON_ZONE = r"time ?zone|zeitzone|\b(times?|timestamps|hours|zeiten) (are |is |given )*in\b"
_SOLSTICES = (1_703_160_000, 1_718_971_200)


@dataclass(frozen=True)
class TimeColumn:
    column: int  # the one that messages point at
    stamps: Stamps
    zone: tzinfo
    zone_is_certain: bool  # the user has named it
    at_end: bool


def read_times(table: Table, options: ReadOptions, default_zone: tzinfo) -> TimeColumn | None:
    """None if the table has one row a step."""
    columns = [] if options.time == "none" else time_columns.choose_time_columns(table, options.time)
    if not columns:
        return None
    column, name = columns[0], quoted(table.name(columns[0]))
    zone = _zone(table, columns, options.zone) or default_zone
    try:
        stamps = _parse(table, columns, options, zone)
    except AmbiguousDatesError as error:
        cell = quoted(table.cell(error.index, column))
        message = f"the date {cell} in column {name} is ambiguous: the file does not show which is the month"
        hint = 'write dates = "day-first" or dates = "month-first"'
        raise fault(message, table.span(error.index, column), hint) from None
    if np.isnan(stamps.walls).all():
        cell = quoted(" ".join(table.cell(0, each) for each in columns))
        hint = "check the dates option" if options.dates else FORMS_HINT
        raise fault(f"cannot read {cell} in column {name} as a time", table.span(0, column), hint)
    at_end = options.stamps == "end" if options.stamps else marks_ends(table, columns[-1])
    ranges = bool(np.isfinite(stamps.lengths).any())
    return TimeColumn(column, stamps, zone, options.zone is not None, at_end and not ranges)


def _zone(table: Table, columns: list[int], option: str | None) -> tzinfo | None:
    header = " ".join(table.names[column] for column in columns)
    named = zones.named_zone(header)
    zone = parse_zone(option) if option else None
    if zone is None:
        return named or _zone_in_notes(table, columns[0])
    if isinstance(named, timezone) and "utc" in header.lower() and _never_agree(zone, named):
        message = f'column {quoted(header)} is in {named}, but zone = "{option}"'
        raise fault(message, table.header_span(columns[0]), "remove zone, or choose another column with time")
    return zone


def _never_agree(one: tzinfo, other: tzinfo) -> bool:
    return all(zones.instant(wall, one) != zones.instant(wall, other) for wall in _SOLSTICES)


def _zone_in_notes(table: Table, column: int) -> tzinfo | None:
    """From a line above the header, such as "Time zone: UTC" or "time in UTC, local_time in US/Eastern"."""
    clauses = [clause for note in table.notes() for clause in re.split("[,;]", note)]
    for pattern in (rf"\b{re.escape(table.name(column))} in\b", _NOTE_ON_ZONE):
        fitting = (clause for clause in clauses if re.search(pattern, clause, re.IGNORECASE))
        named = set(filter(None, map(zones.named_zone, fitting)))
        if len(named) > 1:
            message = f"the lines above column {quoted(table.name(column))} name several time zones"
            raise fault(message, table.header_span(column), 'say which applies, such as zone = "UTC"')
        if named:
            return named.pop()
    return None


def _parse(table: Table, columns: list[int], options: ReadOptions, zone: tzinfo) -> Stamps:
    parts = [table.cells(column) for column in columns]
    if len(parts) >= 3:
        parts = _join_calendar(parts)
    if len(parts) == 1:
        return _with_ends(table, columns[0], _parse_column(_with_zones(table, parts[0]), options), options)
    # A date may stand only on the first row of its day, as merged cells leave it.
    dates = [date_part(cell) for cell in accumulate(parts[0], _or_above)]
    if len(columns) <= 4 and time_columns.holds_small_integers(table, columns[-1]):
        return _numbered_periods(table, columns[-1], _parse_column(dates, options), options, zone)
    clocks = [re.sub(r"^([\d:]+)\s?[-\u2013]\s?([\d:]+)$", r"\1 - \2", cell) or "?" for cell in parts[1]]
    cells = [f"{date} {clock}" for date, clock in zip(dates, clocks, strict=True)]
    return parse_stamps(_with_zones(table, cells), options.dates)


def _join_calendar(parts: list[list[str]]) -> list[list[str]]:
    """Year, month and day as dates; then the hours, with their minutes if there are any."""
    dates = [f"{year}-{month}-{day}" for year, month, day in zip(*parts[:3], strict=True)]
    if len(parts) < 5:
        return [dates, *parts[3:]]
    return [dates, [f"{hour}:{minute:0>2}" for hour, minute in zip(*parts[3:5], strict=True)]]


def _or_above(above: str, cell: str) -> str:
    return cell or above


def _parse_column(cells: list[str], options: ReadOptions) -> Stamps:
    numeric = None if any(map(is_stamp, cells[:20])) else parse_numeric_stamps(cells)
    return numeric or parse_stamps(cells, options.dates)


def _with_zones(table: Table, cells: list[str]) -> list[str]:
    """The stamps, each followed by its offset if a column holds those."""
    for column in range(len(table.names)):
        named = time_columns.is_called(table, column, _ZONE_COLUMN)
        if named and zones.stated_offset(table.cell(0, column)) is not None:
            return [f"{cell} {zone}" for cell, zone in zip(cells, table.cells(column), strict=True)]
    return cells


def _with_ends(table: Table, column: int, starts: Stamps, options: ReadOptions) -> Stamps:
    """The stamps, with the lengths that an end column right after them gives."""
    following = column + 1
    if following == len(table.names) or marks_ends(table, column) or options.stamps == "end":
        return starts
    if not (marks_ends(table, following) and time_columns.holds_dates(table, following)):
        return starts
    both = _parse_column(table.cells(column) + table.cells(following), options)  # one order of dates for both
    return replace(starts, lengths=both.walls[len(table.body) :] - starts.walls)


def _numbered_periods(table: Table, column: int, days: Stamps, options: ReadOptions, zone: tzinfo) -> Stamps:
    """The hours or other periods of each day, counted from 0 or from 1."""
    name, place = quoted(table.name(column)), table.span(0, column)
    length = 3600.0 if time_columns.names_hours(table, column) else interval_seconds(options.interval)
    if length is None:
        message = f"column {name} numbers periods, but not how long they are"
        raise fault(message, place, 'say so, such as interval = "30 min"')
    numbers = np.array(
        [float(cell) if re.fullmatch(r"\d{1,3}", cell) else np.nan for cell in table.cells(column)]
    )
    numbers[numbers * length > DAY + 3600] = np.nan
    has_zero = (numbers == 0).any()
    from_one = marks_ends(table, column) or ((numbers * length >= DAY).any() and not has_zero)
    if options.stamps is None and not from_one and not has_zero:
        hint = 'write stamps = "start" if the first of a day is number 0, or stamps = "end" if it is number 1'
        raise fault(f"the numbers in column {name} could count from 0 or from 1", place, hint)
    elapsed = length * (numbers - (options.stamps == "end" if options.stamps else from_one))
    walls = days.walls + elapsed
    for day in np.unique(days.walls[np.isfinite(days.walls)]).tolist():
        midnight = zones.instant(day, zone)
        duration, rows = zones.instant(day + DAY, zone) - midnight, np.flatnonzero(days.walls == day)
        # Exchanges number the periods of a 23- or 25-hour day straight through.
        if duration != DAY and np.array_equal(np.unique(elapsed[rows]), np.arange(0, duration, length)):
            walls[rows] = [zones.wall_time(midnight + seconds, zone) for seconds in elapsed[rows].tolist()]
    return Stamps(walls, days.offsets, np.full(len(walls), length))
