"""Improves a schedule by searching windows between their fixed neighbours."""

from collections.abc import Callable, Iterator

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.methods.windows.dispatcher import Dispatcher, Job
from mesdsl.methods.windows.horizon import Horizon, Part, Window
from mesdsl.methods.windows.relaxation import Relaxation, regrets
from mesdsl.methods.windows.subproblems import moved
from mesdsl.program.feasibility import TOLERANCE, row_violations
from mesdsl.program.highs import searched
from mesdsl.program.program import NONE

_NODES = 1
_JOINT_INTEGERS = 4_000


class Seams:
    def __init__(
        self, horizon: Horizon, relaxation: Relaxation, dispatcher: Dispatcher, start: Floats
    ) -> None:
        self._horizon, self._relaxation, self._dispatcher = horizon, relaxation, dispatcher
        self.solution = start
        self._searched: dict[tuple[Window, bool], int] = {}  # a hash of the integers that each was left with

    def promising(self, windows: list[Window], slack: float, quick: bool) -> list[Window]:
        """Those whose regret, which is the most that they can gain, is above `slack`. The largest first."""
        horizon = self._horizon
        of_columns, of_rows = regrets(horizon.block, self._relaxation, self.solution)
        regret = {}
        for window in [*horizon.apart(windows), *filter(self._is_joint, () if quick else windows)]:
            if self._searched.get((window, quick)) != self._mark(window):
                columns = horizon.columns(window)
                regret[window] = of_columns[columns].sum() + of_rows[horizon.rows_of(columns)].sum()
        worth = [window for window in regret if regret[window] > slack]
        return sorted(worth, key=lambda window: (window.scenario == NONE, -regret[window]))

    def improve(
        self, windows: list[Window], slack: float, seconds: Callable[[], float], quick: bool
    ) -> Iterator[None]:
        """Yields after each gain. A window that clashes with one searched beside it has a second turn.

        If `quick`, runs are moved in place of branch and bound.
        """
        for _ in range(2):
            jobs, windows = (self._job(window, slack, seconds(), quick) for window in list(windows)), []
            for job in self._dispatcher.stream(jobs):
                window, part, start = job.subject
                found, cost = job.result.solution, self._horizon.block.cost[part.columns]
                if found is not None and cost @ (start - found) > 1e-3 * slack:
                    if not self._adopt(part, start, found):
                        windows.append(window)
                        continue
                    yield
                self._searched[window, quick] = self._mark(window)

    def _is_joint(self, window: Window) -> bool:
        """Whether it has shared columns to move, and is small enough to search with all scenarios."""
        columns = self._horizon.columns(window)
        integers = self._horizon.block.integer[columns].sum()
        return bool((self._horizon.owner[columns] == NONE).any() and integers <= _JOINT_INTEGERS)

    def _mark(self, window: Window) -> int:
        columns = self._horizon.columns(window, shared=True)
        return hash(self.solution[columns[self._horizon.block.integer[columns]]].astype(np.int64).tobytes())

    def _job(self, window: Window, slack: float, seconds: float, quick: bool) -> Job:
        part = self._horizon.part_of(window)
        block, start = self._horizon.between(part, self.solution), self.solution[part.columns]
        if quick:
            return Job(moved, (block, self._horizon.labels.take(part.columns), start), (window, part, start))
        return Job(searched, (block, start, slack, seconds, _NODES), (window, part, start))

    def _adopt(self, part: Part, start: Floats, found: Floats) -> bool:
        """If it still fits, and still gains: others have changed the schedule since `start` was taken."""
        block, now = self._horizon.between(part, self.solution), self.solution[part.columns]
        values = np.clip(np.where(found == start, now, found), block.lower, block.upper)
        values = np.where(block.integer, values.round(), values)
        if block.cost @ (now - values) <= 0 or row_violations(block, values).max(initial=0) > TOLERANCE / 2:
            return False
        self.solution[part.columns] = values
        return True
