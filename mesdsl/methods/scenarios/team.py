"""The workers of a run, on the shrunk program, and the way back to the user's program."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.methods.pools.choice import open_pool
from mesdsl.methods.protocol import Run
from mesdsl.methods.scenarios.bench import Answer, Bench, Depth, Request, solve_scenario, suits_rounding
from mesdsl.methods.scenarios.splitting import split_scenario
from mesdsl.program.nodes import is_two_stage
from mesdsl.program.presolve import presolve
from mesdsl.program.program import Program, Varying
from mesdsl.program.symmetry import Merged, Twins, merge_twins

_LIGHT_ENTRIES = 20_000  # below this, starting processes would take longer than the work


class _Unsplittable(Exception):
    pass


def with_team(run: Run, work: Callable[["Team"], None], merge: bool = True, seconds: float = 60.0) -> None:
    """Does the work with twins merged, and over again with them apart if a schedule cannot be split."""
    program = run.program
    apart = Merged(program, np.arange(len(program.columns)), ())
    merged = merge_twins(program) if merge and is_two_stage(program) else apart
    try:
        with closing(Team(run, merged, seconds)) as team:
            work(team)
    except _Unsplittable:
        with closing(Team(run, apart, seconds)) as team:
            work(team)


class Team:
    def __init__(self, run: Run, merged: Merged, seconds: float) -> None:
        """`seconds` is the most that one subproblem may take."""
        self.run, self._merged, self._seconds = run, merged, seconds
        self._presolved = presolve(merged.program)
        program = self.program = self._presolved.program
        self.rounds = suits_rounding(program)
        self.full_depth = Depth.ROUNDED if self.rounds else Depth.EXACT
        self.quick_depth = Depth.NEAR if self.rounds else Depth.EXACT
        self._published: tuple[Floats, Floats] | None = None  # the last schedule, shrunk and in full
        units = tuple(_unit_program(run.program, twins) for twins in merged.groups)
        entries = program.scenarios * (len(program.entry_columns) + 200 + 20 * int(program.integer.sum()))
        self._pool = open_pool(
            partial(Bench, program, units), run, program.scenarios, entries < _LIGHT_ENTRIES
        )

    def close(self) -> None:
        self._pool.close()

    def request(self, depth: Depth, **details: Any) -> Request:
        seconds = min(self._seconds, self.run.remaining)
        return replace(Request(depth, gap=self.run.options.gap / 4, seconds=seconds), **details)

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
        groups = self._merged.groups
        jobs = {
            s: ([(full[s, twins.columns[0]], settled[twins.columns]) for twins in groups],) for s in scenarios
        }
        for scenario, parts in self.each(split_scenario, jobs):
            if parts is None:
                raise _Unsplittable
            for twins, part in zip(groups, parts, strict=True):
                full[scenario, twins.columns] = part


def _unit_program(program: Program, twins: Twins) -> Program:
    """One unit alone. A column that counts outside it gets a cost, which keeps presolve from dropping it."""
    rows, columns = twins.rows[0], twins.columns[0]
    unit = program.restricted(rows, columns)
    uses = np.bincount(program.entry_columns, minlength=len(program.columns))[columns]
    counts = (uses > np.bincount(unit.entry_columns, minlength=len(columns))) | unit.cost.rows().any(axis=0)
    marks = counts * np.random.default_rng(0).uniform(1, 2, len(columns))  # uneven, so that none cancel
    return replace(unit, cost=Varying.from_rows(np.tile(marks, (program.scenarios, 1))))
