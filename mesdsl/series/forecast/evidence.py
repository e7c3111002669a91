"""All that a forecast may know."""

from dataclasses import dataclass

from mesdsl.arrays import Floats
from mesdsl.series.time.timeline import Timeline

ADAPTIVE, MEAN_DAY = MODELS = ("adaptive", "mean-day")


@dataclass(frozen=True, eq=False)
class Evidence:
    timeline: Timeline  # the history, and then the window to forecast
    steps: int  # how many of them are the window
    measured: Floats  # the history, and any steps of the window that are already known
    drivers: tuple[Floats, ...] = ()  # each over the whole timeline
    point: Floats | None = None  # the user's own forecast, over the whole timeline
    lower: Floats | None = None  # over the window; None leaves the limit to the history
    upper: Floats | None = None
    model: str = ADAPTIVE
    is_price: bool = False  # then it has no night
    is_auctioned: bool = False  # then it may turn negative, though it never was

    @property
    def history(self) -> int:
        return self.timeline.steps - self.steps

    @property
    def known(self) -> int:
        return len(self.measured) - self.history
