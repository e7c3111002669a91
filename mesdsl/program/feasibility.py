"""How far a schedule is from meeting a program's constraints, worked out without any solver."""

from dataclasses import astuple, dataclass

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.program.conditioning import conditioned
from mesdsl.program.program import Block, Program
from mesdsl.program.scaling import Scaling

TOLERANCE = 1e-6
_ROUNDING = 4e-16


@dataclass(frozen=True)
class Violations:
    """The worst of each kind, relative to the size of the terms where that is above one unit."""

    bounds: float
    rows: float
    integrality: float
    non_anticipativity: float

    @property
    def acceptable(self) -> bool:
        return all(worst <= TOLERANCE for worst in astuple(self))


def row_violations(block: Block, solution: Floats, scaling: Scaling | None = None) -> Floats:
    """Integers are taken as exactly whole. Their terms may be ratings, and so excuse no error in a flow."""
    columns, rows = (scaling.columns, scaling.rows) if scaling else (1.0, 1.0)
    whole, real = block.matrix @ (solution.round() * block.integer), solution * ~block.integer
    activity = block.matrix @ real
    # A real column at 0 may carry a solver's noise.
    magnitudes = abs(block.matrix) @ np.maximum(np.abs(real), columns * ~block.integer)
    beyond = np.maximum(block.row_lower - whole - activity, activity - (block.row_upper - whole))
    return (beyond - _ROUNDING * np.abs(whole)) / np.maximum(magnitudes, rows)


def bound_violations(block: Block, solution: Floats, scaling: Scaling) -> Floats:
    sizes = np.maximum(np.abs(solution), scaling.columns)
    return np.maximum(block.lower - solution, solution - block.upper) / sizes


def violations(program: Program, schedule: Floats, scaling: Scaling | None = None) -> Violations:
    """`scaling` is that of the conditioned program, if it is at hand."""
    if schedule.shape != (program.scenarios, len(program.columns)) or not np.isfinite(schedule).all():
        return Violations(np.inf, np.inf, np.inf, np.inf)
    scaling = scaling or conditioned(program).scaling
    bounds = rows = 0.0
    for scenario, solution in enumerate(schedule):
        block = program.block(scenario)
        bounds = max(bounds, bound_violations(block, solution, scaling).max(initial=0))
        rows = max(rows, row_violations(block, solution, scaling).max(initial=0))
    whole, shared = schedule[:, program.integer], schedule[:, program.shared]
    apart = np.abs(shared - np.take_along_axis(shared, program.leaders, axis=0)) / np.maximum(
        np.abs(shared), scaling.columns[program.shared]
    )
    return Violations(
        float(bounds),
        float(rows),
        float(np.abs(whole - whole.round()).max(initial=0)),
        float(apart.max(initial=0)),
    )


def tidy(program: Program, schedule: Floats, scaling: Scaling) -> Floats:
    """Removes solver noise: integers become whole, bounds hold, and shared values are equal to the bit."""
    result = np.empty_like(schedule)
    for scenario, solution in enumerate(schedule):
        result[scenario] = np.clip(solution, program.lower.of(scenario), program.upper.of(scenario))
    result[:, program.integer] = result[:, program.integer].round()
    result[np.abs(result) < 1e-11 * scaling.columns] = 0.0
    result[:, program.shared] = np.take_along_axis(result[:, program.shared], program.leaders, axis=0)
    return result
