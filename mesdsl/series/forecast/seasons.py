"""Where steps fall in the day and the week, and averages over the same time of earlier days."""

from dataclasses import dataclass

import numpy as np

from mesdsl.arrays import Floats, Ints
from mesdsl.series.time.timeline import DAY, Timeline

_MOST_SLOTS = 288


@dataclass(frozen=True, eq=False)
class Seasons:
    slots: int  # in a day
    slot: Ints  # of each step
    day: Ints  # of each step, as an index into `dates`
    dates: Ints  # days since 1970-01-01

    @classmethod
    def of(cls, timeline: Timeline, offsets: Ints) -> "Seasons":
        """`offsets` are the seconds by which the clock is ahead of UTC in each step."""
        slots = min(max(1, DAY // timeline.step), _MOST_SLOTS)
        date, second = np.divmod(timeline.edges[:-1] + offsets, DAY)
        dates, day = np.unique(date, return_inverse=True)
        return cls(slots, second * slots // DAY, day, dates)

    @property
    def weekdays(self) -> Ints:
        """Of each date; 0 is Monday."""
        return (self.dates + 3) % 7

    def earlier_days(
        self, values: Floats, half_life: float, blur: float = 0, kinds: Ints | None = None, first: int = 0
    ) -> Floats:
        """For every step, the mean of the first steps' `values` at its time on earlier days; NaN if none.

        No step sees its own day, so the differences from `values` are true forecast errors. Weights halve
        in `half_life` days. `blur` is in hours. With `kinds`, one a date, only days of the same kind count.
        Steps before `first` are passed over.
        """
        cells = (self.day * self.slots + self.slot)[first : len(values)]
        days = len(self.dates)
        tables = [
            np.bincount(cells, each, days * self.slots) for each in (values[first:], np.ones(len(cells)))
        ]
        daily = self._blurred(np.array(tables, dtype=float).reshape(2, days, -1), blur).swapaxes(0, 1)
        kinds = np.zeros(days, dtype=np.int64) if kinds is None else kinds
        running = np.zeros((kinds.max() + 1, 2, self.slots))
        before, last, fading = np.empty_like(daily), self.day[len(values) - 1], 0.5 ** (1 / half_life)
        for day in range(last + 1):
            before[day] = running[kinds[day]]
            running *= fading
            running[kinds[day]] += daily[day]
        before[last + 1 :] = running[kinds[last + 1 :]]
        with np.errstate(invalid="ignore"):
            return (before[:, 0] / before[:, 1])[self.day, self.slot]

    def mean_by_slot(self, values: Floats, weights: Floats, blur: float) -> Floats:
        slot = self.slot[: len(values)]
        tables = np.array(
            [np.bincount(slot, each, self.slots) for each in (values * weights, weights)], float
        )
        sums, totals = self._blurred(tables, blur)
        return sums / np.maximum(totals, 1e-300)

    def largest_by_slot(self, values: Floats, first: int = 0) -> Floats:
        """From step `first` on. Infinite for a slot that has no value."""
        largest = np.full(self.slots, -np.inf)
        np.maximum.at(largest, self.slot[first : len(values)], values[first:])
        return np.where(np.isinf(largest), np.inf, largest)

    def _blurred(self, table: Floats, hours: float) -> Floats:
        if not hours:
            return table
        apart = np.abs(np.subtract.outer(*2 * [np.arange(self.slots)]))
        apart = np.minimum(apart, self.slots - apart) * 24 / self.slots
        return table @ np.clip(1 - apart / (2 * hours), 0, None)


def clock_offsets(timeline: Timeline) -> Ints:
    """The zone's lead on UTC in each step. Clocks change at most once a week, so few steps are looked up."""
    offsets = np.empty(timeline.steps, dtype=np.int64)

    def fill(first: int, last: int) -> None:
        early, late = (timeline.local(index).utcoffset() for index in (first, last))
        if early == late and (last - first) * timeline.step <= 7 * DAY:
            offsets[first : last + 1] = early.total_seconds() if early else 0
        else:
            fill(first, (first + last) // 2)
            fill((first + last) // 2 + 1, last)

    fill(0, timeline.steps - 1)
    return offsets
