"""What the time columns of a table say: a wall-clock time for each row, and the zone of that clock."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, date, timedelta, timezone, tzinfo
from itertools import accumulate

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.errors import Diagnostic, InputError, fault
from mesdsl.series.formats.grid import quoted
from mesdsl.series.formats.memo import Memo
from mesdsl.series.formats.numerals import whole_number
from mesdsl.series.formats.options import ReadOptions
from mesdsl.series.tables import time_columns
from mesdsl.series.tables.periods import long_day_row, period_starts, through_changes
from mesdsl.series.tables.registers import register_match
from mesdsl.series.tables.stated_zone import (
    header_zone,
    keeps_standard_time,
    offset_in,
    stated_zone,
    zone_column,
)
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
    with_year,
)
from mesdsl.series.time.timeline import DAY, parse_zone

_SOLSTICES = (1_703_160_000, 1_718_971_200)


@dataclass(frozen=True, eq=False)
class TimeColumn:
    columns: list[int]
    stamps: Stamps
    zone: tzinfo
    zone_from: str  # "stamps", "option", "file" or "horizon"
    has_years: bool
    memo: Memo = field(repr=False)  # that of its table
    at_end: bool = False
    hint_of_ends: Diagnostic | None = None  # a warning where the file suggests ends, and nothing settles it
    warnings: tuple[Diagnostic, ...] = ()
    issued: Floats | None = None  # in a table of forecasts, the instant at which each row was issued
    issue_columns: Sequence[int] = ()

    @property
    def column(self) -> int:
        """The one that messages point at."""
        return self.columns[0]

    @property
    def all_columns(self) -> list[int]:
        """Together they tell the rows of one series apart."""
        return [*self.columns, *self.issue_columns]


def read_times(
    table: Table, options: ReadOptions, default_zone: tzinfo, ignored: Collection[int] = ()
) -> TimeColumn | None:
    """None if the table has one row a step. The `ignored` columns hold times of something else."""
    yearless = options.year is not None
    columns = time_columns.choose_time_columns(table, options.time, yearless=yearless, ignored=ignored)
    if not columns:
        return None
    options = replace(options, dates=options.dates or _order_in_header(table.names[columns[0]]))
    stamps, numbered, has_years = _read_stamps(table, columns, options)
    if stamps.are_unix and options.epoch == "local":
        stamps = replace(stamps, offsets=np.full(len(stamps.walls), np.nan))
    zone, zone_from = _zone(table, columns, stamps, options.zone, default_zone)
    times = TimeColumn(columns, stamps, zone, zone_from, has_years, table.memo)
    warnings = tuple(_doubts_on_zone(table, times, options))
    times = replace(times, stamps=through_changes(stamps, zone, numbered=numbered), warnings=warnings)
    if np.isnan(times.stamps.walls).all():
        raise _unreadable(table, columns, options)
    return _starts_or_ends(table, times, options.stamps)


def _starts_or_ends(table: Table, times: TimeColumn, option: str | None) -> TimeColumn:
    """Settles which end of its interval each time marks."""
    stamps, column = times.stamps, times.columns[-1]
    if np.isfinite(stamps.lengths).any():
        return times
    if option or marks_ends(table, column) or time_columns.marks_starts(table, column):
        return replace(times, at_end=option == "end" if option else marks_ends(table, column))
    if match := register_match(table, stamps.walls - np.nan_to_num(stamps.offsets)):
        amounts, register = (quoted(table.name(each)) for each in (match.amounts, match.register))
        at_end, sign = True, f"each value of {amounts} is the rise of {register} up to its row"
        if match.is_sure:
            return replace(times, at_end=True)
    elif _days_close_at_midnight(stamps.walls):
        # No interval begins at 24:00.
        at_end = any(re.search(r"(?<![\d:])2[45]:?00", table.cell(row, column)) for row in (0, -1))
        sign = "the days run from after midnight to midnight"
    else:
        return times
    read_as = "they are read so" if at_end else "they are read as starts"
    hint = 'write stamps = "end" if a value is for the time before its stamp, or else stamps = "start"'
    message = f"{sign}, as if each time ends its interval; {read_as}"
    return replace(
        times, at_end=at_end, hint_of_ends=Diagnostic(message, table.span(0, column), hint, "warning")
    )


def _doubts_on_zone(table: Table, times: TimeColumn, options: ReadOptions) -> Iterator[Diagnostic]:
    stamps, name = times.stamps, quoted(table.name(times.column))
    if (
        stamps.are_unix
        and options.zone
        and not options.epoch
        and not zones.agree(times.zone, UTC, stamps.walls)
    ):
        message = f'column {name} holds Unix times, which are read as UTC in spite of zone = "{options.zone}"'
        hint = (
            'write epoch = "local" if they count that zone\'s clock, as pandas writes times without a zone; '
            'or else epoch = "utc"'
        )
        yield Diagnostic(message, table.span(0, times.column), hint, "warning")
    if times.zone_from == "horizon" and (row := long_day_row(stamps, times.zone)) is not None:
        message = (
            f"this day has 25 hours, but clocks in the horizon's zone, {times.zone}, do not go back then"
        )
        hint = 'name the clock of the file, such as zone = "Europe/Madrid"'
        yield Diagnostic(message, table.span(row, times.columns[-1]), hint, "warning")


def _order_in_header(name: str) -> str | None:
    if re.search(r"\bmm?[-/.]dd?[-/.]yy", name, re.IGNORECASE):
        return "month-first"
    return "day-first" if re.search(r"\bdd?[-/.]mm?[-/.]yy", name, re.IGNORECASE) else None


def _days_close_at_midnight(walls: Floats) -> bool:
    walls = walls[np.isfinite(walls)]
    ends = ((walls[0], walls[-1]), (walls.min(), walls.max()))
    if not (openings := [first % DAY for first, last in ends if last % DAY == 0]):
        return False
    step = np.diff(np.unique(walls % DAY)).min(initial=DAY)
    return step <= DAY / 4 and step in openings


def _zone(
    table: Table, columns: list[int], stamps: Stamps, option: str | None, default: tzinfo
) -> tuple[tzinfo, str]:
    named, zone = header_zone(table, columns), parse_zone(option) if option else None
    header = " ".join(table.names[column] for column in columns)
    if zone and isinstance(named, timezone) and "utc" in header.lower() and _never_agree(zone, named):
        message = f'column {quoted(header)} is in {named}, but zone = "{option}"'
        raise fault(message, table.header_span(columns[0]), "remove zone, or choose another column with time")
    if np.isfinite(stamps.offsets[np.isfinite(stamps.walls)]).all():
        return zone or named or default, "stamps"
    if zone:
        return zone, "option"
    stated = stated_zone(table, columns, stamps.walls, default)
    if not stated and keeps_standard_time(table, header):
        return zones.standard_time(default, float(np.nanmin(stamps.walls))), "horizon"
    if not stated and columns[0] in table.grid.may_be_utc and not zones.agree(default, UTC, stamps.walls):
        message = (
            f"column {quoted(header)} stores its times as INT96, which does not say whether they are in UTC"
        )
        hint = (
            'write zone = "UTC" if Spark, Hive or Athena wrote the file; or else name the zone of its clock'
        )
        raise fault(message, table.header_span(columns[0]), hint)
    return (stated, "file") if stated else (default, "horizon")


def _never_agree(one: tzinfo, other: tzinfo) -> bool:
    return all(zones.instant(wall, one) != zones.instant(wall, other) for wall in _SOLSTICES)


def _dates(table: Table, columns: list[int], options: ReadOptions) -> tuple[list[str], list[int], bool]:
    """Each row's date, perhaps with its time; the columns that tell the rest; whether there are years."""
    parts = time_columns.calendar_parts(table, columns)
    if not parts:
        cells = table.cells(columns[0])
        if options.year and time_columns.counts_days(table, columns[0]):
            return _counted_dates(cells), columns[1:], False
        if not (options.year and time_columns.lacks_year(table, columns[0])):
            return cells, columns[1:], True
        year = _some_year(cells)
        return [with_year(cell, year) or cell for cell in cells], columns[1:], False
    months, days = (list(map(whole_number, table.cells(parts[name]))) for name in ("month", "day"))
    dates = [
        f"{day}.{month}." if month.isdecimal() else f"{day} {month} "
        for day, month in zip(days, months, strict=True)
    ]
    years = table.cells(parts["year"]) if "year" in parts else [_some_year(dates)] * len(dates)
    dates = [date + whole_number(year) for date, year in zip(dates, years, strict=True)]
    return dates, columns[len(parts) :], "year" in parts


