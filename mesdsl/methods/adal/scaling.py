"""Typical sizes, so that one penalty suits columns in any unit."""

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.program.program import Program

_FLOOR = 0.1  # of the median size


def column_sizes(program: Program, schedule: Floats) -> Floats:
    """How far each column's variable moves in a schedule, over all steps and scenarios."""
    family = program.columns.family
    count = len(program.columns.families)
    least, most = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(least, family, schedule.min(axis=0))
    np.maximum.at(most, family, schedule.max(axis=0))
    sizes = (most - least)[family]
    moves = sizes > 1e-6
    usual = float(np.median(sizes[moves])) if moves.any() else 1.0
    return np.where(moves, np.maximum(sizes, _FLOOR * usual), usual)


def cost_size(program: Program, sizes: Floats) -> float:
    """What it typically costs to move a priced column by its size."""
    costs = program.probabilities @ np.abs(program.cost.rows()) * sizes
    return float(np.median(costs[costs > 0])) if costs.any() else 1.0
