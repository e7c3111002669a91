"""A recorded regulation signal: values from -1 to 1, on a clock that starts at the first of them."""

from dataclasses import dataclass
from datetime import UTC, tzinfo
from math import floor
from pathlib import Path

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.errors import fault
from mesdsl.series.grid import quoted
from mesdsl.series.measured import Measured
from mesdsl.series.options import ReadOptions, interval_seconds
from mesdsl.series.reading import read_table
from mesdsl.series.table import Table
from mesdsl.series.time_columns import bookkeeping_columns, is_called

_CLOCKS = {"s|secs?|seconds?": 1.0, "min|minutes?": 60.0, "h|hours?": 3600.0}
_ROUNDING = 1e-3  # by which a written value may pass 1


@dataclass(frozen=True)
class Recording:
    edges: Floats  # seconds from 0; one more than there are values
    values: Floats

    @classmethod
    def of(cls, measured: Measured, zone: tzinfo = UTC) -> "Recording":
        edges, values = measured.whole(zone)
        origin = measured.origin
        if not measured.timed:
            edges = edges * (interval_seconds(origin.options.interval) or _counted_interval(origin.table))
        values = values[0] / (100 if measured.unit == "%" else 1)
        if (outside := np.flatnonzero(np.abs(values) > 1 + _ROUNDING)).size:
            row = int(measured.stretches.rows[0, outside[0]])
            message = f"a regulation signal lies from -1 to 1, but this is {values[outside[0]]:g}"
            hint = "divide the column by the capacity that it was sent for, or put [%] in its header"
            raise fault(message, origin.table.span(row, origin.columns[0]), hint)
        return cls(edges - edges[0], values.clip(-1, 1))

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


def read_recording(path: Path, options: ReadOptions, zone: tzinfo = UTC) -> Recording:
    return Recording.of(read_table(path, options, zone=zone, scenarios=False), zone)


def _counted_interval(table: Table) -> float:
    """From a column that counts seconds, minutes or hours evenly."""
    for column in bookkeeping_columns(table):
        for words, seconds in _CLOCKS.items():
            named = is_called(table, column, words) or (table.unit(column) or "") in words.split("|")
            if named and len(table.body) > 1:
                try:
                    first, last = (float(table.cell(row, column).replace(",", ".")) for row in (0, -1))
                except ValueError:
                    continue
                if last > first:
                    return seconds * (last - first) / (len(table.body) - 1)
    message = f"the table beginning with {quoted(table.name(0))} does not show how long a row lasts"
    hint = "give it times, or a column 'second' that rises evenly; or state the interval, such as 2 s"
    raise fault(message, table.header_span(), hint)
