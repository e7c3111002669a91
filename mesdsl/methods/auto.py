"""`auto`: a schedule first, then a better one and a better bound, for as long as that pays."""

from dataclasses import replace
from functools import partial

import numpy as np

from mesdsl.methods import windows
from mesdsl.methods.benders import settings as benders
from mesdsl.methods.benders.driver import decompose
from mesdsl.methods.parameters import NoParameters, read_parameters
from mesdsl.methods.ph.driver import BRIEF, bound_if_worthwhile, hedge
from mesdsl.methods.ph.penalties import L1
from mesdsl.methods.ph.settings import Settings
from mesdsl.methods.protocol import Run
from mesdsl.methods.scenarios.recourse_search import use_budget, wants_tight_gap
from mesdsl.methods.scenarios.scenario_pool import ScenarioPool, with_pool
from mesdsl.methods.scenarios.scenario_solver import suits_rounding
from mesdsl.methods.stall import Stall
from mesdsl.methods.whole import solve_whole
from mesdsl.program.nodes import decides_ahead
from mesdsl.program.presolve.ties import reduce
from mesdsl.program.program import Program

_WHOLE_INTEGERS = 2_000  # up to this many in all scenarios, branch and bound copes with the extensive form
_WHOLE_INTEGERS_WITHOUT_TIME = 10_000
_CUT_INTEGERS = 500  # with fewer, hedging and the extensive form are as quick
_LARGE_ENTRIES = 200_000
_PRESOLVED_ENTRIES = 100_000
_LINKS_A_SCENARIO = 5  # with more shared columns, the cuts need too many passes to beat one linear program


def solve(program: Program, run: Run) -> None:
    read_parameters(NoParameters, run)
    if program.regulation:
        from mesdsl.methods.robust import quicker

        quicker(program, run)
        return
    integers = program.scenarios * int(program.integer.sum())
    large = program.scenarios * len(program.entry_columns) > _LARGE_ENTRIES
    if windows.suits(program):
        windows.solve(program, run)
    elif decides_ahead(program) and _suits_cuts(program, integers, large):
        with_pool(run, partial(decompose, settings=benders.Settings(), thrifty=True))
        if not run.closed and (integers <= _WHOLE_INTEGERS or not suits_rounding(program)):
            solve_whole(program, run, Stall(run, brief=suits_rounding(program) and not wants_tight_gap(run)))
    elif suits_rounding(program) or integers > _WHOLE_INTEGERS_WITHOUT_TIME:
        with_pool(run, _hedge_briefly)
        if not run.closed and (integers <= _WHOLE_INTEGERS or program.scenarios == 1):
            solve_whole(program, run, Stall(run, brief=not wants_tight_gap(run)))
    elif not integers and program.scenarios * len(program.entry_columns) > _PRESOLVED_ENTRIES:
        _solve_presolved(program, run)
    else:
        solve_whole(program, run, Stall(run, brief=False))


def _suits_cuts(program: Program, integers: int, large: bool) -> bool:
    if suits_rounding(program):
        return integers > _CUT_INTEGERS
    linear_recourse = not np.delete(program.integer, program.shared).any()
    return large and linear_recourse and len(program.shared) <= _LINKS_A_SCENARIO * program.scenarios


def _solve_presolved(program: Program, run: Run) -> None:
    """Shrinking one scenario for all is quicker than a solver's presolve of the extensive form."""
    presolved = reduce(program)
    inner = replace(run, program=presolved.program, history=[], listener=None)
    run.report("extensive form")
    solve_whole(inner.program, inner)
    run.raise_bound(inner.bound)
    if inner.schedule is None or not run.offer(presolved.restore(inner.schedule)):
        solve_whole(program, run)


def _hedge_briefly(pool: ScenarioPool) -> None:
    settings = Settings()
    incumbents, run = hedge(pool, L1(settings.smoothing), settings, BRIEF), pool.run
    if run.closed or run.program.scenarios * int(run.program.integer.sum()) <= _WHOLE_INTEGERS:
        return
    bound_if_worthwhile(incumbents)
    if run.program.scenarios > 1:  # else the extensive form, which follows, is the same search
        use_budget(incumbents)
