"""Tables with a row a day and a column an interval, or the other way round, unfolded to a row a value."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mesdsl.series.formats.grid import Rearranged, check_cell_count
from mesdsl.series.formats.numerals import is_number, stands_for_number
from mesdsl.series.formats.options import ReadOptions
from mesdsl.series.tables import time_columns
from mesdsl.series.tables.periods import PERIODS_A_DAY
from mesdsl.series.tables.table import Table, find_table
from mesdsl.series.time.stamps import is_clock, is_stamp, seconds_of_day
from mesdsl.series.time.timeline import DAY

_TIME_WORD = (
    r"h|he|hh|hr|hours?(?: ending| beginning)?|stunde|std|hora|heure|uur|ora"
    r"|qh?|sp|period[eo]?|int(?:erval)?|slot"
)
_NUMBERED = re.compile(
    rf"(?:({_TIME_WORD})|p|t|v|val(?:ue)?|wert|[km]wh?)?[ _.-]?(\d{{1,4}})(?: ?(?:[ab*x]|h|dst)|\.0)?"
    r"|(\d\d?) ?- ?\d\d?",
    re.IGNORECASE,
)
_CLOCK = re.compile(
    r"(?:[^\W\d]+[ _]?)?(?:[^\W\d]+[ _])?(\d\d?(?::\d\d){1,2}(?: ?[AP]M)?|\d\d? ?[AP]M)"
    r"(?: ?(?:-|\u2013|to|bis) ?(\d.*)| ?(?:Uhr|h|[km]wh?))?",
    re.IGNORECASE,
)
_WITHOUT_COLON = re.compile(r"(?<![\d:])([012]?\d(?=[hH.])|[012]\d)[hH.]?([0-5][05])(?![\d:])")


@dataclass(frozen=True)
class DayParts:
    """The columns that divide a day."""

    labels: dict[int, str]  # for each, a time of day or a period's number
    length: float  # seconds
    at_end: bool
    surely_times: bool  # bare numbers may count scenarios too


@dataclass(frozen=True)
class Unfolded:
    table: Table
    parts: DayParts
    time: str  # the columns that tell it, as the option names them

    def options(self, given: ReadOptions) -> ReadOptions:
        """What the user would have to say of the unfolded table."""
        numbered = not is_clock(next(iter(self.parts.labels.values())))
        stamps = "end" if self.parts.at_end else "start"
        return replace(
            given,
            column=f"#{len(self.table.names)}",
            time=self.time,
            stamps=stamps if numbered else given.stamps or stamps,
            interval=given.interval or f"{self.parts.length:g} s",
        )


def interval_columns(table: Table) -> DayParts | None:
    if table.header is None:
        return _unnamed(table)
    names = {column: re.split(r" ?[\[(]", name)[0][:40] for column, name in enumerate(table.names)}
    return _clocks(names) or _numbered(names)


def unfold(table: Table) -> Unfolded | None:
    """None unless the table has one of these shapes."""
    parts = interval_columns(table)
    if parts and (days := time_columns.day_columns(table, set(parts.labels))):
        return _by_rows(table, parts, days)
    return _by_columns(table)


def _clocks(names: dict[int, str]) -> DayParts | None:
    names = (
        {column: _WITHOUT_COLON.sub(r"\1:\2", name) for column, name in names.items()}
        if len(names) > 23
        else names
    )
    found = {
        c: match for c, name in names.items() if (match := _CLOCK.fullmatch(name)) and is_clock(match[1])
    }
    labels = {column: match[1] for column, match in found.items()}
    seconds = [seconds_of_day(label) for label in labels.values()]
    if len(set(seconds)) < 2:
        return None
    # Columns for the hour that autumn repeats may follow the closing midnight.
    last = seconds.index(max(seconds)) + 1
    if seconds[0] > 0 and seconds[last : last + 1] == [0] and seconds[0] == min(filter(None, seconds)):
        labels[list(labels)[last]], seconds[last] = "24:00", DAY
    closes = DAY in seconds and 0 not in seconds
    in_order = list(dict.fromkeys(seconds)) == sorted(set(seconds)) or [*labels.values()] == sorted(
        labels.values()
    )
    if 0 in seconds and not in_order:  # out of order, 00:00 could open the day or close it
        return None
    steps = np.diff(np.unique(seconds))
    if len(steps) == 0 or (steps != steps[0]).any() or DAY % steps[0]:
        return None
    says_end = any(
        re.match(r"(?i)he\b|.*(end|bis|until)", match.string[: match.start(1)]) for match in found.values()
    )
    ranges = any(match[2] for match in found.values())
    return DayParts(labels, float(steps[0]), (closes or says_end) and not ranges, True)


def _numbered(names: dict[int, str]) -> DayParts | None:
    """From 0 or from 1, perhaps with more columns for the hour that autumn repeats."""
    families: dict[str, dict[int, re.Match[str]]] = defaultdict(dict)
    for column, name in names.items():
        if match := _NUMBERED.fullmatch(name):
            families[re.split(r"\d", name)[0].lower()][column] = match
    if len(families) != 1 and sum(len(family) >= 23 for family in families.values()) != 1:
        return None
    found = max(families.values(), key=len)
    numbers = {column: int(match[2] or match[3]) for column, match in found.items()}
    distinct = sorted(set(numbers.values()))
    count = next((n for n in PERIODS_A_DAY if len(distinct) in (n, n + n // 24)), None)
    if count is None or distinct[0] > 1 or distinct[-1] - distinct[0] >= len(distinct):
        return None
    labels = {column: str(number - distinct[0] + 1) for column, number in numbers.items()}
    return DayParts(labels, DAY / count, True, any(match[1] or match[3] for match in found.values()))


def _unnamed(table: Table) -> DayParts | None:
    if len(table.names) < 25 or not (days := time_columns.day_columns(table, set())):
        return None
    after = range(max(days) + 1, len(table.names))
    columns = [
        c
        for c in after
        if any(map(is_number, table.sample(c))) and all(map(stands_for_number, table.sample(c)))
    ]
    if len(columns) not in PERIODS_A_DAY:
        return None
    return DayParts({c: str(n) for n, c in enumerate(columns, 1)}, DAY / len(columns), True, False)


def _by_rows(table: Table, parts: DayParts, days: list[int]) -> Unfolded:
    width = len(table.names)
    kept = [column for column in range(width) if column not in parts.labels]
    check_cell_count(len(table.body) * len(parts.labels) * (len(kept) + 2), table.grid.file)

    def values() -> Iterator[tuple[list[str], tuple[int, int]]]:
        for row in table.body:
            cells = table.grid.rows[row]
            shared, surplus = (
                [table.grid.cell(row, column) for column in kept],
                list(filter(None, cells[width:])),
            )
            day = {column: table.grid.cell(row, column) for column in parts.labels}
            for column in _in_use(day, parts):
                yield [*shared, parts.labels[column], day[column], *surplus], (row, column)

    names = [*(table.names[column] for column in kept), "period", _value_name(table, min(parts.labels))]
    time = [*map(kept.index, days), len(kept)]
    return Unfolded(
        _rearranged(table, names, values(), "a row a day"), parts, " + ".join(f"#{c + 1}" for c in time)
    )


def _by_columns(table: Table) -> Unfolded | None:
    days = [column for column, name in enumerate(table.names) if is_stamp(name)]
    if not days or days[0] == 0 or time_columns.holds_dates(table, 0):
        return None
    labels = dict(enumerate(table.cells(0)))
    if not (parts := _clocks(labels) or _numbered(labels)) or len(parts.labels) < len(labels):
        return None

    def values() -> Iterator[tuple[list[str], tuple[int, int]]]:
        for column in days:
            day = dict(enumerate(table.cells(column)))
            for row in _in_use(day, parts):
                yield [table.names[column], parts.labels[row], day[row]], (table.body[row], column)

    names = ["date", f"period {table.names[0]}".strip(), "value"]
    return Unfolded(_rearranged(table, names, values(), "a column a day"), parts, "#1 + #2")


def _in_use(day: dict[int, str], parts: DayParts) -> list[int]:
    """Without the empty places that are kept for a 25-hour day, or that a 23-hour day leaves at its end."""
    used, seen = [], set()
    for place, label in parts.labels.items():
        if is_number(day[place]) or label not in seen:
            used.append(place)
        seen.add(label)
    while len(used) > 1 and len(used) * parts.length > DAY - 3600 and not is_number(day[used[-1]]):
        used.pop()
    return used


def _value_name(table: Table, column: int) -> str:
    return f"value [{unit}]" if (unit := table.unit(column)) else "value"


def _rearranged(
    table: Table, names: list[str], values: Iterator[tuple[list[str], tuple[int, int]]], shape: str
) -> Table:
    grid, top = table.grid, table.body[0] if table.header is None else table.header
    above = [(grid.rows[row], (row, 0)) for row in table.notes]
    rows, places = zip(*above, (names, (top, 0)), *values, strict=True)
    return find_table(
        Rearranged.of(grid, list(rows), list(places), len(above), f"{grid.kind}, {shape}"), None
    )