def _counted_dates(cells: list[str]) -> list[str]:
    """The dates of days that are numbered through a year from 1."""
    new_year = date(2000 if "366" in cells else 2001, 1, 1)
    dates = {str(number + 1): str(new_year + timedelta(number)) for number in range(366)}
    return [dates.get(cell.lstrip("0"), "?") for cell in cells]


def _some_year(dates: list[str]) -> str:
    leap_day = re.compile(r"29\W+(0?2|f[eé][bv]\w*)\b|(--)?(0?2|feb\w*)\W+29\b", re.IGNORECASE)
    return "2000" if any(map(leap_day.match, dates)) else "2001"


def _read_stamps(table: Table, columns: list[int], options: ReadOptions) -> tuple[Stamps, bool, bool]:
    """Also whether the periods of each day are numbered, and whether the dates have years."""
    column = columns[0]
    if len(columns) == 1 and (stored := table.stored_times(column)) and np.isfinite(stored.walls).any():
        return _with_offsets(table, _with_ends(table, column, stored, options)), False, True
    dates, rest, has_years = _dates(table, columns, options)
    if dates[0][-1:].isdigit() and len(columns) - len(rest) > 1:
        options = replace(options, dates="day-first")  # as `_dates` has joined them
    try:
        stamps, numbered = _parse(table, column, dates, rest, options)
    except AmbiguousDatesError as error:
        if (order := _order_from_other_column(table, column)) is None:
            raise _ambiguous(table, error.index % len(table.body), column) from None
        stamps, numbered = _parse(table, column, dates, rest, replace(options, dates=order))
    if np.isnan((stamps := _with_offsets(table, stamps)).walls).all():
        raise _unreadable(table, columns, options)
    return stamps, numbered, has_years


