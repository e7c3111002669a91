"""Applies an action to what really happened in one step.

Flows that follow, such as a tank's, are chosen as a plan would choose them: with this step measured, the
rest of the window at its expected values, and later on/off decisions relaxed.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from mesdsl.api.priorities import Rank, leeway_of
from mesdsl.api.solver import Solver
from mesdsl.arrays import Floats, Ints
from mesdsl.control.plan import Plan
from mesdsl.control.windows import Window
from mesdsl.methods.protocol import Options
from mesdsl.methods.warm import WarmStart
from mesdsl.parametric.memory import Series
from mesdsl.plant.analysis.linearisation import definitions
from mesdsl.program import highs
from mesdsl.program.slack import Give, Leeway, pinned

_EXACT = Solver("ef", Options(gap=1e-6, workers=1), applied=1, interruptible=False)


def settle(window: Window, action: Series, warm: WarmStart) -> Plan:
    """Its step 0 is what happened."""
    held, values = window.placed({**action, **window.memory.committed})
    program = replace(window.program, integer=window.program.integer & (window.program.columns.step <= 0))
    solution = replace(_EXACT, warm=warm).solve(
        pinned(program, held, values), window.plant, partial(_leeway, window, held)
    )
    return Plan(window, solution.held_to(held, values), held, applied=1)


def _leeway(window: Window, held: Ints) -> Leeway:
    """As in a plan, but what may go wrong in later steps counts less than anything in this one."""
    leeway = leeway_of(window.plant, window.program, held, window.memory.past)
    steps = [(give, give.steps(window.program)) for give in leeway.gives[Rank.COMMITMENT : Rank.OPERATION]]
    later = Give.join([give.where(step > 0) for give, step in steps])
    now = [give.where(step <= 0) for give, step in steps]
    return replace(leeway, gives=[leeway.gives[Rank.GOAL], later, *now, *leeway.gives[Rank.OPERATION :]])


def with_helpers(window: Window, values: Series) -> Floats | None:
    """The schedule of a window whose declared variables are given; None if a curve cannot take them."""
    program, block = window.program, window.program.block(0)
    variables = window.plant.variables
    given, numbers = window.placed(
        {k: v for k, v in values.items() if k in variables and variables[k][1].role != "helper"}
    )
    lower, upper = block.lower.copy(), block.upper.copy()
    lower[given] = upper[given] = numbers
    names = [instance.name_of(each) for instance in window.plant.instances for each in definitions(instance)]
    rows = np.flatnonzero(program.rows.named(*names))
    defined = program.restricted(rows, np.arange(len(program.columns))).block(0)
    solution = highs.solve_block(replace(defined, lower=lower, upper=upper)).solution
    return None if solution is None else solution[None]
