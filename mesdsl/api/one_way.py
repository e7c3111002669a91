"""Keeps a plan from charging and discharging at once in order to concede less.

A lossy store that runs both ways burns energy, and so can get rid of a surplus or come down to a ceiling. No
real one does that. Where a price rewards the burning, the plan keeps it and the audit warns of it.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from mesdsl.api.solution import Solution, Solve
from mesdsl.arrays import Bools
from mesdsl.errors import InfeasibleError, NoScheduleError
from mesdsl.plant.graph import Plant
from mesdsl.program.extensive import extensive_form
from mesdsl.program.highs import solve_block
from mesdsl.program.program import NONE, Block
from mesdsl.program.slack import Leeway, at_zero
from mesdsl.results.dissipation import lesser_flows

_ROUNDS = 6
_CAREFUL_ROUNDS = 3  # these shut a flow only in the steps in which it burns, and later ones in all steps


def without_needless_burning(
    first: Solution, plant: Plant, leeway: Callable[[], Leeway], solve: Solve
) -> Solution:
    """Shuts the lesser of each two opposed flows and solves again, until there are none."""
    program, solution = first.program, first
    needless = lesser_flows(plant, program, first.schedule, inside=True)
    if not needless.any() or (not first.is_relaxed and _can_run_one_way(first, needless)):
        return first
    shut, allowed = lesser_flows(plant, program, first.schedule), leeway()
    may_stop = (allowed.free.lower.rows() <= 0) & (allowed.free.upper.rows() >= 0)
    for count in range(1, _ROUNDS + 1):
        shut &= may_stop
        try:
            found = solve(at_zero(program, shut), partial(Leeway, allowed.gives, at_zero(allowed.free, shut)))
        except (InfeasibleError, NoScheduleError):
            break
        solution = replace(found, program=program)
        more = lesser_flows(plant, program, solution.schedule, every_step=count >= _CAREFUL_ROUNDS)
        if not (more & may_stop & ~shut).any():
            break
        shut |= more
    return solution if solution.is_relaxed or first.is_relaxed else first


def _can_run_one_way(solution: Solution, shut: Bools) -> bool:
    """Whether the same levels can be had with these flows shut. Then only the cost is a reason to burn.

    Only the flows of the steps that burn, and of the step after each, may change. That program is small.
    """
    program, schedule, labels = solution.program, solution.schedule, solution.program.columns
    burns = np.zeros((len(shut), labels.step.max() + 3), dtype=bool)  # the last stands for having no step
    scenarios, columns = np.nonzero(shut)
    burns[scenarios, labels.step[columns]] = burns[scenarios, labels.step[columns] + 1] = True
    is_open = burns[:, labels.step] & ~labels.with_role("state") | (labels.step == NONE) & labels.with_role(
        "helper"
    )
    form = extensive_form(at_zero(program, shut))
    block, values = form.block, form.solution(schedule)
    moving = np.setdiff1d(form.place[is_open & ~program.integer], form.place[~is_open])
    if not np.isin(form.place[shut], moving).all():
        return False
    values[moving] = 0.0
    matrix = block.matrix[:, moving]
    rows = np.flatnonzero(np.diff(matrix.indptr))
    fixed = (block.matrix @ values)[rows]
    ends = (
        block.lower[moving],
        block.upper[moving],
        matrix[rows],
        block.row_lower[rows] - fixed,
        block.row_upper[rows] - fixed,
    )
    small = Block(np.zeros(len(moving)), 0.0, *ends, np.zeros(len(moving), dtype=bool))
    return solve_block(small, seconds=solution.run.remaining).solution is not None
