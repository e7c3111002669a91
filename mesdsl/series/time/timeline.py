"""The steps of a horizon: UTC inside, calendar days and clock times in a zone."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cached_property
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from mesdsl.arrays import Bools, Floats, Ints

DAY = 86_400


def parse_zone(text: str) -> tzinfo | None:
    """An IANA name ("Europe/Berlin"), "UTC", or a fixed offset ("+01:00"); None if it is neither."""
    if text.upper() in ("UTC", "Z", "GMT"):
        return UTC
    if offset := re.fullmatch(r"(?:UTC)?([+-])([01]?\d)(?::?([0-5]\d))?", text):
        shift = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(shift if offset[1] == "+" else -shift)
    try:
        return ZoneInfo(text)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None


def stamp(instant: int) -> str:
    """As every stored format writes a time."""
    return datetime.fromtimestamp(instant, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


@dataclass(frozen=True)
class Timeline:
    start: int  # seconds since 1970-01-01T00:00Z
    step: int  # seconds
    steps: int
    zone: tzinfo = UTC

    @property
    def hours(self) -> float:
        """The length of one step."""
        return self.step / 3600

    @property
    def end(self) -> int:
        return self.start + self.step * self.steps

    @property
    def edges(self) -> Ints:
        """The instants between the steps, with both ends."""
        return self.start + self.step * np.arange(self.steps + 1)

    @property
    def stamps(self) -> list[str]:
        """When each step begins, for a stored file."""
        return list(map(stamp, self.edges[:-1].tolist()))

    def local(self, index: int) -> datetime:
        """When a step begins, in the zone. The index may lie outside the horizon."""
        return datetime.fromtimestamp(self.start + self.step * int(index), self.zone)

    def clock(self, index: int) -> str:
        """When a step begins, for a message."""
        return self.local(index).strftime("%Y-%m-%d %H:%M" + (":%S" if self.step % 60 else ""))

    @cached_property
    def beginnings(self) -> list[datetime]:
        """When each step begins, in the zone."""
        return [self.local(index) for index in range(self.steps)]

    @cached_property
    def days(self) -> Ints:
        """The calendar day in which each step begins, counted from the first."""
        ordinals = np.array([time.toordinal() for time in self.beginnings])
        return ordinals - ordinals[0]

    @cached_property
    def new_days(self) -> Bools:
        """Whether each step is the first to begin on its calendar day, counting steps before the horizon."""
        return np.concatenate([[self.local(-1).date() != self.local(0).date()], np.diff(self.days) != 0])

    @property
    def months_touched(self) -> int:
        """In how many calendar months a step begins. Each is charged for its peak."""
        return 1 + int(self.months[-1] - self.months[0])

    @property
    def month_weight(self) -> float:
        """The factor that makes a charge for each month touched count as if a year repeated this horizon."""
        return 12 * self.step * self.steps / (365 * DAY) / self.months_touched

    @cached_property
    def months(self) -> Ints:
        """The calendar month in which each step begins, counted from that of the step before the first."""
        ordinals = np.array([12 * time.year + time.month for time in (self.local(-1), *self.beginnings)])
        return ordinals[1:] - ordinals[0]

    @cached_property
    def steps_earlier_today(self) -> int:
        """How many steps before the horizon began on its first calendar day."""
        today, count = self.local(0).date(), 0
        while self.local(-count - 1).date() == today:
            count += 1
        return count

    def steps_to_midnight(self, days: int) -> int:
        """How many steps begin before the end of the first calendar day, or of so many days after it."""
        return -((self.start - self.on_the_clock(DAY * (days + 1))) // self.step)

    def on_the_clock(self, seconds: int) -> int:
        """The instant at which the clocks show so many seconds after the first day's midnight."""
        midnight = self.local(0).replace(hour=0, minute=0, second=0, fold=0)
        return int((midnight + timedelta(seconds=seconds)).timestamp())

    @cached_property
    def _clock_pieces(self) -> tuple[Ints, Floats]:
        """Cuts through the horizon, and the zone's lead on UTC in seconds between each cut and the next."""
        # Clocks change on a quarter hour of UTC, so the lead is constant between these cuts.
        cuts = np.union1d(self.edges, np.arange(-(-self.start // 900) * 900, self.end, 900))
        leads = [datetime.fromtimestamp(cut, self.zone).utcoffset() for cut in cuts[:-1].tolist()]
        return cuts, np.array([(lead or timedelta()).total_seconds() for lead in leads])

    def daily_edges(self, parts: int) -> Floats:
        """The instants of the horizon at which the clock enters another of so many equal parts of its day."""
        (cuts, leads), length = self._clock_pieces, DAY / parts

        def part_at(instants: Floats) -> Floats:
            piece = np.clip(np.searchsorted(cuts, instants) - 1, 0, len(leads) - 1)
            return (instants + leads[piece]) // length

        found = [cuts[1:-1][np.diff(leads) != 0].astype(float)]
        for lead in np.unique(leads):
            first, last = np.ceil((self.start + lead) / length), (self.end + lead) // length
            found.append((np.arange(first, last + 1) * length - lead).round(3))
        instants = np.unique(np.concatenate(found))
        return instants[part_at(instants - 0.01) != part_at(instants + 0.01)]

    def repeat_daily(self, profile: Floats) -> Floats:
        """The mean over each step of values that divide the clock's 24 hours evenly."""
        edges, (cuts, leads) = self.edges, self._clock_pieces
        begins = (cuts[:-1] + leads) % DAY
        ends = begins + np.diff(cuts)
        knots = np.linspace(0, 2 * DAY, 2 * len(profile) + 1)
        integral = np.concatenate([[0], np.cumsum(np.tile(profile, 2) * np.diff(knots))])
        first = np.searchsorted(knots, begins, side="right") - 1
        within_one = ends <= knots[first + 1]
        across = np.interp(ends, knots, integral) - np.interp(begins, knots, integral)
        pieces = np.where(within_one, profile[first % len(profile)] * np.diff(cuts), across)
        return np.add.reduceat(pieces, np.searchsorted(cuts, edges[:-1])) / self.step
