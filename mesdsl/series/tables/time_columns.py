"""Which columns of a table tell the time."""

import re
from collections.abc import Collection
from datetime import timezone
from functools import lru_cache

import numpy as np

from mesdsl.errors import Diagnostic, fault
from mesdsl.series.formats.grid import listing, quoted
from mesdsl.series.formats.memo import remembered
from mesdsl.series.formats.numerals import is_number
from mesdsl.series.formats.options import OpenQuestionError
from mesdsl.series.tables.table import Table
from mesdsl.series.time import zones
from mesdsl.series.time.stamps import (
    date_part,
    is_clock,
    is_stamp,
    parse_numeric_stamps,
    parse_stamps,
    with_year,
)
from mesdsl.series.time.timeline import DAY

FORMS_HINT = "write times like 2024-01-31 23:00"
_BY_STEP = 'time = "none" ignores the times, which is right only if the rows are the horizon\'s steps'
_HIDDEN_YEAR = re.compile(r" ?\d\d?[-/. ]+(\d\d?|[^\W\d]{3,10})\.? +\d\d?:\d\d")
_TIME = (
    r"time|date|datetime|timestamp|datum|zeit|zeitstempel|zeitpunkt|uhrzeit|epoch|unix|fecha|tijd|tid|mtu"
    r"|horodate|yyyymmdd(hh)?"
)
_START = r"starts?|starting|begin|beginning|from|von|ab|début|van"
_END = r"ends?|ending|until|bis|ende|fin|he|^to|to$|(time|date|valid) to"
_HOUR = r"(delivery |opr )?(hours?|hr|he|hh|stunde|hora|heure|uur|ora)( ending| beginning| of day)?"
_PERIOD = (
    r"(settlement |trading |delivery |opr )?(per[ií]od[eo]?|période|interval)( id| number| no)?"
    r"|quarter([- ]?hour)?|viertelstunde|isp|ptu"
)
_MINUTE = r"minutes?|min|mi"
_CALENDAR = {
    "year": "year|yr|yyyy|yy|jahr|a[ñn]o|anno|année|jaar|år",
    "month": "month|mon|mo|mm|monat|mes|mese|mois|maand|månad",
    "day": "day|dy|dd|tag|d[ií]a|giorno|jour|dag",
}
_DAY_OF_YEAR = r"doy|day of (the )?year|dayofyear|julian day|jday|yday"
_COUNTER = r"|#|t|n|id|nr|no|index|row|unnamed: 0|(time ?)?step|period|time|hours?|minutes?|seconds?"
_UNREAD_STAMP = re.compile(r"\d{4}\D\d\d\D\d\d\D|\d[-/.]\d+[-/. ]\d.*\d:\d\d")


def choose_time_columns(
    table: Table, wanted: str | None, *, yearless: bool, ignored: Collection[int] = ()
) -> list[int]:
    """One column of stamps; or a date, whole or in parts, and what tells the time of day; or none."""
    if wanted == "none":
        return []
    dated = [column for column in dated_columns(table) if column not in ignored]
    calendar = _calendar(table, yearless=yearless)
    if wanted is None and not dated:
        return calendar or (_yearless_date(table) if yearless else []) or _refuse_unread_times(table)
    if wanted is None:
        column = _likeliest(table, dated)
    elif "+" in wanted and not any(name.casefold().startswith(wanted.casefold()) for name in table.names):
        return [table.find(part.strip(), "time") for part in wanted.split("+")]
    else:
        column = table.find(wanted, "time")
    if column in calendar and not (dated and _divides_days(table, column)):
        return calendar
    if dated and column not in dated and _divides_days(table, column):
        return [min(dated, key=lambda each: abs(each - column)), *_with_parts(table, column)]
    return [column, *_time_of_day(table, column)]


def day_columns(table: Table, others: set[int]) -> list[int]:
    """The date, whole or in parts, of a table that has no time of day outside the `others`."""
    columns = [column for column in range(len(table.names)) if column not in others]
    dated = [column for column in columns if holds_dates(table, column)]
    if not dated:
        calendar = [column for column in _calendar(table) if column not in others]
        return calendar if len(calendar) == 3 else []
    dated = [column for column in dated if not marks_ends(table, column)] or dated
    days = [column for column in dated if _holds_only_days(table, column)]
    if (
        not days
        or (days[0] != dated[0])
        or any(_divides_days(table, c) and len(set(table.sample(c))) > 1 for c in columns)
    ):
        return []
    return [next((column for column in days if len(set(table.sample(column))) > 1), days[0])]


