"""Which columns of a table tell the time, and what they say."""

import re
from dataclasses import dataclass, replace
from datetime import timezone, tzinfo
from itertools import accumulate

import numpy as np

from mesdsl.errors import fault
from mesdsl.series import zones
from mesdsl.series.grid import listing, quoted
from mesdsl.series.options import ReadOptions
from mesdsl.series.stamps import (
    AmbiguousDatesError,
    Stamps,
    date_part,
    is_clock,
    is_stamp,
    parse_numeric_stamps,
    parse_stamps,
)
from mesdsl.series.table import Table
from mesdsl.series.timeline import DAY, parse_zone

_TIME = r"time|date|datetime|timestamp|datum|zeit|zeitstempel|zeitpunkt|uhrzeit|epoch|unix|fecha|tijd|tid|mtu"
_END = r"end|ending|to|until|bis|ende|fin|he"
_HOUR = r"hours?|hr|he|stunde|hora|heure|uur|ora"
_ZONE = r"time ?zone|tz|zeitzone|utc offset"
_CALENDAR = ("year|yr|jahr", "month|mo|monat", "day|dy|tag", "hour|hr|stunde", "minute|min")
_COUNTER = r"|#|t|n|id|nr|no|index|row|unnamed: 0|(time ?)?step|period|time|hours?|minutes?|seconds?"
_FORMS_HINT = 'write times like 2024-01-31 23:00, or set time = "none" to take one row a step'


@dataclass(frozen=True)
class TimeColumn:
    column: int  # the one that messages point at
    stamps: Stamps
    zone: tzinfo
    zone_is_certain: bool
    at_end: bool


def bookkeeping_columns(table: Table) -> set[int]:
    """The columns that hold times or row numbers rather than values."""
    columns = range(len(table.names))
    dated = _dated(table)
    hours = [column for column in columns if dated and _counts_hours(table, column)]
    counters = [column for column in columns if _counts_rows(table, column)]
    return {*dated, *hours, *counters, *_calendar(table), *(c for c in columns if _mostly_clocks(table, c))}


def read_times(table: Table, options: ReadOptions, default_zone: tzinfo) -> TimeColumn | None:
    """None if the table has one row a step."""
    columns = [] if options.time == "none" else _choose(table, options.time)
    if not columns:
        return None
    column = columns[0]
    zone, certain = _zone(table, columns, options.zone, default_zone)
    try:
        stamps = _parse(table, columns, options, zone)
    except AmbiguousDatesError as error:
        cell, name = quoted(table.cell(error.index, column)), quoted(table.name(column))
        message = f"the date {cell} in column {name} is ambiguous: the file does not show which is the month"
        hint = 'write dates = "day-first" or dates = "month-first"'
        raise fault(message, table.span(error.index, column), hint) from None
    if np.isnan(stamps.walls).all():
        message = (
            f"cannot read {quoted(table.cell(0, column))} in column {quoted(table.name(column))} as a time"
        )
        raise fault(
            message, table.span(0, column), "check the dates option" if options.dates else _FORMS_HINT
        )
    at_end = options.stamps == "end" if options.stamps else _says(table, columns[-1], _END)
    return TimeColumn(column, stamps, zone, certain, at_end and bool(np.isnan(stamps.lengths).all()))


def _says(table: Table, column: int, words: str) -> bool:
    return re.search(rf"\b({words})\b", zones.words_of(table.names[column]), re.IGNORECASE) is not None


def _is_called(table: Table, column: int, words: str) -> bool:
    name = re.split(r"[\[(]", zones.words_of(table.names[column]))[0].strip()
    return re.fullmatch(words, name, re.IGNORECASE) is not None


def _dated(table: Table) -> list[int]:
    return [column for column in range(len(table.names)) if _holds_dates(table, column)]


def _holds_dates(table: Table, column: int) -> bool:
    sample = table.sample(column)[:20]
    if 2 * sum(map(is_stamp, sample)) > len(sample):
        return True
    named = _says(table, column, _TIME) or (column == 0 and _is_called(table, column, "|t|ts"))
    return bool(sample) and named and parse_numeric_stamps(sample) is not None


def _mostly_clocks(table: Table, column: int) -> bool:
    sample = table.sample(column)[:20]
    return 2 * sum(map(is_clock, sample)) > len(sample)


def _counts_hours(table: Table, column: int) -> bool:
    hours = _is_called(table, column, rf"(delivery )?({_HOUR})( ending| beginning| of day)?")
    return hours and all(
        cell.isdecimal() and len(cell) <= 2 and int(cell) <= 25 for cell in table.sample(column)
    )


