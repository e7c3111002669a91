"""The steps being worked out, and how values written for the horizon's own steps fall on them."""

from dataclasses import dataclass, replace

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.mistakes import Mistake
from mesdsl.plant.situation import Situation
from mesdsl.series.time.timeline import Timeline

OWN_STEPS_HINT = "they belong to the horizon's own steps; use daily([...]) or a data file with times"
STRADDLING = "from this start the steps straddle these intervals, so each takes a mean of neighbouring values"
STRADDLING_HINT = "start on a step of the horizon, as --at now does"


@dataclass
class Window:
    horizon: Timeline  # as the plant file states it
    timeline: Timeline
    origin: int
    data_end: int | None = None  # the earliest end of the data laid on it so far

    @classmethod
    def of(cls, horizon: Timeline, situation: Situation) -> "Window":
        start = horizon.start if situation.start is None else situation.start
        timeline = replace(horizon, start=start, steps=situation.steps or horizon.steps)
        return cls(horizon, timeline, start if situation.origin is None else situation.origin)

    @property
    def elapsed_hours(self) -> Floats:
        return (self.timeline.edges[:-1] - self.origin) / 3600

    @property
    def is_between_steps(self) -> bool:
        """Whether it starts between two of the horizon's own steps."""
        return (self.timeline.start - self.horizon.start) % self.horizon.step != 0

    def note_end(self, end: int) -> None:
        self.data_end = end if self.data_end is None else min(end, self.data_end)

    def straddles(self, edges: Floats) -> bool:
        """Whether a start between the horizon's steps makes a step hold parts of two intervals."""
        steps = self.timeline.edges
        if not self.is_between_steps:
            return False
        within = edges[(edges >= steps[0]) & (edges <= steps[-1])]
        return not (np.isin(within, steps).all() or np.isin(steps, within).all())

    def cut(self, values: Floats) -> Floats:
        """The window's part of values whose second axis has one entry for each step of the horizon."""
        horizon, timeline = self.horizon, self.timeline
        self.note_end(horizon.end)
        first, between_steps = divmod(timeline.start - horizon.start, horizon.step)
        if between_steps or first < 0 or first + timeline.steps > horizon.steps:
            raise Mistake(
                f"these values, one a step, cover {horizon.clock(0)} to {horizon.clock(horizon.steps)}, "
                f"but are needed from {timeline.clock(0)} to {timeline.clock(timeline.steps)}"
                + (", which lies between their steps" if between_steps else ""),
                OWN_STEPS_HINT,
            )
        return values[:, first : first + timeline.steps]
