"""A recorded regulation signal: values from -1 to 1, on a clock that starts at the first of them."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from math import floor

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.errors import fault
from mesdsl.series.formats.data_file import Source
from mesdsl.series.formats.grid import quoted
from mesdsl.series.formats.numerals import parse_numbers
from mesdsl.series.formats.options import ReadOptions, interval_seconds
from mesdsl.series.measurements.reader import read_table
from mesdsl.series.tables.selection import load_table
from mesdsl.series.tables.table import Table
from mesdsl.series.tables.time_columns import is_called
from mesdsl.series.time.stamps import is_clock, is_stamp, parse_stamps
from mesdsl.series.time.timeline import DAY

_CLOCKS = {"s|secs?|seconds?": 1.0, "min|minutes?": 60.0, "h|hours?": 3600.0}
_ROUNDING = 1e-3  # by which a written value may pass 1


@dataclass(frozen=True)
class Recording:
    edges: Floats  # seconds from 0; one more than there are values
    values: Floats

    @property
    def seconds(self) -> float:
        return float(self.edges[-1])

    def integral(self, times: Floats) -> Floats:
        """From the start to each of these times, in seconds of full signal. Past the end the signal is 0."""
        return np.interp(times, self.edges, np.append(0, np.cumsum(self.values * np.diff(self.edges))))

    def longest_push(self, window: float) -> float:
        """The largest running sum, in seconds of full signal, of any stretch of at most `window` seconds."""
        import pandas as pd

        # An extreme lies at an edge, or a whole window from one.
        times = np.unique(np.concatenate([self.edges + shift for shift in (-window, 0, window)]))
        times = times[(times >= 0) & (times <= self.seconds)]
        sums = pd.Series(self.integral(times), index=pd.to_timedelta(times, unit="s"))
        earlier = sums.rolling(pd.Timedelta(seconds=window), closed="both")
        return float(max((sums - earlier.min()).max(), (earlier.max() - sums).max()))

    def windows(self, step: float, steps: int) -> Floats:
        """Window x step: the mean over each step, for as many whole windows as there are, or else for one."""
        count = max(floor(self.seconds / (step * steps) + 1e-9), 1)
        return (np.diff(self.integral(np.arange(count * steps + 1.0) * step)) / step).reshape(count, steps)


def read_recording(source: Source, options: ReadOptions, zone: tzinfo = UTC) -> Recording:
    table = load_table(source, options)
    dated = any(is_stamp(table.cell(0, column)) for column in range(len(table.names)))
    clock = None if dated or options.time or options.where else _clock_column(table)
    if clock is not None:
        others = [f"#{column + 1}" for column in range(len(table.names)) if column != clock]
        only = others[0] if len(others) == 1 else None
        options = replace(options, time="none", column=options.column or only)
    measured = read_table(source, options, zone=zone, scenarios=False)
    edges, (values, *_) = measured.whole(zone)
    if not measured.timed:
        edges = edges * (interval_seconds(options.interval) or _interval(table, clock))
    values = values / (100 if measured.unit == "%" and not measured.is_unit_suggested else 1)
    if (outside := np.flatnonzero(np.abs(values) > 1 + _ROUNDING)).size:
        origin, row = measured.origin, int(measured.intervals.rows[0, outside[0]])
        message = f"a regulation signal lies from -1 to 1, but this is {values[outside[0]]:g}"
        hint = "divide the column by the capacity that it was sent for, or put [%] in its header"
        raise fault(message, origin.table.span(row, origin.columns[0]), hint)
    return Recording(edges - edges[0], values.clip(-1, 1))


def _clock_column(table: Table) -> int | None:
    """One that counts seconds, minutes or hours, or that holds times of day."""
    columns = range(len(table.names)) if len(table.names) > 1 else ()
    return next((c for c in columns if _counted_unit(table, c) or is_clock(table.cell(0, c))), None)


def _counted_unit(table: Table, column: int) -> float:
    """In seconds, or 0."""
    for words, seconds in _CLOCKS.items():
        if is_called(table, column, words) or re.fullmatch(words, table.unit(column) or ""):
            return seconds
    return 0.0


def _interval(table: Table, column: int | None) -> float:
    if column is None or len(table.body) < 2:
        hint = "give it times, or a column 'second' that rises evenly; or set interval = \"2 s\""
        raise fault("the file does not show how long a row lasts", table.header_span(), hint)
    cells = table.cells(column)
    if is_clock(cells[0]):
        rises = np.diff(parse_stamps([f"2000-01-01 {cell}" for cell in cells], None).walls) % DAY
    else:
        rises = np.diff(parse_numbers(cells, None, None, "none").values) * _counted_unit(table, column)
    usual = float(np.median(np.nan_to_num(rises)))
    if (odd := np.flatnonzero(~(np.abs(rises - usual) < 0.05 * usual))).size:
        message = f"the times in column {quoted(table.name(column))} do not rise evenly here"
        raise fault(message, table.span(int(odd[0]) + 1, column), "a recording has a row for every interval")
    return float(rises.mean())
