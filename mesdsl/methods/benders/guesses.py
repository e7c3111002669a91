"""Whole first stages that the master's cuts speak for, found far more quickly than its optimum."""

import math
from collections.abc import Callable
from itertools import count
from typing import Any

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.methods.benders.iteration import LShaped
from mesdsl.methods.scenarios.rounding import Style
from mesdsl.methods.scenarios.run_search import Search, patterns_of, search_scenario
from mesdsl.methods.scenarios.scenario_pool import ScenarioPool
from mesdsl.methods.scenarios.scenario_solver import Depth, Request, WorkerState
from mesdsl.program import highs
from mesdsl.program.program import NONE, Block, Program

_STYLES = (Style(), Style(patience=0.0))
_SOLVES = 150
_NODES, _SECONDS = 200, 3.0
_GOLDEN = (3 - math.sqrt(5)) / 2  # so that each stretch starts far from all the latest


class Guesses:
    """They come two at a time whatever the number of workers, so that the result does not depend on it."""

    def __init__(self, pool: ScenarioPool, iteration: LShaped) -> None:
        self._pool, self._master, self._parts = pool, iteration.master, iteration.parts
        self._stretches = count()

    def rounded(self, best: Floats | None) -> list[Floats]:
        """The master rounded afresh and improved by moving runs. The first search tries from `best` too."""
        model, seconds = self._master.model(), self._pool.run.remaining
        starts = np.zeros((0, len(self._parts.master.cost))) if best is None else best[None]
        searches = [Search(patterns_of(model, own), _SOLVES, 0.0) for own in (starts, starts[:0])]
        requests = [Request(Depth.ROUNDED, style=style, whole=True, seconds=seconds) for style in _STYLES]
        return self._found(_round_master, [(model, *job) for job in zip(requests, searches, strict=True)])

    def near(self, best: Floats, share: float, slack: float) -> list[Floats]:
        """The master's optimum, but for `slack`, if only this share of the steps may differ from `best`."""
        steps, jobs = self._parts.leading.columns.step, []
        length = steps[self._parts.master.integer].max() + 1
        for _ in range(2):
            first = int(next(self._stretches) * _GOLDEN * length)
            held = ((steps - first) % length >= share * length) & (steps != NONE)
            seconds = min(_SECONDS, self._pool.run.remaining)
            jobs.append((*self._master.around(best, held), slack / self._master.money, seconds))
        return self._found(_branch_master, jobs)

    def _found(self, task: Callable[..., Floats | None], jobs: list[tuple[Any, ...]]) -> list[Floats]:
        found, width = dict(self._pool.each(task, dict(enumerate(jobs)))), len(self._parts.master.cost)
        return [point[:width] for key in sorted(found) if (point := found[key]) is not None]


def _round_master(
    _worker: WorkerState, _key: int, model: Program, request: Request, search: Search
) -> Floats | None:
    return search_scenario(WorkerState(model), 0, request, search).solution


def _branch_master(
    _worker: WorkerState, _key: int, block: Block, start: Floats, slack: float, seconds: float
) -> Floats | None:
    return highs.searched(block, start, slack, seconds, _NODES, heuristics=False).solution
