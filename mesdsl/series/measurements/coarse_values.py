"""Values that are given less often than the rows come, as once an hour in quarter-hour rows."""

from dataclasses import dataclass

import numpy as np

from mesdsl.arrays import Bools, Floats
from mesdsl.series.time.timeline import DAY

_SETTLED = 6  # so many in a row are a rhythm, not readings that were lost


@dataclass(frozen=True)
class Rhythm:
    seconds: float  # from one value to the next
    rows: Bools  # those that share a value
    starts: Floats  # for each row, when the time that it shares begins


def coarse_rhythm(
    moments: Floats, offsets: Floats, filled: Bools, empty: Bools, at_end: bool
) -> Rhythm | None:
    """`moments` rise, and `offsets` lead from them to the file's clock, by which an hour or a day begins."""
    given = np.flatnonzero(filled)
    distances, counts = np.unique(np.diff(moments[given])[np.diff(given) > 1], return_counts=True)
    if not len(counts) or DAY % (seconds := float(distances[counts.argmax()])):
        return None
    starts = (moments + offsets - at_end) // seconds * seconds - offsets
    _, group, sizes = np.unique(starts, return_inverse=True, return_counts=True)
    shared = (np.bincount(group, filled) == 1) & (np.bincount(group, empty) == sizes - 1) & (sizes > 1)
    carriers = moments[filled & shared[group]]
    breaks = np.flatnonzero(np.diff(carriers, prepend=np.nan, append=np.nan) != seconds)
    if np.diff(breaks).max(initial=0) < _SETTLED and not (shared.sum() >= max(2, len(sizes) - 1)):
        return None
    return Rhythm(seconds, shared[group], starts)
