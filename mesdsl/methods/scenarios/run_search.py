"""One scenario's whole solution, by rounding and by the search over runs."""

import math
from dataclasses import dataclass, replace

from mesdsl.arrays import Floats
from mesdsl.methods.scenarios.local_search import LocalSearch, moved_columns, suits_local_search
from mesdsl.methods.scenarios.rounding import Rounding, Style
from mesdsl.methods.scenarios.scenario_solver import Answer, Depth, Request, ScenarioSolver, WorkerState
from mesdsl.methods.scenarios.sweeps import sweeps
from mesdsl.program.highs import Outcome, Status
from mesdsl.program.program import Program


@dataclass(frozen=True)
class Search:
    patterns: Floats  # to start from, the likeliest first
    solves: int
    margin: float = math.inf  # a cost this far above the relaxation's is rounded afresh too


def patterns_of(program: Program, solutions: Floats) -> Floats:
    """None, if the program is too large for a local search."""
    return solutions[: len(solutions) if suits_local_search(program) else 0, moved_columns(program)].round()


def search_scenario(worker: WorkerState, scenario: int, request: Request, search: Search) -> Answer:
    plain = worker.keep("plain", lambda: ScenarioSolver(worker.program))
    found = Outcome(Status.STOPPED)
    if len(search.patterns):
        found = with_runs_moved(worker, plain, scenario, request, search)
    if found.solution is not None and search.margin < math.inf:
        plain.enter(scenario, request)
        found = replace(found, bound=plain.solve(scenario, replace(request, depth=Depth.RELAXED)).bound)
    if found.solution is None or found.objective > found.bound + search.margin > -math.inf:
        plain.enter(scenario, request)
        rounded = best = plain.solve(scenario, request)
        if rounded.solution is not None and suits_local_search(worker.program):
            own = patterns_of(worker.program, rounded.solution[None])
            moved = with_runs_moved(worker, plain, scenario, request, replace(search, patterns=own))
            best = min(rounded, replace(moved, bound=rounded.bound), key=lambda outcome: outcome.objective)
        found = best if best.objective <= found.objective else found
    return plain.answer(found, request, len(worker.program.columns))


def with_runs_moved(
    worker: WorkerState, plain: ScenarioSolver, scenario: int, request: Request, search: Search
) -> Outcome:
    """From the search's patterns, with the helpers rounded afterwards."""
    program, solver = worker.program, plain.solver
    local = worker.keep("local search", lambda: LocalSearch(program))
    plain.enter(scenario, request)
    pattern = local.improved(scenario, solver.current_block(), search.patterns, search.solves)
    if pattern is None:
        return Outcome(Status.STOPPED)
    solver.fix(local.sweep.columns, pattern)
    if (cost := solver.solve()) == math.inf:
        return Outcome(Status.STOPPED)
    rounding = Rounding(solver, cost, Style(patience=0.0))
    helpers = program.integer & program.columns.with_role("helper")
    if not rounding.run(worker.keep("helpers", lambda: sweeps(program.columns, helpers))):
        return Outcome(Status.STOPPED)
    return Outcome(Status.SOLVED, rounding.solution, rounding.cost)
