"""What the time columns of a table say: a wall-clock time for each row, and the zone of that clock."""

import re
from dataclasses import dataclass, field, replace
from datetime import timezone, tzinfo
from itertools import accumulate

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.errors import fault
from mesdsl.series.formats.grid import quoted
from mesdsl.series.formats.memo import Memo
from mesdsl.series.formats.numerals import whole_number
from mesdsl.series.formats.options import ReadOptions
from mesdsl.series.tables import time_columns
from mesdsl.series.tables.periods import period_starts, through_changes
from mesdsl.series.tables.stated_zone import header_zone, offset_in, stated_zone, zone_column
from mesdsl.series.tables.table import Table
from mesdsl.series.tables.time_columns import FORMS_HINT, WITHOUT_YEAR, marks_ends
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

_SOLSTICES = (1_703_160_000, 1_718_971_200)


@dataclass(frozen=True, eq=False)
class TimeColumn:
    columns: list[int]
    stamps: Stamps
    zone: tzinfo
    zone_from: str  # "stamps", "option", "file" or "horizon"
    at_end: bool
    may_be_ends: bool  # nothing says so, but whole days run from after midnight to midnight
    has_years: bool
    memo: Memo = field(repr=False)  # that of its table

    @property
    def column(self) -> int:
        """The one that messages point at."""
        return self.columns[0]


def read_times(table: Table, options: ReadOptions, default_zone: tzinfo) -> TimeColumn | None:
    """None if the table has one row a step."""
    columns = time_columns.choose_time_columns(table, options.time, yearless=options.year is not None)
    if not columns:
        return None
    options = replace(options, dates=options.dates or _order_in_header(table.names[columns[0]]))
    stamps, days, has_years = _read_stamps(table, columns, options)
    zone, zone_from = _zone(table, columns, stamps, options.zone, default_zone)
    if days is not None:
        stamps = replace(stamps, walls=through_changes(days, stamps.walls, stamps.lengths[0], zone))
    ranges = bool(np.isfinite(stamps.lengths).any())
    at_end = options.stamps == "end" if options.stamps else marks_ends(table, columns[-1])
    unsaid = not (ranges or at_end or options.stamps or time_columns.marks_starts(table, columns[-1]))
    may_be_ends = unsaid and _days_close_at_midnight(stamps.walls)
    # No interval begins at 24:00.
    at_end = at_end or (
        may_be_ends and any(re.search(r"(?<![\d:])24:?00", table.cell(row, columns[-1])) for row in (0, -1))
    )
    return TimeColumn(
        columns, stamps, zone, zone_from, at_end and not ranges, may_be_ends, has_years, table.memo
    )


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
    if not stated and re.search(r"\bLST\b|(?i:standard time)", header):
        return zones.standard_time(default, float(np.nanmin(stamps.walls))), "horizon"
    return (stated, "file") if stated else (default, "horizon")


def _never_agree(one: tzinfo, other: tzinfo) -> bool:
    return all(zones.instant(wall, one) != zones.instant(wall, other) for wall in _SOLSTICES)


def _dates(table: Table, columns: list[int], options: ReadOptions) -> tuple[list[str], list[int], bool]:
    """Each row's date, perhaps with its time; the columns that tell the rest; whether there are years."""
    parts = time_columns.calendar_parts(table, columns)
    if not parts:
        cells = table.cells(columns[0])
        if not (options.year and WITHOUT_YEAR.match(cells[0])):
            return cells, columns[1:], True
        year = _some_year(cells)
        return [WITHOUT_YEAR.sub(rf"\1\2\3\g<2>{year} \4", cell) for cell in cells], columns[1:], False
    months, days = (list(map(whole_number, table.cells(parts[name]))) for name in ("month", "day"))
    dates = [
        f"{day}.{month}." if month.isdecimal() else f"{day} {month} "
        for day, month in zip(days, months, strict=True)
    ]
    years = table.cells(parts["year"]) if "year" in parts else [_some_year(dates)] * len(dates)
    dates = [date + whole_number(year) for date, year in zip(dates, years, strict=True)]
    return dates, columns[len(parts) :], "year" in parts


def _some_year(dates: list[str]) -> str:
    leap_day = re.compile(r"29\W+(0?2|f[eé][bv]\w*)\b|0?2[-/]29\b", re.IGNORECASE)
    return "2000" if any(map(leap_day.match, dates)) else "2001"


def _read_stamps(
    table: Table, columns: list[int], options: ReadOptions
) -> tuple[Stamps, Floats | None, bool]:
    """Also the midnight of each row, if the periods of a day are numbered; and whether there are years."""
    column, name = columns[0], quoted(table.name(columns[0]))
    if len(columns) == 1 and (stored := table.stored_times(column)) and np.isfinite(stored.walls).any():
        return _with_offsets(table, _with_ends(table, column, stored, options)), None, True
    dates, rest, has_years = _dates(table, columns, options)
    if dates[0][-1:].isdigit() and len(columns) - len(rest) > 1:
        options = replace(options, dates="day-first")  # as `_dates` has joined them
    try:
        stamps, days = _parse(table, column, dates, rest, options)
    except AmbiguousDatesError as error:
        row = error.index % len(table.body)
        message = f"the date {quoted(table.cell(row, column))} in column {name} is ambiguous"
        hint = 'write dates = "day-first" or dates = "month-first"'
        raise fault(
            f"{message}: the file does not show which is the month", table.span(row, column), hint
        ) from None
    if np.isnan(stamps.walls).all():
        cell = quoted(" ".join(table.cell(0, each) for each in columns))
        hint = "check the dates option" if options.dates and len(columns) < 3 else FORMS_HINT
        raise fault(f"cannot read {cell} in column {name} as a time", table.span(0, column), hint)
    return _with_offsets(table, stamps), days, has_years


def _parse(
    table: Table, column: int, dates: list[str], rest: list[int], options: ReadOptions
) -> tuple[Stamps, Floats | None]:
    if not rest:
        return _with_ends(table, column, _parse_column(dates, options), options), None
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
        return Stamps(days.walls + elapsed, days.offsets, np.full(len(dates), length)), days.walls
    spaced = {cell: _spaced(cell) for cell in set(clocks)}
    cells = [f"{date} {spaced[clock]}" for date, clock in zip(dates, clocks, strict=True)]
    return parse_stamps(cells, options.dates), None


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
    return Stamps(np.where(np.isnan(offsets), np.nan, stamps.walls), offsets, stamps.lengths)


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