def _ambiguous(table: Table, row: int, column: int) -> InputError:
    message = (
        f"the date {quoted(table.cell(row, column))} in column {quoted(table.name(column))} is ambiguous"
    )
    hint = 'write dates = "day-first" or dates = "month-first"'
    return fault(f"{message}: the file does not show which is the month", table.span(row, column), hint)


def _unreadable(table: Table, columns: list[int], options: ReadOptions) -> InputError:
    cell, name = quoted(" ".join(table.cell(0, each) for each in columns)), quoted(table.name(columns[0]))
    hint = "check the dates option" if options.dates and len(columns) < 3 else FORMS_HINT
    return fault(f"cannot read {cell} in column {name} as a time", table.span(0, columns[0]), hint)


def _order_from_other_column(table: Table, column: int) -> str | None:
    """The one order of day and month in which a second column, such as that of the ends, stays within a day.

    Only a table with several rows a day can show it, since a row from 01/02 to 02/02 may last a month.
    """
    dates = list(map(date_part, table.cells(column)))
    for other in time_columns.dated_columns(table) if len(set(dates)) < len(dates) else ():
        if other != column and len(set(others := list(map(date_part, table.cells(other))))) > 1:
            orders = ("day-first", "month-first")
            apart = [parse_stamps(others, each).walls - parse_stamps(dates, each).walls for each in orders]
            fitting = [each for each, gaps in zip(orders, apart, strict=True) if (abs(gaps) <= DAY).all()]
            if len(fitting) == 1:
                return fitting[0]
    return None


def _parse(
    table: Table, column: int, dates: list[str], rest: list[int], options: ReadOptions
) -> tuple[Stamps, bool]:
    if not rest:
        return _with_ends(table, column, _parse_column(dates, options), options), False
    # A date may stand only on the first row of its day, as merged cells leave it.
    written = {cell: date_part(cell) for cell in set(dates)}
    dates = [written[cell] for cell in accumulate(dates, _or_above)]
    clocks = table.cells(rest[0])
    if len(rest) > 1 and not time_columns.numbers_parts(table, rest[1]):
        clocks = [
            f"{whole_number(hour)}:{whole_number(minute):0>2}"
            for hour, minute in zip(clocks, table.cells(rest[1]), strict=True)
        ]
    elif time_columns.holds_period_numbers(table, rest[0]):
        days = _parse_column(dates, options)
        elapsed, length = period_starts(table, rest, days.walls, options)
        return Stamps(days.walls + elapsed, days.offsets, np.full(len(dates), length), days.walls), True
    spaced = {cell: _spaced(cell) for cell in set(clocks)}
    cells = [f"{date} {spaced[clock]}" for date, clock in zip(dates, clocks, strict=True)]
    return parse_stamps(cells, options.dates), False


def _spaced(clock: str) -> str:
    if clock.isdecimal():  # 1430, and 30 for half past midnight
        return clock.zfill(4)
    return re.sub(r"^([\d:]+)\s?[-\u2013]\s?([\d:]+)$", r"\1 - \2", clock) or "?"


def _or_above(above: str, cell: str) -> str:
    return cell or above


def _parse_column(cells: list[str], options: ReadOptions) -> Stamps:
    numeric = None if any(map(is_stamp, cells[:20])) else parse_numeric_stamps(cells)
    return numeric or parse_stamps(cells, options.dates)


def _with_offsets(table: Table, stamps: Stamps) -> Stamps:
    """With those that a column of their own gives."""
    if (column := zone_column(table)) is None:
        return stamps
    cells = table.cells(column)
    found = {cell: offset_in(table.names[column], cell) for cell in set(cells)}
    offsets = np.array([found[cell] for cell in cells], dtype=float)
    if np.isnan(offsets[0]):
        return stamps
    offsets = np.where(np.isnan(stamps.offsets), offsets, stamps.offsets)
    return replace(stamps, walls=np.where(np.isnan(offsets), np.nan, stamps.walls), offsets=offsets)


def _with_ends(table: Table, column: int, starts: Stamps, options: ReadOptions) -> Stamps:
    """The stamps, with the lengths that an end column right after them gives."""
    following = column + 1
    if following == len(table.names) or marks_ends(table, column) or options.stamps == "end":
        return starts
    if not (marks_ends(table, following) and time_columns.holds_dates(table, following)):
        return starts
    # Both columns are parsed together, so that they have one order of dates.
    both = table.stored_times(following) or _parse_column(
        table.cells(column) + table.cells(following), options
    )
    ends, offsets = both.walls[-len(table.body) :], both.offsets[-len(table.body) :]
    # The offsets of a range differ where it crosses a change of clocks.
    return replace(starts, lengths=ends - starts.walls - np.nan_to_num(offsets - starts.offsets))
