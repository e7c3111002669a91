"""Improves the integers of each scenario under the first stage, and the first stage under those, in turn."""

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.methods.scenarios.incumbents import Incumbents
from mesdsl.methods.scenarios.run_search import Search, patterns_of, search_scenario
from mesdsl.methods.scenarios.scenario_solver import Answer, Depth, WorkerState
from mesdsl.program import highs
from mesdsl.program.extensive import extensive_form

_SEEDS = 6  # scenarios that are rounded before the others borrow their patterns
_FIRST_SOLVES, _SOLVES, _LAST_SOLVES = 12, 50, 200  # LPs for a scenario in one pass
_MOST_PATTERNS = 64
_MOST_ENTRIES = 3_000_000  # of an extensive form that is solved with its integers fixed


def _lent_to(scenario: int, patterns: Floats) -> Floats:
    """Its own first, if each scenario has one."""
    return np.roll(patterns, -scenario, axis=0)[:_MOST_PATTERNS]


def _refit(worker: WorkerState, _key: int, schedule: Floats, seconds: float) -> Floats | None:
    form = worker.keep("extensive form", lambda: extensive_form(worker.program))
    outcome = highs.solve_block(
        highs.with_integers_fixed(form.block, form.solution(schedule)), seconds=seconds
    )
    return None if outcome.solution is None else form.schedule(outcome.solution)


class Alternation:
    """Scenarios are alike, so each search also starts from the patterns that have served the others."""

    def __init__(self, incumbents: Incumbents) -> None:
        self._incumbents, self._pool, self._program = incumbents, incumbents.pool, incumbents.program
        self._margin = 0.0

    def schedule(self, values: Floats) -> Floats | None:
        """Quickly, under these values of scenario x shared column. None if some scenario finds none."""
        count, lent, answers = self._program.scenarios, self._incumbents.schedule, {}
        if lent is None:
            seeds = np.unique(np.linspace(0, count - 1, _SEEDS).astype(int)).tolist()
            answers = self._search(values, dict.fromkeys(seeds, Search(np.zeros((0, 0)), _SOLVES)))
            if any(answer.solution is None for answer in answers.values()):
                return None
            lent = np.array([answer.solution for answer in answers.values()])
            self._margin = 2 * float(np.mean([answer.cost - answer.bound for answer in answers.values()]))
        patterns = patterns_of(self._program, lent)
        searches = {s: Search(_lent_to(s, patterns), _FIRST_SOLVES, self._margin) for s in range(count)}
        answers |= self._search(values, {s: searches[s] for s in searches if s not in answers})
        if any(answer.solution is None for answer in answers.values()):
            return None
        schedule = np.array([answers[s].solution for s in range(count)])
        self._incumbents.adopt(schedule)
        return schedule

    def improve(self, schedule: Floats | None = None) -> None:
        """From this schedule or the best, while a round gains a tenth of the gap that was asked for."""
        with self._pool.run.source("search over runs"):
            run, program = self._pool.run, self._program
            schedule = self._incumbents.schedule if schedule is None else schedule
            solves, real = _SOLVES, program.shared[~program.integer[program.shared]]
            refits = program.columns.step[real].any()  # the first step alone is not worth the extensive form
            while schedule is not None and not run.closed:
                before = program.expected_cost(schedule)
                schedule = self._moved(self.refitted(schedule) if refits else schedule, solves)
                gain = (before - program.expected_cost(schedule)) / max(abs(before), 1e-9)
                if gain < max(run.options.gap / 10, 1e-5):
                    if (
                        solves == _LAST_SOLVES
                        or program.expected_cost(schedule) > self._incumbents.cost + 1e-9
                    ):
                        return
                    solves = _LAST_SOLVES

    def refitted(self, schedule: Floats) -> Floats:
        """With the best real first stage for its integers."""
        program, run = self._program, self._pool.run
        if (
            program.integer[program.shared].all()
            or program.scenarios * len(program.entry_columns) > _MOST_ENTRIES
        ):
            return schedule
        [(_, refitted)] = self._pool.each(_refit, {0: (schedule, run.remaining)})
        if refitted is None:
            return schedule
        self._incumbents.adopt(refitted)
        return refitted

    def _moved(self, schedule: Floats, solves: int) -> Floats:
        program, schedule = self._program, schedule.copy()
        if self._pool.run.closed:
            return schedule
        patterns = patterns_of(program, schedule)
        searches = {s: Search(_lent_to(s, patterns), solves) for s in range(program.scenarios)}
        costs = program.costs(schedule)
        for scenario, answer in self._search(schedule[:, program.shared], searches).items():
            if answer.cost < costs[scenario] - 1e-9:
                schedule[scenario] = answer.solution
        self._incumbents.adopt(schedule)
        return schedule

    def _search(self, values: Floats, searches: dict[int, Search]) -> dict[int, Answer]:
        pool = self._pool
        jobs = {s: (pool.request(Depth.ROUNDED, fixed=values[s], whole=True), searches[s]) for s in searches}
        return dict(sorted(pool.each(search_scenario, jobs), key=lambda pair: pair[0]))
