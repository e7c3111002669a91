"""Reading one quantity, or one scenario a column, from a user's data file."""

import csv
from dataclasses import dataclass
from datetime import datetime, tzinfo
from pathlib import Path

import numpy as np

from mesdsl.arrays import Floats, Ints
from mesdsl.errors import Span, fault
from mesdsl.series.timeline import Timeline


@dataclass(frozen=True)
class ReadOptions:
    column: str | None = None
    unit: str | None = None
    zone: str | None = None
    time: str | None = None
    where: str | None = None
    sheet: str | None = None


@dataclass(frozen=True)
class Measured:
    unit: str | None
    header_unit: str | None
    per_hour: bool
    columns: tuple[str, ...]
    first: int | None
    end: int | None
    edges: Ints
    values: Floats

    def on(self, timeline: Timeline) -> Floats:
        if timeline.edges[0] < self.edges[0] or timeline.edges[-1] > self.edges[-1]:
            raise fault("the data does not cover the horizon")
        cuts = np.union1d(timeline.edges, self.edges.clip(timeline.edges[0], timeline.edges[-1]))
        pieces = self.values[:, np.searchsorted(self.edges, cuts[:-1], "right") - 1]
        shares = np.diff(cuts) / timeline.step
        return np.add.reduceat(pieces * shares, np.searchsorted(cuts, timeline.edges[:-1]), axis=1)


def read_table(path: Path, options: ReadOptions, *, zone: tzinfo, scenarios: bool) -> Measured:
    try:
        header, *rows = csv.reader(path.read_text().splitlines())
        chosen = [header.index(options.column)] if options.column else range(1, len(header))
        stamps = [datetime.fromisoformat(row[0]) for row in rows]
        values = np.array([[float(row[index] or "nan") for row in rows] for index in chosen])
    except (OSError, ValueError) as error:
        raise fault(f"cannot read: {error}", Span(str(path))) from error
    starts = [int(stamp.replace(tzinfo=stamp.tzinfo or zone).timestamp()) for stamp in stamps]
    edges = np.array([*starts, 2 * starts[-1] - starts[-2]])
    names = tuple(header[index] for index in chosen)
    return Measured(options.unit, None, False, names, starts[0], int(edges[-1]), edges, values)
