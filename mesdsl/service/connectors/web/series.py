"""One quantity over time as a web source gave it, and how such a series is taken from an answer."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo
from functools import reduce

import numpy as np
import pandas as pd

from mesdsl.arrays import Floats
from mesdsl.errors import InputError, Span, fault
from mesdsl.plant.evaluation.data_files import SeriesRead
from mesdsl.results.files import header
from mesdsl.series.formats.data_file import Received
from mesdsl.series.formats.grid import quoted, smaller_limits
from mesdsl.series.formats.options import ReadOptions
from mesdsl.series.time.timeline import stamp
from mesdsl.service.connectors.web.client import Answer, SourceError
from mesdsl.service.tables import UPLOAD_SHARE
from mesdsl.service.uploads import from_upload
from mesdsl.units.unit import parse_file_unit


def _nothing() -> Floats:
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class Series:
    """Values over intervals that are in order and do not overlap. Times are in seconds since 1970."""

    name: str = ""
    unit: str = ""  # empty if the source states none
    starts: Floats = field(default_factory=_nothing)
    ends: Floats = field(default_factory=_nothing)
    values: Floats = field(default_factory=_nothing)

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def header(self) -> str:
        return header(self.name, self.unit)

    def with_rows(self, starts: Floats, ends: Floats, values: Floats) -> "Series":
        """A series of the same quantity with other rows. Those without a number are left out."""
        kept = np.isfinite(values)
        return replace(self, starts=starts[kept], ends=ends[kept], values=values[kept])

    def at(self, times: Floats) -> Floats:
        """The value that holds at each of these times, or NaN where there is none."""
        if not len(self):
            return np.full(len(times), np.nan)
        rows = np.searchsorted(self.starts, times, side="right") - 1
        return np.where((rows >= 0) & (times < self.ends[rows]), self.values[rows], np.nan)

    def between(self, start: float, end: float) -> "Series":
        """The rows that lie in this period, wholly or in part."""
        is_inside = (self.ends > start) & (self.starts < end)
        return self.with_rows(self.starts, self.ends, np.where(is_inside, self.values, np.nan))

    def without(self, other: "Series") -> "Series":
        """The parts of this series for which the other has no value."""
        starts, ends = pieces([self, other])
        return self.with_rows(starts, ends, np.where(np.isnan(other.at(starts)), self.at(starts), np.nan))

    def filled_from(self, other: "Series") -> "Series":
        """This series, with the other's values where it has none of its own."""
        if not (len(self) and len(other)):
            return self if len(self) else other
        added = other.in_unit(self.unit).without(self)
        starts, ends = np.append(self.starts, added.starts), np.append(self.ends, added.ends)
        order = np.argsort(starts)
        return self.with_rows(starts[order], ends[order], np.append(self.values, added.values)[order])

    def unbroken_until(self, start: float) -> float:
        """The first time from `start` on for which there is no value."""
        candidates = np.append(start, self.ends[self.ends > start])
        return float(candidates[np.isnan(self.at(candidates))][0])

    def in_unit(self, unit: str) -> "Series":
        """Converts the values. Raises InputError if the unit is of another kind."""
        own, due = parse_file_unit(self.unit), parse_file_unit(unit)
        if own.dimension != due.dimension or bool(self.unit) != bool(unit):
            has = f"is in {self.unit}" if self.unit else "has no unit"
            raise fault(f"{quoted(self.name)} {has}, where {unit or 'none'} is due")
        if (own.scale, own.offset) == (due.scale, due.offset):
            return replace(self, unit=unit)
        return replace(
            self, unit=unit, values=(self.values * own.scale + own.offset - due.offset) / due.scale
        )

    def checked(self, lowest: float, highest: float, host: str) -> "Series":
        """This series, unless a value is out of range. That shows that the whole answer cannot be trusted."""
        for row in np.flatnonzero((self.values < lowest) | (self.values > highest))[:1]:
            value, time = f"{self.values[row]:g} {self.unit}", stamp(int(self.starts[row]))
            raise SourceError(host, f"it gives {value} for {time}, which cannot be right")
        return self

    def frame(self) -> pd.DataFrame:
        """The series as `Link.deliver_rows` takes it."""
        starts, ends = (pd.to_datetime(each, unit="s", utc=True) for each in (self.starts, self.ends))
        return pd.DataFrame({"end": ends, self.header: self.values}, starts.rename("time"))


def pieces(all_series: Iterable[Series]) -> tuple[Floats, Floats]:
    """The starts and the ends of the intervals within which none of these series changes."""
    edges = np.unique(np.concatenate([times for each in all_series for times in (each.starts, each.ends)]))
    return edges[:-1], edges[1:]


def joined(parts: Iterable[Series]) -> Series:
    """One series from the answers for several periods. Where they overlap, the first counts."""
    return reduce(Series.filled_from, parts, Series())


def read_series(
    answer: Answer, options: ReadOptions, zone: tzinfo | None = UTC, overrules_unit: bool = False
) -> Series:
    """Reads an answer as strictly as an upload: any faulty cell, faulty time or doubt refuses it.

    `zone` is the clock of times that state none. If it is None, such times are an error. Only with
    `overrules_unit` may the unit in the options contradict the answer's own.
    """
    read = SeriesRead(answer.host, options, False, (), 0, False)
    with smaller_limits(UPLOAD_SHARE):
        found = from_upload(Received(answer.host, answer.content), read, zone or UTC, None)
    if doubts := (*found.table.warnings, *(() if overrules_unit else found.unit_doubts)):
        raise InputError(*(replace(each, severity="error") for each in doubts))
    if zone is None and not found.traits.has_zone:
        raise fault("the times in the answer name no zone", Span(answer.host), "set zone to their clock")
    unit = "" if found.table.unit is None else found.traits.unit + "/h" * found.table.per_hour
    name = found.traits.columns[0].partition(" [")[0]
    return Series(name, unit, found.rows.starts, found.rows.ends, found.rows.values[0])
