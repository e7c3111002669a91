"""The workers of a run, on the shrunk program, and the way back to the user's program."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.methods.pools.choice import open_pool
from mesdsl.methods.protocol import Run
from mesdsl.methods.scenarios.scenario_solver import (
    Answer,
    Depth,
    Request,
    WorkerState,
    solve_scenario,
    split_scenario,
    suits_rounding,
)
from mesdsl.program.nodes import is_two_stage
from mesdsl.program.presolve import presolve
from mesdsl.program.program import Program
from mesdsl.program.symmetry import Merged, merge_twins

_LIGHT_ENTRIES, _LIGHT_INTEGERS = 20_000, 20
_PASSES = 3
_LEAST_SECONDS = 0.2
_EXACT_GAP = 1e-6


class _Unsplittable(Exception):
    pass


def with_pool(
    run: Run,
    work: Callable[["ScenarioPool"], object],
    merge: bool = True,
    seconds: float = 60.0,
    exact: bool = False,
) -> None:
    """Does the work with twins merged, and over again with them apart if a schedule cannot be split."""
    program = run.program
    apart = Merged(program, np.arange(len(program.columns)), ())
    merged = merge_twins(program) if merge and is_two_stage(program) else apart
    try:
        with closing(ScenarioPool(run, merged, seconds, exact)) as pool:
            work(pool)
    except _Unsplittable:
        with closing(ScenarioPool(run, apart, seconds, exact)) as pool:
            work(pool)


def _is_light(program: Program) -> bool:
    """Whether starting processes would take longer than the work, and no search can outlast a limit."""
    integers = int(program.integer.sum())
    entries = program.scenarios * (len(program.entry_columns) + 200 + 20 * integers)
    return entries < _LIGHT_ENTRIES and integers <= _LIGHT_INTEGERS


def _solve_anywhere(worker: WorkerState, _place: int, scenario: int, request: Request) -> Answer:
    return solve_scenario(worker, scenario, request)


class ScenarioPool:
    def __init__(self, run: Run, merged: Merged, seconds: float, exact: bool = False) -> None:
        """`seconds` is the most that one subproblem may take. If `exact`, each is solved to optimality."""
        self.run, self._merged, self._seconds = run, merged, seconds
        self._presolved = presolve(merged.program)
        program = self.program = self._presolved.program
        self.rounds = suits_rounding(program) and not exact
        self._gap = _EXACT_GAP if exact else run.options.gap / 4
        self.full_depth = Depth.ROUNDED if self.rounds else Depth.EXACT
        self.quick_depth = Depth.NEAR if self.rounds else Depth.EXACT
        self._published: tuple[Floats, Floats] | None = None  # the last schedule, shrunk and in full
        worker = partial(WorkerState, program, run.program if merged.groups else None, merged.groups)
        alone = run.options.workers == 1 and run.options.time_limit is None  # nothing need be killed
        self._pool = open_pool(worker, run, program.scenarios, alone or _is_light(program))

    def close(self) -> None:
        self._pool.close()

    def request(self, depth: Depth, **details: Any) -> Request:
        # No scenario may use up the time of the others, or of the passes that must follow.
        share = min(self._pool.size / self.program.scenarios, 1) / _PASSES
        seconds = min(self._seconds, max(share * self.run.remaining, _LEAST_SECONDS))
        return replace(Request(depth, gap=self._gap, seconds=seconds), **details)

    def each(
        self, task: Callable[..., Any], jobs: Mapping[int, tuple[Any, ...]]
    ) -> Iterator[tuple[int, Any]]:
        return self._pool.run(task, jobs)

    def solve(self, requests: Mapping[int, Request]) -> list[Answer]:
        """The answers in the order of the requests."""
        answers = dict(
            self.each(solve_scenario, {scenario: (request,) for scenario, request in requests.items()})
        )
        return [answers[scenario] for scenario in requests]

    def solve_by(self, seconds: float, requests: Mapping[int, Request]) -> list[Answer]:
        """For searches, which need no scenario's basis: they are dealt out evenly, and share the time."""
        each = min(self._seconds, seconds / math.ceil(len(requests) / self._pool.size))
        jobs = [(scenario, replace(request, seconds=each)) for scenario, request in requests.items()]
        answers = dict(self.each(_solve_anywhere, dict(enumerate(jobs))))
        return [answers[place] for place in range(len(jobs))]

    def solve_all(
        self, depth: Depth, prices: Floats | None = None, fixed: Floats | None = None, **details: Any
    ) -> list[Answer]:
        """`prices` and `fixed` have a row for each scenario."""
        request = self.request(depth, **details)
        return self.solve(
            {
                s: replace(
                    request,
                    prices=None if prices is None else prices[s],
                    fixed=None if fixed is None else fixed[s],
                )
                for s in range(self.program.scenarios)
            }
        )

    def first_stage_of(self, shared: Floats) -> Floats:
        """The run's first stage, from values for the shared columns. Merged units get equal parts."""
        full = np.zeros(len(self.run.program.columns))
        full[self._merged.kept[self._presolved.kept[self.program.shared]]] = shared
        for group in self._merged.groups:
            full[group.columns] = full[group.columns].mean(axis=0)
        return full[self.run.program.first_stage]

    def publish(self, schedule: Floats) -> bool:
        """Offer a schedule of the shrunk program to the run. Returns whether it is feasible."""
        full = np.zeros((len(schedule), len(self.run.program.columns)))
        full[:, self._merged.kept] = self._presolved.restore(schedule)
        if self._merged.groups:
            self._split(schedule, full)
        feasible = self.run.offer(full)
        if self._merged.groups and not feasible:
            raise _Unsplittable
        return feasible

    def _split(self, schedule: Floats, full: Floats) -> None:
        """Scenario 0 settles how the first stage is split. What has not changed keeps its split."""
        shared, changed = self.program.shared, np.ones(len(schedule), dtype=bool)
        if self._published and np.allclose(
            self._published[0][0, shared], schedule[0, shared], rtol=0, atol=1e-9
        ):
            changed = (self._published[0] != schedule).any(axis=1)
            full[~changed], first = self._published[1][~changed], self._published[1][0]
        else:
            self._split_scenarios(full, [0], np.full(full.shape[1], np.nan))
            changed[0], first = False, full[0]
        settled = np.where(np.isin(np.arange(len(first)), self.run.program.shared), first, np.nan)
        self._split_scenarios(full, np.flatnonzero(changed).tolist(), settled)
        self._published = (schedule.copy(), full)

    def _split_scenarios(self, full: Floats, scenarios: list[int], settled: Floats) -> None:
        for scenario, solution in self.each(split_scenario, {s: (full[s], settled) for s in scenarios}):
            if solution is None:
                raise _Unsplittable
            full[scenario] = solution
