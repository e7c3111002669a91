"""How far a schedule is from meeting a program's constraints, worked out without any solver."""

from dataclasses import astuple, dataclass

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.program.program import Block, Program

TOLERANCE = 1e-6


@dataclass(frozen=True)
class Violations:
    """The worst of each kind, relative to the size of the terms where that is above 1."""

    bounds: float
    rows: float
    integrality: float
    non_anticipativity: float

    @property
    def acceptable(self) -> bool:
        return all(worst <= TOLERANCE for worst in astuple(self))


def row_violations(block: Block, solution: Floats) -> Floats:
    solution = np.where(block.integer, solution.round(), solution)
    activity = block.matrix @ solution
    # A real column at 0 may carry a solver's noise. An integer one is taken as exactly whole.
    magnitudes = abs(block.matrix) @ np.maximum(np.abs(solution), ~block.integer)
    return np.maximum(block.row_lower - activity, activity - block.row_upper) / np.maximum(magnitudes, 1.0)


def violations(program: Program, schedule: Floats) -> Violations:
    if schedule.shape != (program.scenarios, len(program.columns)) or not np.isfinite(schedule).all():
        return Violations(np.inf, np.inf, np.inf, np.inf)
    bounds = rows = 0.0
    for scenario, solution in enumerate(schedule):
        block = program.block(scenario)
        outside = np.maximum(block.lower - solution, solution - block.upper) / np.maximum(np.abs(solution), 1)
        bounds = max(bounds, outside.max(initial=0))
        rows = max(rows, row_violations(block, solution).max(initial=0))
    whole, shared = schedule[:, program.integer], schedule[:, program.shared]
    apart = np.abs(shared - np.take_along_axis(shared, program.leaders, axis=0)) / np.maximum(
        np.abs(shared), 1
    )
    return Violations(
        float(bounds),
        float(rows),
        float(np.abs(whole - whole.round()).max(initial=0)),
        float(apart.max(initial=0)),
    )


def tidy(program: Program, schedule: Floats) -> Floats:
    """Removes solver noise: integers become whole, bounds hold, and shared values are equal to the bit."""
    result = np.empty_like(schedule)
    for scenario, solution in enumerate(schedule):
        result[scenario] = np.clip(solution, program.lower.of(scenario), program.upper.of(scenario))
    result[:, program.integer] = result[:, program.integer].round()
    result[np.abs(result) < 1e-11] = 0.0
    result[:, program.shared] = np.take_along_axis(result[:, program.shared], program.leaders, axis=0)
    return result
