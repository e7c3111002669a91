"""A solver that stays loaded with a program's linear relaxation, and moves from scenario to scenario."""

import math
from dataclasses import replace
from typing import Any

import highspy
import numpy as np

from mesdsl.arrays import Floats, Ints
from mesdsl.program.highs_solver import Solver
from mesdsl.program.program import Block, Program
from mesdsl.program.scaling import Scaling

_Model = highspy.HighsModelStatus
_VERDICTS = (_Model.kOptimal, _Model.kInfeasible, _Model.kObjectiveBound)


class LiveSolver:
    """One HiGHS instance serves every scenario, as they differ in a few numbers only.

    `enter` starts afresh from a stored basis, so what follows depends on that scenario's own past
    alone, and not on which others this solver has seen. That makes results independent of the
    number of workers, and memory independent of the number of scenarios.
    """

    def __init__(self, program: Program) -> None:
        self._program = program
        self.block = program.block(0)
        self.lower, self.upper = self.block.lower.copy(), self.block.upper.copy()
        self.cost = self.block.cost.copy()
        self.in_doubt = False  # the last solve was unbounded, or failed without a proof
        self._highs = Solver(self.block, relaxed=True, scaling=Scaling.of(program))
        self._entry_rows = np.searchsorted(program.row_starts, program.entries.index, side="right") - 1
        self.solve()
        self._first_basis = self.basis()
        self._highs.setOptionValue("presolve", "off")
        # Devex pricing: steepest edge would spend longer on its weights than on the few pivots.
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)

    def enter(self, scenario: int, basis: Any = None) -> None:
        program, solver = self._program, self._highs
        block = self.block = program.block(scenario)
        solver.clearSolver()
        self.set_bounds(block.lower, block.upper)
        self.set_costs(block.cost)
        solver.changeObjectiveOffset(block.offset)
        rows = np.union1d(program.row_lower.index, program.row_upper.index)
        self.set_row_bounds(rows, block.row_lower[rows], block.row_upper[rows])
        columns = program.entry_columns[program.entries.index]
        for row, column, value in zip(
            self._entry_rows, columns, program.entries.values[scenario], strict=True
        ):
            solver.changeCoeff(int(row), int(column), value)
        self.restore(basis or self._first_basis)

    def basis(self) -> Any:
        basis = self._highs.highs.getBasis()
        return basis if basis.valid else None

    def restore(self, basis: Any) -> None:
        if basis is not None:
            self._highs.setBasis(basis)

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        changed = np.flatnonzero((lower != self.lower) | (upper != self.upper))
        self.bound(changed, lower[changed], upper[changed])

    def bound(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self.lower[columns], self.upper[columns] = lower, upper
        self._highs.changeColsBounds(len(columns), columns, self.lower[columns], self.upper[columns])

    def bound_one(self, column: int, lower: float, upper: float) -> None:
        self.lower[column], self.upper[column] = lower, upper
        self._highs.changeColBounds(int(column), lower, upper)

    def fix(self, columns: Ints, values: Floats) -> None:
        self.bound(columns, values, values)

    def set_costs(self, cost: Floats) -> None:
        changed = np.flatnonzero(cost != self.cost)
        self.cost[changed] = cost[changed]
        self._highs.changeColsCost(len(changed), changed, cost[changed])

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        self.block.row_lower[rows], self.block.row_upper[rows] = lower, upper
        self._highs.changeRowsBounds(len(rows), rows, lower, upper)

    def solve(self, cutoff: float = math.inf) -> float:
        """The least cost. Infinity if there is none, or as soon as it is known to be above `cutoff`."""
        self._highs.setOptionValue("objective_bound", float(cutoff / self._highs.scaling.money))
        self._highs.run()
        if self._highs.highs.getModelStatus() not in _VERDICTS:
            self._highs.clearSolver()  # a warm start can end in doubt
            self._highs.run()
        status = self._highs.highs.getModelStatus()
        self.in_doubt = status not in _VERDICTS
        return self._highs.getObjectiveValue() if status == _Model.kOptimal else math.inf

    def solution(self) -> Floats:
        return self._highs.solution()

    def reduced_costs(self) -> Floats:
        return self._highs.reduced_costs()

    def duals(self) -> Floats:
        return self._highs.duals()

    def infeasibility(self) -> Floats | None:
        """After an infeasible solve: a slope along which the fixed columns must move by -1 or further."""
        ray = None if self.in_doubt else self._highs.dual_ray()
        if ray is None:
            return None
        ray[np.abs(ray) < 1e-10 * np.abs(ray).max()] = 0
        block, slope = self.block, -(ray @ self.block.matrix)
        slope[np.abs(slope) < 1e-10 * np.abs(slope).max(initial=0)] = 0
        rows, columns = np.flatnonzero(ray), np.flatnonzero(slope)
        miss = ray[rows] @ np.where(ray > 0, block.row_lower, block.row_upper)[rows]
        miss += slope[columns] @ np.where(slope > 0, self.lower, self.upper)[columns]
        return slope / miss if 0 < miss < math.inf else None

    def current_block(self) -> Block:
        """The scenario with its integers, and with the bounds and costs as they are now."""
        return replace(self.block, cost=self.cost.copy(), lower=self.lower.copy(), upper=self.upper.copy())
