"""A typical year, whose months were chosen from different years, and how it is laid on any calendar."""

from calendar import isleap
from dataclasses import dataclass, replace
from datetime import timezone

import numpy as np

from mesdsl.arrays import Bools, Floats, Ints
from mesdsl.series.formats.memo import Memo, remembered
from mesdsl.series.measurements.defects import Defect, Origin
from mesdsl.series.measurements.intervals import Cells, Intervals, by_time
from mesdsl.series.measurements.time_axis import Axis, closing_midnights, place_rows
from mesdsl.series.tables.timestamps import TimeColumn
from mesdsl.series.time import zones
from mesdsl.series.time.stamps import Stamps
from mesdsl.series.time.timeline import DAY


@remembered
def first_leap(times: TimeColumn) -> int | None:
    """In a typical year, the first row of a month that follows on from the one before in another year."""
    walls = times.stamps.walls
    within_days = np.isfinite(walls) & (walls % DAY != 0)  # a midnight may close the month before
    rows = np.flatnonzero(within_days if within_days.any() else np.isfinite(walls))
    days, firsts = np.unique(_days(walls[rows]), return_index=True)
    months = days.astype("datetime64[M]")
    distinct, opening = np.unique(months.astype(np.int64), return_index=True)
    if len(set((distinct % 12).tolist())) < len(distinct):
        return None
    begins = dict(zip(distinct.tolist(), opening.tolist(), strict=True))
    closing = np.append(opening[1:], len(days)) - 1
    for month, last in sorted(
        zip(distinct.tolist(), closing.tolist(), strict=True), key=lambda each: each[0] % 12
    ):
        following = next((other for other in begins if other % 12 == month % 12 + 1), month + 1)
        if following == month + 1:
            continue
        first = begins[following]
        runs_on = days[first] == months[first] and (days[last] + 2).astype("datetime64[M]") > months[last]
        # A year from July to June leaps back as well, but fits into twelve months and is in order.
        rotated = distinct[-1] - distinct[0] < 12 and (firsts[first] < firsts[last] or len(distinct) == 12)
        if runs_on and not rotated:
            return int(rows[firsts[first]])
    return None


@dataclass(frozen=True, eq=False)
class TypicalYear:
    cells: Cells
    times: TimeColumn
    origin: Origin

    @property
    def memo(self) -> Memo:
        return self.times.memo

    @property
    def own_year(self) -> int:
        """One in which the rows stand as they are."""
        return 2000 if _on_february(_days(self._rows()[1] - self.times.at_end), 29).any() else 2001

    @remembered
    def over(self, first: int, last: int) -> Intervals:
        """From the start of one year to the end of another."""
        rows, walls, offsets = self._rows()
        picks, shifts = zip(
            *(_moved(walls - self.times.at_end, year) for year in range(first, last + 1)), strict=True
        )
        picked = np.concatenate(picks)
        moved = walls[picked] + np.concatenate(shifts)
        order = np.argsort(moved - np.nan_to_num(offsets[picked]), kind="stable")
        picked, source = picked[order], rows[picked[order]]
        stamps = Stamps(moved[order], offsets[picked], self.times.stamps.lengths[source])
        laid = by_time(self.cells.of_rows(source), replace(self.times, stamps=stamps), self.origin)
        return replace(laid, rows=source[laid.rows])

    def _rows(self) -> tuple[Ints, Floats, Floats]:
        """Each row keeps its offset from UTC, as clocks change on other dates in other years."""
        times = self.times
        rows = np.flatnonzero(np.isfinite(times.stamps.walls))
        walls, offsets = closing_midnights(times.stamps.walls[rows]), times.stamps.offsets[rows]
        if times.zone_from == "stamps" or isinstance(times.zone, timezone) or not (walls % DAY).any():
            return rows, walls, offsets
        axis = place_rows(times, self.cells.filled, self.cells.registers)
        if times.has_years and _keeps_summer_time(axis):
            return axis.rows, axis.moments + axis.offsets, axis.offsets
        if times.zone_from != "option":  # the rows keep no summer time
            standard = zones.standard_time(times.zone, walls[0]).utcoffset(None)
            offsets = np.full(len(rows), standard.total_seconds())
        return rows, walls, offsets


def _keeps_summer_time(axis: Axis) -> bool:
    """Rows from both seasons keep it only if their clock is seen to jump from one row to the next."""
    if np.isin(axis.defects, (Defect.SKIPPED_HOUR, Defect.NO_SUMMER_TIME)).any():
        return False
    steps, changes = np.diff(axis.moments), np.diff(axis.offsets) != 0
    if not changes.any() or np.median(steps) > 3600:
        return True
    return bool((steps[changes] == np.median(steps)).any())


def _moved(walls: Floats, year: int) -> tuple[Ints, Floats]:
    """Which rows a year has, and by how much each moves. A missing leap day repeats 28 February."""
    days = _days(walls)
    months = days.astype("datetime64[M]")
    targets = (np.datetime64(f"{year:04}-01") + months.astype(np.int64) % 12).astype("datetime64[D]") + (
        days - months
    )
    shifts = (targets - days).astype(float) * DAY
    leap_day = _on_february(days, 29)
    if not isleap(year):
        rows = np.flatnonzero(~leap_day)
        return rows, shifts[rows]
    again = np.flatnonzero(_on_february(days, 28) & ~leap_day.any())
    return np.append(np.arange(len(days)), again), np.append(shifts, shifts[again] + DAY)


def _days(walls: Floats) -> np.ndarray:
    return (walls // DAY).astype(np.int64).astype("datetime64[D]")


def _on_february(days: np.ndarray, day: int) -> Bools:
    months = days.astype("datetime64[M]")
    return np.logical_and(months.astype(np.int64) % 12 == 1, (days - months).astype(np.int64) == day - 1)