def calendar_parts(table: Table, columns: list[int]) -> dict[str, int]:
    """Which of the first columns hold the year, the month and the day, if the date is spread over them."""
    if len(columns) < 2 or holds_dates(table, columns[0]):
        return {}
    named = {part: c for part, words in _CALENDAR.items() for c in columns[:3] if is_called(table, c, words)}
    if {"month", "day"} <= named.keys() and set(named.values()) == set(columns[: len(named)]):
        return named
    if len(columns) < 3:
        return {}
    if len(table.cell(0, columns[2])) != 4:
        return dict(zip(_CALENDAR, columns, strict=False))
    days = [
        c for c in columns[:2] if any(cell.isdecimal() and int(cell[:9]) > 12 for cell in set(table.cells(c)))
    ]
    if len(days) != 1:
        hint = "name the columns in the order year + month + day"
        raise fault("the file does not show which column is the month", table.span(0, columns[0]), hint)
    return {"year": columns[2], "month": sum(columns[:2]) - days[0], "day": days[0]}


def month_column(table: Table) -> int | None:
    return next((c for c in range(len(table.names)) if is_called(table, c, "month|monat|mois|maand")), None)


def counts_days(table: Table, column: int) -> bool:
    """Whether the column numbers the days of the year."""
    return is_called(table, column, _DAY_OF_YEAR) and all(map(str.isdecimal, table.sample(column)))


def lacks_year(table: Table, column: int) -> bool:
    """Whether it holds dates without a year. What could be a number or a range must be headed as dates."""
    cell = table.cell(0, column)
    if with_year(cell, "2000") is None:
        return False
    could_be_other = is_number(cell) or re.fullmatch(r"\d+[-/]\d+", cell)
    return not could_be_other or is_called(table, column, f"date|datum|fecha|{_CALENDAR['day']}")


def _yearless_date(table: Table) -> list[int]:
    """A column of dates without a year, and what tells the time of day."""
    columns = range(len(table.names))
    if (column := next((c for c in columns if lacks_year(table, c) or counts_days(table, c)), None)) is None:
        return []
    within = [c for c in columns if c != column and _divides_days(table, c)]
    has_clock = re.search(r":\d\d|\d ?[AaPp][Mm]$", table.cell(0, column))
    return [column, *(_with_parts(table, within[0]) if within and not has_clock else [])]


def rival_columns(table: Table, column: int) -> list[int]:
    """The other columns that tell the same moments, on a clock that they do not name."""
    return [
        other
        for other in dated_columns(table)
        if other != column
        and marks_ends(table, other) == marks_ends(table, column)
        and not (_holds_only_days(table, other) or _is_absolute(table, other))
        and len(set(table.sample(other))) > 1
        and table.sample(other) != table.sample(column)
    ]


@remembered
def bookkeeping_columns(table: Table) -> set[int]:
    """The columns that hold times or row numbers rather than values."""
    columns = range(len(table.names)) if len(table.names) > 1 else ()
    others = (column for column in columns if _divides_days(table, column) or _counts_rows(table, column))
    days = (column for column in columns if counts_days(table, column))
    return {*dated_columns(table), *_calendar(table, yearless=True), *days, *others}


def is_called(table: Table, column: int, words: str) -> bool:
    """Whether the header, without what it has in brackets, matches the pattern."""
    return _is_called(table.names[column], words)


@lru_cache(maxsize=4096)
def _is_called(header: str, words: str) -> bool:
    name = re.split(r"[\[(]", zones.words_of(header))[0].strip()
    return re.fullmatch(words, name, re.IGNORECASE) is not None


def holds_hours(table: Table, column: int) -> bool:
    """Whether it is headed as the hour of the day, and has no more than whole hours."""
    return is_called(table, column, _HOUR) and all(map(str.isdecimal, table.sample(column)))


