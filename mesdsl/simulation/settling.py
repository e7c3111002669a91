"""Applies an action to what really happened in one step.

Flows that follow, such as a tank's, are chosen as a plan would choose them: with this step measured, the
rest of the window at its expected values, and later on/off decisions relaxed.
"""

from dataclasses import dataclass, replace

import numpy as np

from mesdsl.arrays import Floats, Ints
from mesdsl.errors import InfeasibleError
from mesdsl.program.program import Program
from mesdsl.program.slack import NOTICEABLE, Give, give_way, pinned, unbounded
from mesdsl.simulation.memory import Series
from mesdsl.simulation.optimising import solve_exactly
from mesdsl.simulation.planning import NO_ENTRIES, deviation, goal_rows, missed, placed
from mesdsl.simulation.windows import Window


@dataclass(frozen=True)
class Settled:
    schedule: Floats  # its step 0 is what happened
    events: tuple[tuple[str, str], ...] = ()  # kind and words
    unserved: float = 0.0  # kW that the buses lacked


def settle(window: Window, controls: Series, is_last: bool) -> Settled:
    """`controls` begin with this step's."""
    action = {name: values[:1] for name, values in controls.items()}
    columns, values = placed(window, {**action, **window.memory.committed})
    program = replace(window.program, integer=window.program.integer & (window.program.columns.step <= 0))
    held = pinned(program, columns, values)
    try:
        return Settled(solve_exactly(held))
    except InfeasibleError:
        gives = _gives(window, columns)
    free = unbounded(program, np.setdiff1d(np.flatnonzero(program.columns.with_role("state")), columns))
    eased = give_way(held, free, gives, solve_exactly)
    limits, balances, actions, _, goals = (
        list(missed(window, give, misses)) for give, misses in zip(gives, eased.misses, strict=True)
    )
    events = (
        *(("limit", f"{name} is outside its limits by {size}") for name, size in limits),
        *(("imbalance", f"{name.partition(':')[0]} is out of balance by {size}") for name, size in balances),
        *(("override", f"{name} had to depart from the plan by {size}") for name, size in actions),
        *(("goal", f"{name} is missed by {size}") for name, size in goals if is_last),
    )
    return Settled(eased.schedule, events, _unserved(program, gives[1].rows, eased.misses[1][0]))


def _gives(window: Window, held: Ints) -> list[Give]:
    """From the last to give way to the first: states, buses, the action, later steps, and goals."""
    program = window.program
    rows, step = program.rows, program.columns.step
    states = np.setdiff1d(np.flatnonzero(program.columns.with_role("state")), held)
    holds_state = program.numbered_entries() @ program.columns.with_role("state") > 0
    limits = holds_state & (program.row_lower.base != program.row_upper.base)
    balances = rows.with_role("balance")
    later_columns = np.concatenate([states[step[states] > 0], held[step[held] > 0]])
    return [
        Give(np.flatnonzero(limits & (rows.step == 0)), states[step[states] == 0]),
        Give(np.flatnonzero(balances & (rows.step == 0)), NO_ENTRIES),
        deviation(window, held[step[held] <= 0]),
        Give(np.flatnonzero((limits | balances) & (rows.step > 0)), later_columns),
        Give(goal_rows(window), NO_ENTRIES),
    ]


def _unserved(program: Program, rows: Ints, misses: Floats) -> float:
    """A balance that falls short of zero has more leaving its bus than entering."""
    is_energy = [program.rows.families[n].name.endswith(":balance") for n in program.rows.family[rows]]
    return float(-misses[np.array(is_energy, dtype=bool) & (misses < -NOTICEABLE)].sum())