def _counts_rows(table: Table, column: int) -> bool:
    if not _is_called(table, column, _COUNTER) or (table.header is None or len(table.names) == 1):
        return False
    try:
        steps = np.diff([float(cell.replace(",", ".")) for cell in table.cells(column)])
    except ValueError:
        return False
    return bool(np.isfinite(steps).all() and (steps > 0).all() and np.allclose(steps, steps[:1], rtol=0.01))


def _calendar(table: Table) -> list[int]:
    """The columns of the year, month and day, and of the hour and minute if there are any."""
    found = []
    for words in _CALENDAR:
        fitting = [column for column in range(len(table.names)) if _is_called(table, column, words)]
        if not fitting:
            break
        found.append(fitting[0])
    return found if len(found) >= 3 else []


def _choose(table: Table, wanted: str | None) -> list[int]:
    """One column of stamps; or a date and a time of day; or the parts of a date."""
    dated = _dated(table)
    if wanted is None and not dated:
        return _calendar(table) or _refuse_unread_times(table)
    if wanted is None:
        column = _likeliest(table, dated)
    elif "+" in wanted and not any(name.casefold().startswith(wanted.casefold()) for name in table.names):
        return [table.find(part.strip(), "time") for part in wanted.split("+")]
    else:
        column = table.find(wanted, "time")
    if column in _calendar(table):
        return _calendar(table)
    others = sorted(set(range(len(table.names))) - {column}, key=lambda each: (each < column, each))
    clocks = [each for each in others if _mostly_clocks(table, each) or _counts_hours(table, each)]
    if dated and (_mostly_clocks(table, column) or _counts_hours(table, column)):
        return [min(dated, key=lambda each: abs(each - column)), column]
    if clocks and _holds_only_days(table, column):
        return [column, min(clocks, key=lambda each: _says(table, each, _END))]
    return [column]


def _holds_only_days(table: Table, column: int) -> bool:
    first_rows = (table.cell(row, column) for row in range(min(len(table.body), 5)))
    cells = [*first_rows, *table.sample(column)]
    return not any(re.search("[1-9]", cell.partition(date_part(cell))[2]) for cell in cells if cell)


def _likeliest(table: Table, dated: list[int]) -> int:
    """Of several time columns: one that varies, that tells the start, and that leaves no doubt of its zone."""
    for prefer in (
        lambda column: len(set(table.sample(column))) > 1,
        lambda column: not _says(table, column, _END),
        lambda column: not _holds_only_days(table, column),
    ):
        dated = list(filter(prefer, dated)) or dated
    absolute = [column for column in dated if _is_absolute(table, column)]
    same_instants = len({table.cell(0, column) for column in absolute}) == 1
    if len(dated) == 1 or same_instants:
        return (absolute or dated)[0]
    names = [table.name(column) for column in dated]
    message = f"several columns hold times: {listing(names)}"
    raise fault(message, table.header_span(dated[1]), f'choose one, such as time = "{names[0]}"')


def _is_absolute(table: Table, column: int) -> bool:
    if isinstance(zones.named_zone(table.names[column]), timezone):
        return True
    return bool(np.isfinite(parse_stamps([table.cell(0, column)], "day-first").offsets[0]))


def _refuse_unread_times(table: Table) -> list[int]:
    """To take one row a step in spite of a time column could shift the data unnoticed."""
    for column in range(len(table.names)):
        called_time = _is_called(table, column, _TIME) and not _counts_rows(table, column)
        timelike = any(re.search(r"\d[-/.:]\d+[-/.: ]\d", cell) for cell in table.sample(column)[:1])
        if called_time or _mostly_clocks(table, column) or (timelike and ":" in table.cell(0, column)):
            cell, name = quoted(table.cell(0, column)), quoted(table.name(column))
            raise fault(
                f"{cell} in column {name} is not a date with a time", table.span(0, column), _FORMS_HINT
            )
    return []


