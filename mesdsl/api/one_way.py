"""Keeps a plan from charging and discharging at once in order to concede less.

A lossy store that runs both ways burns energy, and so can get rid of a surplus or come down to a ceiling. No
real one does that. Where a price rewards the burning, the plan keeps it and the audit warns of it.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from mesdsl.api.solution import Solution, Solve
from mesdsl.errors import InfeasibleError, NoScheduleError
from mesdsl.plant.graph import Plant
from mesdsl.program.extensive import extensive_form
from mesdsl.program.highs import solve_block, with_integers_fixed
from mesdsl.program.slack import Leeway, at_zero
from mesdsl.results.dissipation import lesser_flows

_ROUNDS = 6
_CAREFUL_ROUNDS = 3  # these shut a flow only in the steps in which it burns, and later ones in all steps


def without_needless_burning(
    first: Solution, plant: Plant, leeway: Callable[[], Leeway], solve: Solve
) -> Solution:
    """Shuts the lesser of each two opposed flows and solves again, until there are none."""
    program, solution = first.program, first
    shut = lesser_flows(plant, program, first.schedule)
    if not shut.any() or (not first.is_relaxed and _can_run_one_way(plant, first)):
        return first
    allowed = leeway()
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


def _can_run_one_way(plant: Plant, solution: Solution) -> bool:
    """Whether the rules hold with each device that burns energy kept to the direction of its net flow."""
    shut = lesser_flows(plant, solution.program, solution.schedule, every_step=True)
    form = extensive_form(at_zero(solution.program, shut))
    block = with_integers_fixed(form.block, form.solution(solution.schedule))
    return solve_block(block, seconds=solution.run.remaining).solution is not None
