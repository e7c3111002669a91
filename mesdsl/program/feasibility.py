"""How far a schedule is from meeting a program's constraints, worked out without any solver."""

from dataclasses import dataclass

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
        return all(worst <= TOLERANCE for worst in vars(self).values())


def row_violations(block: Block, solution: Floats, scaling: Scaling | None = None) -> Floats:
    """Of one scenario; see `misses`."""
    units = scaling or Scaling(np.ones(len(solution)), np.ones(len(block.row_lower)))
    return misses(block.as_program(), solution[None], units)[0][0]


def misses(program: Program, schedule: Floats, scaling: Scaling) -> tuple[Floats, Floats]:
    """Scenario x row, and scenario x column: by what share of its size each is outside its bounds.

    Integers are taken as exactly whole. Their terms may be ratings, and so excuse no error in a flow.
    """
    is_real = ~program.integer
    real = schedule * is_real
    whole = 0.0 if is_real.all() else program.activities(schedule.round() * program.integer)
    activity = program.activities(real)
    # A real column at 0 may carry a solver's noise.
    magnitudes = program.activities(np.maximum(np.abs(real), scaling.columns * is_real), absolute=True)
    lower, upper = program.row_lower.rows() - whole, program.row_upper.rows() - whole
    beyond = np.maximum(lower - activity, activity - upper) - _ROUNDING * np.abs(whole)
    outside = np.maximum(program.lower.rows() - schedule, schedule - program.upper.rows())
    return beyond / np.maximum(magnitudes, scaling.rows), outside / np.maximum(
        np.abs(schedule), scaling.columns
    )


def violations(program: Program, schedule: Floats, scaling: Scaling | None = None) -> Violations:
    """`scaling` is that of the conditioned program, if it is at hand."""
    if schedule.shape != (program.scenarios, len(program.columns)) or not np.isfinite(schedule).all():
        return Violations(np.inf, np.inf, np.inf, np.inf)
    scaling = scaling or conditioned(program).scaling
    rows, bounds = (each.max(initial=0) for each in misses(program, schedule, scaling))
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
    result = np.clip(schedule, program.lower.rows(), program.upper.rows())
    result[:, program.integer] = result[:, program.integer].round()
    result[np.abs(result) < 1e-11 * scaling.columns] = 0.0
    result[:, program.shared] = np.take_along_axis(result[:, program.shared], program.leaders, axis=0)
    return result
