"""Draws future shocks from past ones."""

from collections.abc import Sequence

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.series.forecast.model import Forecast
from mesdsl.series.time.timeline import DAY, Timeline

_BLOCK = 12 * 3600  # seconds of consecutive shocks, which keep what dependence the autoregression missed
_JITTER = 1800  # seconds by which a block may come from another time of day


def draw_shocks(
    forecasts: Sequence[Forecast], timeline: Timeline, samples: int, random: np.random.Generator
) -> list[Floats]:
    """For each series, sample x step, with a mean of 0.

    Blocks come from the same time of an earlier day, and for all series from the same day. That keeps
    their correlation and their skew without assuming a distribution.
    """
    available = min(len(forecast.shocks) for forecast in forecasts)
    per_day = max(1.0, DAY / timeline.step)
    length, jitter = max(1, _BLOCK // timeline.step), _JITTER // timeline.step
    steps = np.arange(timeline.steps)
    block = ((steps + np.arange(length)[:, None]) // length)[random.integers(length, size=samples)]
    shape = (samples, block.max() + 1)
    days = max(1, int(available // per_day))
    days_back = random.integers(1, days + 1, size=shape)
    back = np.round(days_back * per_day).astype(np.int64) + random.integers(-jitter, jitter + 1, size=shape)
    usable = min(round(days * per_day), available)
    # Counted from the end of the history, where all series meet.
    index = steps - back.take(block + shape[1] * np.arange(samples)[:, None])
    drawn = [forecast.shocks[-usable:].take(index, mode="wrap") for forecast in forecasts]
    return [shocks - shocks.mean(axis=0) for shocks in drawn]
