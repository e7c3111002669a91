"""Where steps fall in the day and the week, and averages over the same time of earlier days."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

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
    _totals: dict[Hashable, Floats] = field(default_factory=dict)  # of the weights in `earlier_days`

    @classmethod
    def of(cls, timeline: Timeline, offsets: Ints) -> "Seasons":
        """`offsets` are the seconds by which the clock is ahead of UTC in each step."""
        slots = min(max(1, DAY // timeline.step), _MOST_SLOTS)
        date, second = np.divmod(timeline.edges[:-1] + offsets, DAY)
        dates, day = np.unique(date, return_inverse=True)
        return cls(slots, second * slots // DAY, day, dates)

    @cached_property
    def cell(self) -> Ints:
        """Of each step: its place in a table of day x slot."""
        return self.day * self.slots + self.slot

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
        key = (len(values), half_life, blur, None if kinds is None else kinds.tobytes(), first)
        if key not in self._totals:
            self._totals[key] = self._faded_sums(np.ones(len(values)), half_life, blur, kinds, first)
        with np.errstate(invalid="ignore"):
            return (self._faded_sums(values, half_life, blur, kinds, first) / self._totals[key]).ravel()[
                self.cell
            ]

    def _faded_sums(
        self, values: Floats, half_life: float, blur: float, kinds: Ints | None, first: int
    ) -> Floats:
        """Day x slot: the weighted sums over earlier days. Only the ratios of their weights count."""
        days = np.arange(len(self.dates))
        table = np.bincount(self.cell[first : len(values)], values[first:], len(days) * self.slots)
        weights = np.exp2((900 + (days - len(days)) / half_life).clip(-900))  # over the range of a float
        table = self._blurred(table.reshape(len(days), -1).astype(float), blur) * weights[:, None]
        sums = np.zeros_like(table)
        for alike in [days] if kinds is None else [days[kinds == kind] for kind in range(kinds.max() + 1)]:
            sums[alike[1:]] = table[alike[:-1]].cumsum(axis=0)
        return sums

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
        return table @ _blur(self.slots, hours)


@lru_cache(maxsize=16)
def _blur(slots: int, hours: float) -> Floats:
    """The weight of each time of day in the mean round each other one."""
    apart = np.abs(np.subtract.outer(*2 * [np.arange(slots)]))
    apart = np.minimum(apart, slots - apart) * 24 / slots
    return np.clip(1 - apart / (2 * hours), 0, None)


@lru_cache(maxsize=4)
def clocks_of(timeline: Timeline) -> tuple[Seasons, ...]:
    """By the zone's clock; and across a change of clocks, also by one that was left as it was.

    A plant's forecasts share these.
    """
    offsets = _clock_offsets(timeline)
    choices = [offsets, np.full_like(offsets, offsets[0])] if np.ptp(offsets) else [offsets]
    return tuple(Seasons.of(timeline, each) for each in choices)


def _clock_offsets(timeline: Timeline) -> Ints:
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
