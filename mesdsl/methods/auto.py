"""`auto`: chooses a method from the form and size of the program. docs/methods.md explains the table."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mesdsl.methods import windows
from mesdsl.methods.benders import settings as benders
from mesdsl.methods.benders.driver import decompose
from mesdsl.methods.benders.integer_cuts import is_binary
from mesdsl.methods.parameters import NoParameters, read_parameters
from mesdsl.methods.ph.driver import BRIEF, bound_if_worthwhile, hedge
from mesdsl.methods.ph.penalties import L1
from mesdsl.methods.ph.settings import Settings
from mesdsl.methods.protocol import Method, Run
from mesdsl.methods.scenarios.recourse_search import use_budget, wants_tight_gap
from mesdsl.methods.scenarios.scenario_pool import ScenarioPool, with_pool
from mesdsl.methods.scenarios.scenario_solver import suits_rounding
from mesdsl.methods.stall import Stall
from mesdsl.methods.whole import solve_whole
from mesdsl.program.nodes import decides_ahead
from mesdsl.program.presolve.ties import reduce
from mesdsl.program.program import Program

_EXTENSIVE_INTEGERS = 2_000  # up to this many in all scenarios, the extensive form can be searched
_MOST_EXTENSIVE_INTEGERS = 10_000  # for a program that cannot be rounded in time order
_CUT_INTEGERS = 500  # with fewer, hedging and the extensive form are as quick
_LARGE_ENTRIES = 200_000
_PRESOLVED_ENTRIES = 100_000
_LINKS_A_SCENARIO = 5  # with more shared columns, the cuts need too many passes to beat one linear program
_FEW_BINARIES = 30


def solve(program: Program, run: Run) -> None:
    read_parameters(NoParameters, run)
    route_for(program).solve(program, run)


def route_for(program: Program) -> "Route":
    return next(route for route in ROUTES if route.suits(program))


def _integers(program: Program) -> int:
    return program.scenarios * int(program.integer.sum())


def _entries(program: Program) -> int:
    return program.scenarios * len(program.entry_columns)


def _is_rounded_ahead(program: Program) -> bool:
    return decides_ahead(program) and suits_rounding(program) and _integers(program) > _CUT_INTEGERS


def _has_large_linear_recourse(program: Program) -> bool:
    return (
        decides_ahead(program)
        and not (suits_rounding(program) or np.delete(program.integer, program.shared).any())
        and _entries(program) > _LARGE_ENTRIES
        and len(program.shared) <= _LINKS_A_SCENARIO * program.scenarios
    )


def _has_few_binary_decisions(program: Program) -> bool:
    """Then the cuts of Laporte and Louveaux close the gap after few first stages."""
    return (
        not suits_rounding(program)
        and _integers(program) > _EXTENSIVE_INTEGERS
        and 0 < len(program.shared) <= min(_FEW_BINARIES, program.scenarios)
        and is_binary(program)
    )


def _has_many_integers(program: Program) -> bool:
    return suits_rounding(program) or _integers(program) > _MOST_EXTENSIVE_INTEGERS


def _is_large_and_linear(program: Program) -> bool:
    return not program.integer.any() and _entries(program) > _PRESOLVED_ENTRIES


def _solve_reserve(program: Program, run: Run) -> None:
    from mesdsl.methods.robust import quicker

    quicker(program, run)


def _solve_by_cuts(program: Program, run: Run) -> None:
    with_pool(run, partial(decompose, settings=benders.Settings(), thrifty=True))
    if not run.closed and (_integers(program) <= _EXTENSIVE_INTEGERS or not suits_rounding(program)):
        solve_whole(program, run, Stall(run, brief=suits_rounding(program) and not wants_tight_gap(run)))


def _solve_by_scenario(program: Program, run: Run) -> None:
    with_pool(run, _hedge_briefly)
    if not run.closed and (_integers(program) <= _EXTENSIVE_INTEGERS or program.scenarios == 1):
        solve_whole(program, run, Stall(run, brief=not wants_tight_gap(run)))


def _solve_extensive(program: Program, run: Run) -> None:
    solve_whole(program, run, Stall(run, brief=False))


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
    if run.closed or _integers(run.program) <= _EXTENSIVE_INTEGERS:
        return
    bound_if_worthwhile(incumbents)
    if run.program.scenarios > 1:  # else the extensive form, which follows, is the same search
        use_budget(incumbents)


@dataclass(frozen=True)
class Route:
    name: str
    suits: Callable[[Program], bool]
    solve: Method


# The first that suits the program is taken.
ROUTES = (
    Route("reserve bid", lambda program: program.regulation is not None, _solve_reserve),
    Route("windows", windows.suits, windows.solve),
    Route("benders", _is_rounded_ahead, _solve_by_cuts),
    Route("benders", _has_large_linear_recourse, _solve_by_cuts),
    Route("benders", _has_few_binary_decisions, _solve_by_cuts),
    Route("by scenario", _has_many_integers, _solve_by_scenario),
    Route("presolved extensive form", _is_large_and_linear, _solve_presolved),
    Route("extensive form", lambda _: True, _solve_extensive),
)
