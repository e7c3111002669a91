"""Solves a window's program, from the last plan where there is one."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.errors import Diagnostic, InfeasibleError, NoScheduleError, UnboundedError
from mesdsl.methods.protocol import Halt, Options, Run
from mesdsl.methods.registry import find_method
from mesdsl.methods.solvers import check_solver
from mesdsl.program import highs
from mesdsl.program.extensive import extensive_form
from mesdsl.program.highs import Outcome, Status
from mesdsl.program.program import Program

_DELAY = 1e-3  # how much dearer a cost counts now than later, to break ties
_KEEPING = 1e-4  # what a unit of a state is worth to break ties, over the smallest price


@dataclass(frozen=True)
class Optimiser:
    method: str = "auto"
    options: Options = field(default_factory=Options)
    is_live: bool = False  # then Ctrl-C keeps the best schedule so far, and does not end a whole run

    def __post_init__(self) -> None:
        find_method(self.method)
        check_solver(self.options.solver, self.method)

    def improve(self, run: Run, start: Floats | None = None) -> Floats:
        """The run's best schedule. `start` need not be feasible. Raises a bare MesError if there is none."""
        program = run.program
        is_plain = self.method == "auto" and not self.options.parameters and not program.regulation
        try:
            if is_plain and not program.integer.any():
                _solve_linear(run)
            else:
                if start is not None and not run.offer(start):
                    _complete(run, start)
                find_method(self.method)(program, run)
        except Halt:
            if not run.closed:
                run.warn("the time limit was reached; this is the best schedule so far")
        except KeyboardInterrupt:
            if not self.is_live or run.schedule is None:
                raise
            run.warn("interrupted; this is the best schedule so far")
        if run.schedule is None:
            hint = "raise --time-limit or --iterations, or try another --method"
            raise NoScheduleError(Diagnostic("a limit was reached before any schedule was found", hint=hint))
        return run.schedule


def solve_exactly(program: Program, start: Floats | None = None) -> Floats:
    """For a program with few integers. The relaxation often leaves them whole."""
    run = Run(program)
    with suppress(UnboundedError):
        _solve_linear(run)
    if run.schedule is not None:
        return run.schedule
    form = extensive_form(program)
    outcome = highs.polished(form.block, highs.solve_block(form.block, gap=1e-6))
    _check(outcome)
    if outcome.solution is None:
        raise NoScheduleError(Diagnostic("the solver failed on this step"))
    return form.schedule(outcome.solution)


def _solve_linear(run: Run) -> None:
    """Of equally cheap plans, takes one that spends later and stores more: later, more will be known."""
    program = run.program
    form = extensive_form(program)
    block = highs.relaxation(form.block)
    solver = highs.load(block)
    highs.set_limits(solver, 0.0, run.remaining)
    solver.run()
    cheapest = highs.outcome_of(solver, block)
    _check(cheapest)
    if cheapest.solution is None:
        return
    run.raise_bound(cheapest.bound)
    nudges = np.bincount(form.place.ravel(), _nudges(program).ravel(), len(block.cost))
    columns = np.flatnonzero(nudges)
    solver.changeColsCost(len(columns), columns.astype(np.int32), (block.cost + nudges)[columns])
    solver.run()
    patient = highs.outcome_of(solver, block).solution
    if patient is not None:
        run.offer(form.schedule(patient))
    if not run.closed:
        run.offer(form.schedule(cheapest.solution))
    run.report("extensive form")


def _nudges(program: Program) -> Floats:
    now, cost = program.columns.step == 0, program.cost.rows()
    prices = np.abs(cost[cost != 0])
    kept = program.columns.with_role("state") * _KEEPING * (prices.min() if len(prices) else 0.0)
    return program.probabilities[:, None] * now * (_DELAY * cost - kept)


def _check(outcome: Outcome) -> None:
    if outcome.status is Status.INFEASIBLE:
        raise InfeasibleError
    if outcome.status is Status.UNBOUNDED:
        raise UnboundedError


def _complete(run: Run, start: Floats) -> None:
    """Offers the best schedule that keeps the whole-numbered controls of `start`, where it has any."""
    program = run.program
    kept = program.integer & program.columns.with_role("control") & ~np.isnan(start[0])
    if program.scenarios > 1 or not kept.any():
        return  # scenarios are drawn anew for each window, so no one schedule suits them
    block = program.block(0)
    lower, upper = (np.where(kept, start[0], end) for end in (block.lower, block.upper))
    held = replace(block, lower=np.maximum(lower, block.lower), upper=np.minimum(upper, block.upper))
    outcome = highs.solve_block(held, run.options.gap, run.remaining / 2, nodes=1)
    if outcome.solution is not None:
        run.offer(outcome.solution[None])