def _zone(table: Table, columns: list[int], option: str | None, default: tzinfo) -> tuple[tzinfo, bool]:
    """The zone of the stamps, and whether the user has vouched for it."""
    header = " ".join(table.names[column] for column in columns)
    named = zones.named_zone(header)
    if option is None:
        notes = (note for note in table.notes() if re.search(r"time ?zone|times|zeit", note, re.IGNORECASE))
        return named or next(filter(None, map(zones.named_zone, notes)), default), False
    zone = parse_zone(option) or default
    solstices = (1_703_160_000, 1_718_971_200)
    in_utc = named is not None and re.search("utc", header, re.IGNORECASE) and isinstance(named, timezone)
    if (
        named
        and in_utc
        and all(zones.instant(wall, zone) != zones.instant(wall, named) for wall in solstices)
    ):
        message = f'column {quoted(header)} is in {named}, but zone = "{option}"'
        raise fault(message, table.header_span(columns[0]), "remove zone, or choose another column with time")
    return zone, True


def _parse(table: Table, columns: list[int], options: ReadOptions, zone: tzinfo) -> Stamps:
    parts = [table.cells(column) for column in columns]
    if len(columns) >= 3:
        dates = [f"{year}-{month}-{day}" for year, month, day in zip(*parts[:3], strict=True)]
        clocks = (
            [f"{hour}:{minute:0>2}" for hour, minute in zip(*parts[3:5], strict=True)] if parts[4:] else []
        )
        parts = [dates, clocks] if clocks else [dates, *parts[3:4]]
    if len(parts) == 1:
        return _with_ends(table, columns[0], _parse_column(_with_zones(table, parts[0]), options), options)
    # A date may stand only on the first row of its day, as merged cells leave it.
    dates = [date_part(cell) for cell in accumulate(parts[0], lambda above, cell: cell or above)]
    if _counts_hours(table, columns[-1]):
        return _numbered_hours(table, columns[-1], _parse_column(dates, options), options, zone)
    clocks = [re.sub(r"^([\d:]+)\s?[-\u2013]\s?([\d:]+)$", r"\1 - \2", cell) or "?" for cell in parts[1]]
    cells = [f"{date} {clock}" for date, clock in zip(dates, clocks, strict=True)]
    return parse_stamps(_with_zones(table, cells), options.dates)


def _parse_column(cells: list[str], options: ReadOptions) -> Stamps:
    numeric = None if any(map(is_stamp, cells[:20])) else parse_numeric_stamps(cells)
    return numeric or parse_stamps(cells, options.dates)


def _with_zones(table: Table, cells: list[str]) -> list[str]:
    """The stamps, each followed by its offset if a column holds those."""
    for column in range(len(table.names)):
        if _is_called(table, column, _ZONE) and zones.stated_offset(table.cell(0, column)) is not None:
            return [f"{cell} {zone}" for cell, zone in zip(cells, table.cells(column), strict=True)]
    return cells


def _with_ends(table: Table, column: int, starts: Stamps, options: ReadOptions) -> Stamps:
    """The stamps, with the lengths that an end column right after them gives."""
    following = column + 1
    if following == len(table.names) or _says(table, column, _END) or options.stamps == "end":
        return starts
    if not (_says(table, following, _END) and _holds_dates(table, following)):
        return starts
    both = _parse_column(table.cells(column) + table.cells(following), options)
    return replace(starts, lengths=both.walls[len(table.body) :] - starts.walls)


def _numbered_hours(table: Table, column: int, days: Stamps, options: ReadOptions, zone: tzinfo) -> Stamps:
    """Hours counted 0 to 23 by their start, or 1 to 24 by their end."""
    hours = np.array(
        [float(cell) if re.fullmatch(r"\d\d?", cell) else np.nan for cell in table.cells(column)]
    )
    from_one = _says(table, column, _END) or ((hours >= 24).any() and not (hours == 0).any())
    if options.stamps is None and not from_one and not (hours == 0).any():
        message = f"the hours in column {quoted(table.name(column))} could count from 0 or from 1"
        hint = 'write stamps = "start" if hour 1 begins at 01:00, or stamps = "end" if it ends then'
        raise fault(message, table.span(0, column), hint)
    hours -= options.stamps == "end" if options.stamps else from_one
    walls = days.walls + 3600 * hours
    for day in np.unique(days.walls[np.isfinite(days.walls)]).tolist():
        midnight = zones.instant(day, zone)
        length = (zones.instant(day + DAY, zone) - midnight) / 3600
        if length != 24 and np.array_equal(np.unique(hours[days.walls == day]), np.arange(length)):
            # Exchanges number the 23 or 25 hours of such a day straight through.
            for row in np.flatnonzero(days.walls == day):
                walls[row] = zones.wall_time(midnight + 3600 * hours[row], zone)
    return Stamps(walls, days.offsets, np.full(len(walls), 3600.0))
