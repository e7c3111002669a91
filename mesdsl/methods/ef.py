"""`ef`: the extensive form, handed whole to a solver."""

import math
import queue
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.errors import InfeasibleError, UnboundedError
from mesdsl.methods import solvers
from mesdsl.methods.parameters import NoParameters, read_parameters
from mesdsl.methods.pools.pool import InProcess, Pool
from mesdsl.methods.pools.processes import Processes
from mesdsl.methods.protocol import Run
from mesdsl.program import highs
from mesdsl.program.extensive import ExtensiveForm, extensive_form
from mesdsl.program.highs import Outcome, Status
from mesdsl.program.program import Block, Program

# HiGHS can overrun its limit by seconds on a large program, so that one gets a process that can be killed.
_OWN_PROCESS_ENTRIES = 50_000


def solve(program: Program, run: Run) -> None:
    read_parameters(NoParameters, run)
    solvers.check_solver(run.options.solver, "ef")
    if run.options.solver.lower() == solvers.DEFAULT:
        solve_whole(program, run)
    else:
        form = extensive_form(program)
        scale = highs.cost_scale(form.block.cost)
        outcome = solvers.solve_elsewhere(highs.scaled(form.block, scale), run)
        _follow([outcome.unscaled(scale)], form, run, lambda: False)


def solve_whole(program: Program, run: Run, give_up: Callable[[], bool] = lambda: False) -> None:
    """Starts from the run's schedule, if it has one."""
    form = extensive_form(program)
    start = None if run.schedule is None else form.solution(run.schedule)
    _follow(search(form.block, start, run), form, run, give_up)


def _follow(outcomes: Iterable[Outcome], form: ExtensiveForm, run: Run, give_up: Callable[[], bool]) -> None:
    for outcome in outcomes:
        if outcome.status is Status.INFEASIBLE and run.schedule is None:
            raise InfeasibleError
        if outcome.status is Status.UNBOUNDED:
            raise UnboundedError
        if outcome.solution is not None:
            run.offer(form.schedule(outcome.solution))
        if outcome.bound < math.inf:
            run.raise_bound(outcome.bound)
        run.report("extensive form")
        if outcome.solution is None and (run.closed or give_up()):
            break


def search(
    block: Block, start: Floats | None, run: Run, nodes: int | None = None, interior: bool = False
) -> Iterator[Outcome]:
    """Each better solution and bound as the solver finds it, and last its verdict.

    `interior` solves a linear program by the interior-point method, and does not go on to a vertex.
    """
    run.check()
    large = block.matrix.nnz > _OWN_PROCESS_ENTRIES
    scale = highs.cost_scale(block.cost)
    factory = partial(replace, highs.scaled(block, scale))
    pool: Pool = Processes(factory, run.check, 1) if large else InProcess(factory, run.check)
    with closing(pool):
        job = (start, run.options.gap, run.remaining, run.options.seed, nodes, interior)
        for _, outcome in pool.run(_search, {0: job}):
            yield outcome.unscaled(scale)


def _search(
    block: Block,
    _key: int,
    start: Floats | None,
    gap: float,
    seconds: float,
    seed: int,
    nodes: int | None,
    interior: bool,
) -> Iterator[Outcome]:
    solver = highs.load(block)
    highs.set_limits(
        solver, gap, seconds - min(0.05 * seconds, 0.5) if seconds < math.inf else seconds, nodes
    )
    solver.setOptionValue("random_seed", seed)
    if interior:
        solver.setOptionValue("solver", "ipx")
        solver.setOptionValue("run_crossover", "choose")
    if start is not None and block.integer.any():
        highs.set_start(solver, start)
    news = _News()
    solver.cbMipImprovingSolution.subscribe(news.solution)
    solver.cbMipInterrupt.subscribe(news.bound)
    thread = threading.Thread(target=news.run, args=(solver,))
    thread.start()
    try:
        while (outcome := news.next()) is not None:
            yield highs.polished(block, outcome)
    finally:
        news.abandoned = True
        thread.join()
    yield highs.polished(block, highs.outcome_of(solver, block, seconds))


class _News:
    """Carries what the solver's thread finds to ours, which stays free to take Ctrl-C."""

    def __init__(self) -> None:
        self.abandoned = False
        self._queue: queue.SimpleQueue[Outcome | None] = queue.SimpleQueue()
        self._last_told = time.monotonic()

    def run(self, solver: Any) -> None:
        try:
            solver.run()
        finally:
            self._queue.put(None)

    def next(self) -> Outcome | None:
        return self._queue.get()

    def solution(self, event: Any) -> None:
        self._queue.put(Outcome(Status.STOPPED, np.array(event.data_out.mip_solution)))

    def bound(self, event: Any) -> None:
        if self.abandoned:
            event.interrupt()
        elif time.monotonic() - self._last_told > 0.5:
            self._last_told = time.monotonic()
            self._queue.put(Outcome(Status.STOPPED, bound=event.data_out.mip_dual_bound))