def marks_ends(table: Table, column: int) -> bool:
    return _says(table, column, _END)


def marks_starts(table: Table, column: int) -> bool:
    return _says(table, column, _START)


def names_hours(table: Table, column: int) -> bool:
    return is_called(table, column, _HOUR)


def holds_dates(table: Table, column: int) -> bool:
    if table.stored_times(column):
        return True
    sample = table.sample(column)[:20] if table.is_text(column) else []
    if 2 * sum(map(is_stamp, sample)) > len(sample):
        return True
    named = _says(table, column, f"{_TIME}|dt") or is_called(
        table, column, "|t|ts|day" if column == 0 else "day"
    )
    return named and bool(sample := table.sample(column)[:20]) and parse_numeric_stamps(sample) is not None


def holds_period_numbers(table: Table, column: int) -> bool:
    """Such as 7, H07 or 3B, but not 700 for seven o'clock."""
    cells = table.sample(column)
    numbers = all(re.fullmatch(r"([A-Za-z]{1,2} ?)?\d{1,3}([.,]0|[ABabXx*])?", cell) for cell in cells)
    return numbers and not any(cell.endswith("00") and cell > "200" for cell in cells)


def numbers_parts(table: Table, column: int) -> bool:
    """Whether the column numbers the parts of each hour, rather than giving their minutes."""
    cells = {cell.lstrip("0") for cell in table.cells(column)}
    return not is_called(table, column, _MINUTE) and "1" in cells and len(cells) <= 12


def _says(table: Table, column: int, words: str) -> bool:
    return re.search(rf"\b({words})\b", zones.words_of(table.names[column]), re.IGNORECASE) is not None


@remembered
def dated_columns(table: Table) -> list[int]:
    return [column for column in range(len(table.names)) if holds_dates(table, column)]


def _holds_clocks(table: Table, column: int) -> bool:
    named = is_called(table, column, f"{_TIME}|{_HOUR}|hhmm")
    sample = table.sample(column)[:20] if named or table.is_text(column) else []
    if (
        sample
        and named
        and all(re.fullmatch(r"[012]\d\.?[0-5]\d|0|[1-9]?[0134][05]", c) for c in sample)
        and any(len(cell) > 3 for cell in table.sample(column))
    ):
        return True
    return 2 * sum(map(is_clock, sample)) > len(sample)


def _divides_days(table: Table, column: int) -> bool:
    """Whether the column holds times of day, or numbers the hours or periods of each day."""
    numbered = is_called(table, column, f"{_HOUR}|{_PERIOD}") and holds_period_numbers(table, column)
    if numbered and is_called(table, column, "hh"):  # which is short for household too
        return (
            all(cell.zfill(3) <= "024" for cell in table.sample(column))
            and len(set(table.sample(column))) > 5
        )
    return numbered or _holds_clocks(table, column)


def _holds_only_days(table: Table, column: int) -> bool:
    if stamps := table.stored_times(column):
        return not (stamps.walls % DAY > 0).any()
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
    return (
        _with_parts(table, min(fitting, key=lambda c: (marks_ends(table, c), c < dates))) if fitting else []
    )


def _with_parts(table: Table, column: int) -> list[int]:
    """A column of hours with the one that divides them, if any. A period of the day needs no hour."""
    if not (names_hours(table, column) and holds_period_numbers(table, column)):
        return [column]
    for other in range(len(table.names)):
        if is_called(table, other, f"{_MINUTE}|{_PERIOD}") and holds_period_numbers(table, other):
            if is_called(table, other, _MINUTE) and other == column + 1:
                return [column, other]
            if is_called(table, other, _PERIOD) and (count := len(set(table.cells(other)))) > 1:
                return [column, other] if count <= 12 else [other] if count > 25 else [column]
    return [column]


def _counts_rows(table: Table, column: int) -> bool:
    if table.header is None or not is_called(table, column, _COUNTER):
        return False
    if table.stored_times(column):
        return False
    try:
        if (numbers := table.stored_numbers(column)) is None:
            numbers = np.array([float(cell.replace(",", ".")) for cell in table.cells(column)])
    except ValueError:
        return False
    steps = np.diff(numbers)
    return bool(np.isfinite(numbers).all() and (steps > 0).all() and np.allclose(steps, steps[:1], rtol=0.01))


