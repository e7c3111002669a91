"""Which columns of a table tell the time."""

import re
from datetime import timezone

import numpy as np

from mesdsl.errors import fault
from mesdsl.series.formats.grid import listing, quoted
from mesdsl.series.tables.table import Table
from mesdsl.series.time import zones
from mesdsl.series.time.stamps import date_part, is_clock, is_stamp, parse_numeric_stamps, parse_stamps

FORMS_HINT = 'write times like 2024-01-31 23:00, or set time = "none" to take one row a step'
_TIME = r"time|date|datetime|timestamp|datum|zeit|zeitstempel|zeitpunkt|uhrzeit|epoch|unix|fecha|tijd|tid|mtu"
_END = r"end|ending|until|bis|ende|fin|he|^to|to$|(time|date|valid) to"
_HOUR = r"(delivery )?(hours?|hr|he|stunde|hora|heure|uur|ora)( ending| beginning| of day)?"
_PERIOD = r"(settlement |trading |delivery )?(period|interval)|quarter[- ]?hour|viertelstunde|isp"
_CALENDAR = ("year|yr|jahr", "month|mo|monat", "day|dy|tag", "hour|hr|stunde", "minute|min")
_COUNTER = r"|#|t|n|id|nr|no|index|row|unnamed: 0|(time ?)?step|period|time|hours?|minutes?|seconds?"
_UNREAD_STAMP = re.compile(r"\d{4}\D\d\d\D\d\d\D|\d[-/.]\d+[-/. ]\d.*\d:\d\d")
_WITHOUT_YEAR = re.compile(r"\d\d?[-/. ]+(\d\d?|[^\W\d]{3,10})\.? \d\d?:\d\d")


def choose_time_columns(table: Table, wanted: str | None) -> list[int]:
    """One column of stamps; a date and a time of day; the parts of a date; or none."""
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
    if dated and column not in dated and _divides_days(table, column):
        return [min(dated, key=lambda each: abs(each - column)), column]
    return [column, *_time_of_day(table, column)]


def bookkeeping_columns(table: Table) -> set[int]:
    """The columns that hold times or row numbers rather than values."""
    columns = range(len(table.names)) if len(table.names) > 1 else ()
    others = (column for column in columns if _divides_days(table, column) or _counts_rows(table, column))
    return {*_dated(table), *_calendar(table), *others}


def is_called(table: Table, column: int, words: str) -> bool:
    """Whether the header, without what it has in brackets, matches the pattern."""
    name = re.split(r"[\[(]", zones.words_of(table.names[column]))[0].strip()
    return re.fullmatch(words, name, re.IGNORECASE) is not None


def marks_ends(table: Table, column: int) -> bool:
    return _says(table, column, _END)


def names_hours(table: Table, column: int) -> bool:
    return is_called(table, column, _HOUR)


def holds_dates(table: Table, column: int) -> bool:
    sample = table.sample(column)[:20]
    if 2 * sum(map(is_stamp, sample)) > len(sample):
        return True
    named = _says(table, column, _TIME) or (column == 0 and is_called(table, column, "|t|ts"))
    return bool(sample) and named and parse_numeric_stamps(sample) is not None


def holds_small_integers(table: Table, column: int) -> bool:
    return all(cell.isdecimal() and len(cell) <= 3 for cell in table.sample(column))


def _says(table: Table, column: int, words: str) -> bool:
    return re.search(rf"\b({words})\b", zones.words_of(table.names[column]), re.IGNORECASE) is not None


def _dated(table: Table) -> list[int]:
    return [column for column in range(len(table.names)) if holds_dates(table, column)]


def _holds_clocks(table: Table, column: int) -> bool:
    sample = table.sample(column)[:20]
    if (
        sample
        and is_called(table, column, _TIME)
        and all(re.fullmatch(r"[012]\d\.?[0-5]\d", c) for c in sample)
    ):
        return True
    return 2 * sum(map(is_clock, sample)) > len(sample)


def _divides_days(table: Table, column: int) -> bool:
    """Whether the column holds times of day, or numbers the hours or periods of each day."""
    numbered = is_called(table, column, f"{_HOUR}|{_PERIOD}") and holds_small_integers(table, column)
    return numbered or _holds_clocks(table, column)


def _holds_only_days(table: Table, column: int) -> bool:
    first_rows = (table.cell(row, column) for row in range(min(len(table.body), 5)))
    cells = [*first_rows, *table.sample(column)]
    return not any(re.search("[1-9]", cell.partition(date_part(cell))[2]) for cell in cells if cell)


def _time_of_day(table: Table, dates: int) -> list[int]:
    """The column that completes a column of days, if there is one."""
    if not _holds_only_days(table, dates):
        return []
    days = table.cells(dates)
    # With one row a day, another column of clock times is data, such as the sunrise, unless it is named so.
    repeats = len(set(days)) < len(days) or len(days) == 1
    fitting = [
        column
        for column in range(len(table.names))
        if column != dates and _divides_days(table, column) and (repeats or _says(table, column, _TIME))
    ]
    return sorted(fitting, key=lambda column: (marks_ends(table, column), column < dates))[:1]


def _counts_rows(table: Table, column: int) -> bool:
    if table.header is None or not is_called(table, column, _COUNTER):
        return False
    try:
        numbers = np.array([float(cell.replace(",", ".")) for cell in table.cells(column)])
    except ValueError:
        return False
    steps = np.diff(numbers)
    return bool(np.isfinite(numbers).all() and (steps > 0).all() and np.allclose(steps, steps[:1], rtol=0.01))


def _calendar(table: Table) -> list[int]:
    """The columns of the year, month and day, and of the hour and minute if there are any."""
    found = []
    for words in _CALENDAR:
        fitting = [column for column in range(len(table.names)) if is_called(table, column, words)]
        if not fitting:
            break
        found.append(fitting[0])
    return found if len(found) >= 3 else []


def _likeliest(table: Table, dated: list[int]) -> int:
    """Of several time columns: one that varies, tells the start, and leaves no doubt of its zone."""
    for prefer in (
        lambda column: len(set(table.sample(column))) > 1,
        lambda column: not marks_ends(table, column),
        lambda column: not _holds_only_days(table, column),
    ):
        dated = list(filter(prefer, dated)) or dated
    absolute = [column for column in dated if _is_absolute(table, column)]
    if len(dated) == 1 or len({table.cell(0, column) for column in absolute}) == 1:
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
        cell = table.cell(0, column)
        if _WITHOUT_YEAR.match(cell):
            message = f"{quoted(cell)} in column {quoted(table.name(column))} has no year"
            hint = (
                "a spreadsheet saves what it shows: give the column a format with the year, or read the .xlsx"
            )
            raise fault(message, table.span(0, column), hint)
        called_time = is_called(table, column, _TIME) and not _counts_rows(table, column)
        if called_time or _UNREAD_STAMP.search(cell[:100]) or _holds_clocks(table, column):
            message = f"{quoted(cell)} in column {quoted(table.name(column))} is not a date with a time"
            raise fault(message, table.span(0, column), FORMS_HINT)
    return []
