"""A file that holds one day, as values that divide the clock's 24 hours evenly."""

import re
from dataclasses import replace
from datetime import datetime, tzinfo

import numpy as np

from mesdsl.arrays import Floats, Ints
from mesdsl.errors import fault
from mesdsl.series.formats.data_file import Source
from mesdsl.series.formats.grid import quoted
from mesdsl.series.formats.options import ReadOptions
from mesdsl.series.measurements.intervals import Intervals
from mesdsl.series.measurements.reader import Measured, read_table
from mesdsl.series.tables.selection import select
from mesdsl.series.tables.table import Table
from mesdsl.series.tables.time_columns import holds_dates, holds_hours, marks_ends
from mesdsl.series.time.stamps import is_clock, seconds_of_day
from mesdsl.series.time.timeline import DAY


def read_day(source: Source, options: ReadOptions, *, zone: tzinfo, scenarios: bool) -> Measured:
    """Its rows have times of day, or the dates and times of one day, or else are of equal length."""
    table = select(source, options, scenarios=scenarios).table
    clock = _clock_column(table, options)
    read = read_table(
        source, options if clock is None else replace(options, time="none"), zone=zone, scenarios=scenarios
    )
    edges, values = read.whole(zone)
    if read.timed:
        edges = _on_clock(read, edges, zone)
    else:
        edges = np.linspace(0, DAY, len(edges)) if clock is None else _clock_edges(table, clock, options)
        values = values / (np.diff(edges) / 3600 if read.per_hour else 1)
    rows = _even_rows(edges) if read.timed or clock is not None else np.arange(values.shape[1])
    old = read.intervals
    even = Intervals(np.arange(len(rows) + 1.0), values[:, rows], old.defects[rows], old.rows[:, rows])
    return replace(read, timed=False, typical=None, issues=None, intervals=even)


def _clock_column(table: Table, options: ReadOptions) -> int | None:
    columns = range(len(table.names))
    if options.time == "none" or any(holds_dates(table, column) for column in columns):
        return None
    if options.time:
        return table.find(options.time, "time")
    return next((c for c in columns if is_clock(table.cell(0, c)) or holds_hours(table, c)), None)


def _clock_edges(table: Table, column: int, options: ReadOptions) -> Floats:
    """Each value holds until the next time, and the last until the first comes round again."""
    cells = table.cells(column)
    times = np.array(
        [seconds_of_day(re.split(r"[-\u2013]|\bto\b|\bbis\b", cell)[0].strip()) for cell in cells]
    )
    times[-1] = times[-1] or DAY * (len(times) > 1)
    if (wrong := ~(np.diff(times, prepend=-1) > 0) | (times > DAY) | (times - times[0] == DAY)).any():
        row = int(wrong.argmax())
        message = f"{quoted(cells[row])} in column {quoted(table.name(column))} is no next time of one day"
        raise fault(message, table.span(row, column), "write rising times such as 06:30, and midnight once")
    are_ends = options.stamps == "end" if options.stamps else times[-1] == DAY or marks_ends(table, column)
    return np.append(times[-1] - DAY, times) if are_ends else np.append(times, times[0] + DAY)


def _on_clock(read: Measured, edges: Floats, zone: tzinfo) -> Floats:
    if (span := edges[-1] - edges[0]) != DAY:
        message = f"daily takes 24 hours, but column {quoted(read.columns[0])} covers {span / 3600:g} h"
        hint = "for a series with dates, leave daily out"
        raise fault(message, read.origin.table.header_span(read.origin.columns[0]), hint)
    first = datetime.fromtimestamp(edges[0], zone)
    return np.asarray(edges - edges[0] + 3600 * first.hour + 60 * first.minute + first.second)


def _even_rows(edges: Floats) -> Ints:
    """The row that holds in each of the longest equal parts of a day that no edge cuts."""
    seconds = edges.round().astype(int)
    parts = np.arange(0, DAY, np.gcd.reduce([DAY, *seconds]))
    return np.searchsorted(seconds, (parts - seconds[0]) % DAY + seconds[0], side="right") - 1