def _calendar(table: Table, *, yearless: bool = False) -> list[int]:
    """The columns of the year, month and day, and those that tell the time of day."""
    if table.header is None:
        return _unnamed_calendar(table)
    columns = range(len(table.names))
    year, month, day = (
        [c for c in columns if is_called(table, c, words)][:1] for words in _CALENDAR.values()
    )
    if not (month and day and (year or yearless)):
        return []
    within = [column for column in columns if _divides_days(table, column)]
    return year + month + day + (_with_parts(table, within[0]) if within else [])


def _unnamed_calendar(table: Table) -> list[int]:
    """Year, month and day side by side; then a period, or an hour and a minute, while rows repeat."""
    forms = (r"(19|20)\d\d", r"0?[1-9]|1[012]", r"0?[1-9]|[12]\d|3[01]")
    for first in range(min(len(table.names) - 3, 4)):
        columns = [first, first + 1, first + 2]
        if all(
            re.fullmatch(form, cell)
            for form, c in zip(forms, columns, strict=True)
            for cell in table.sample(c) or [""]
        ):
            rows = range(min(len(table.body), 300))
            for following in range(first + 3, min(first + 5, len(table.names) - 1)):
                repeats = len({tuple(table.cell(row, c) for c in columns) for row in rows}) < 0.7 * len(rows)
                if not repeats or not (
                    holds_period_numbers(table, following) or _holds_clocks(table, following)
                ):
                    break
                columns.append(following)
            return columns
    return []


def _likeliest(table: Table, dated: list[int]) -> int:
    """Of several time columns: one that varies, tells the start, and leaves no doubt of its zone."""
    if len(dated) == 1:
        return dated[0]
    # In a table of one day, the start date never varies.
    are_days = all(_holds_only_days(table, column) for column in dated)
    starts = [column for column in dated if are_days and _opens_days(table, column, dated)]
    for prefer in (
        lambda column: len(set(table.sample(column))) > 1 or column in starts,
        lambda column: not marks_ends(table, column),
        lambda column: not _holds_only_days(table, column),
    ):
        dated = list(filter(prefer, dated)) or dated
    absolute = [column for column in dated if _is_absolute(table, column)]
    if len(dated) == 1 or len({table.cell(0, column) for column in absolute}) == 1:
        return (absolute or dated)[0]
    names = [table.name(column) for column in dated]
    message = f"several columns hold times: {listing(names)}"
    question = Diagnostic(
        message, table.header_span(dated[1]), 'choose one with time = "...", and mind its zone'
    )
    raise OpenQuestionError(question, "time", table.option_for((absolute or dated)[0]))


def _opens_days(table: Table, column: int, dated: list[int]) -> bool:
    """Whether a column of end dates begins with the same date as this one."""
    return any(marks_ends(table, end) and table.cell(0, end) == table.cell(0, column) for end in dated)


def _is_absolute(table: Table, column: int) -> bool:
    if isinstance(zones.named_zone(table.names[column]), timezone):
        return True
    return bool(np.isfinite(parse_stamps([table.cell(0, column)], "day-first").offsets[0]))


def _refuse_unread_times(table: Table) -> list[int]:
    """To take one row a step in spite of a time column could shift the data unnoticed."""
    for column in range(len(table.names)):
        cell = table.cell(0, column)
        if _HIDDEN_YEAR.match(cell) or (is_called(table, column, _TIME) and lacks_year(table, column)):
            message = f"{quoted(cell)} in column {quoted(table.name(column))} has no year"
            hint = 'if a spreadsheet hid the year, save it too; if any year will do, write year = "typical"'
            raise fault(message, table.span(0, column), hint)
        called_time = is_called(table, column, _TIME) and not _counts_rows(table, column)
        if called_time or _UNREAD_STAMP.search(cell[:100]) or _holds_clocks(table, column):
            message = f"{quoted(cell)} in column {quoted(table.name(column))} is not a date with a time"
            daily = "; daily(read(...)) repeats one day" * is_clock(cell)
            raise fault(message, table.span(0, column), f"{FORMS_HINT}; {_BY_STEP}{daily}")
    return []
