"""A Lagrangian bound, at the relaxation's prices.

A schedule costs the relaxation's cost plus a regret for each column and each row, none of them
negative. The least regret that whole numbers force within a window is its lift, and the lifts of
windows that do not overlap add up. A column that several windows hold is shared out among them.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from mesdsl.methods.windows.dispatcher import Job
from mesdsl.methods.windows.horizon import Horizon, Window
from mesdsl.methods.windows.relaxation import Relaxation
from mesdsl.program.highs import searched
from mesdsl.program.program import NONE, Block

_NODES = 1


class Bound:
    def __init__(self, horizon: Horizon, relaxation: Relaxation) -> None:
        self._horizon, self._relaxation = horizon, relaxation
        self._lifts: dict[int, dict[Window, float]] = defaultdict(dict)  # by scenario

    @property
    def value(self) -> float:
        return self._relaxation.cost + sum(_best_packing(lifts) for lifts in self._lifts.values())

    def jobs(self, windows: list[Window], slack: float, seconds: Callable[[], float]) -> Iterator[Job]:
        """`slack` is the lift that may be missed in each."""
        for window in windows:
            if block := self._priced(window):
                yield Job(searched, (block, None, slack, seconds(), _NODES), window)

    def take(self, job: Job) -> None:
        if 0 < job.result.bound < math.inf:
            self._lifts[job.subject.scenario][job.subject] = job.result.bound

    def _priced(self, window: Window) -> Block | None:
        """One scenario's window, with its regret as the cost. None if the relaxation is whole there."""
        horizon, relaxation, whole = self._horizon, self._relaxation, self._horizon.block
        columns = horizon.columns(window, shared=True)
        rows = horizon.rows_of(columns)
        part = horizon.part(columns, rows[horizon.row_owner[rows] == window.scenario])
        columns, within = part.columns, np.diff(part.outside.indptr) == 0
        values, integer = relaxation.solution[columns], whole.integer[columns]
        if np.allclose(values[integer], values[integer].round(), rtol=0, atol=1e-6):
            return None
        rows, matrix = part.rows[within], part.inside[within]
        in_time = np.where(horizon.design[columns], (window.end - window.first) / horizon.steps, 1)
        share = in_time / np.where(horizon.owner[columns] == NONE, horizon.scenarios, 1)
        cost = share * relaxation.reduced_costs[columns] + relaxation.duals[rows] @ matrix
        return replace(
            whole,
            cost=cost,
            offset=-float(cost @ values),
            lower=whole.lower[columns],
            upper=whole.upper[columns],
            matrix=matrix,
            row_lower=whole.row_lower[rows],
            row_upper=whole.row_upper[rows],
            integer=integer,
            kinds=None,
        )


def _best_packing(lifts: dict[Window, float]) -> float:
    """The largest sum over windows that do not overlap."""
    windows = sorted(lifts, key=lambda window: window.end)
    ends, best = [window.end for window in windows], [0.0]
    for window in windows:
        best.append(max(best[-1], lifts[window] + best[bisect_right(ends, window.first)]))
    return best[-1]
