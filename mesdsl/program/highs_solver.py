"""A block loaded in HiGHS. Callers speak in the block's own units; HiGHS sees them scaled."""

import math
from dataclasses import replace
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mesdsl.arrays import Floats, Ints
from mesdsl.errors import Diagnostic, NoScheduleError
from mesdsl.program.program import Block
from mesdsl.program.scaling import PLAIN_ENTRIES, TYPICAL, Scaling, largest

_Model = highspy.HighsModelStatus
_LEAK = 1e-4 * TYPICAL  # the flow that an integer which is only nearly whole may let through
_PRECISION = 1e-13  # of the largest flow: the finest tolerance that rounding leaves room for
_DENSE_COLUMN = 1_000  # entries
DEVEX = 1
_DROPPED = 1e-9  # by default, HiGHS drops such entries
_FAINT = 1e-5  # of the largest real term in a row
_HUGE = 1e7  # a flow whose rounding comes near the usual tolerance
_PROBE_SECONDS = 1.0
_COARSEST = 2.0**18
NUMBERS_HINT = "look for very large or very small numbers in the model"


def _checked(status: highspy.HighsStatus, what: str) -> None:
    """A warning tells of crossed bounds, which make the block infeasible, or of entries under 1e-12 units."""
    if status == highspy.HighsStatus.kError:
        raise NoScheduleError(Diagnostic(f"HiGHS refused {what}", hint=NUMBERS_HINT))


def _tolerance_and_factor(block: Block) -> tuple[float, float] | None:
    """For a search among wide switches or huge flows: its tolerance, and by how much the flows' units grow.

    One tolerance serves integers and rows. It must stop leaks, yet stay above the largest flow's rounding.
    """
    matrix = block.matrix
    widest = flow = np.abs(matrix.data[block.integer[matrix.indices]]).max(initial=0)
    ends = np.abs(np.concatenate([block.lower, block.upper, block.row_lower, block.row_upper]))
    if ends[ends < np.inf].max(initial=0) > _HUGE:
        flow = max(widest, _largest_relaxed(block))
    if widest <= PLAIN_ENTRIES[1] and flow <= _HUGE:
        return None
    tolerance = float(np.clip(_LEAK / max(widest, 1), 1e-9, 1e-6))
    factor = max(1e-6 / tolerance, min(flow * _PRECISION / tolerance, _COARSEST))
    return tolerance, 2.0 ** math.floor(math.log2(factor))


def _largest_relaxed(block: Block) -> float:
    probe = Solver(block, relaxed=True)
    set_limits(probe, 0.0, _PROBE_SECONDS)
    probe.run()
    found = probe.highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
    return float(np.abs(probe.solution()).max()) if found else 0.0


def _has_faint_terms(block: Block) -> bool:
    matrix, height = block.matrix, len(block.row_lower)
    rows, sizes = np.repeat(np.arange(height), np.diff(matrix.indptr)), np.abs(matrix.data)
    sizes[block.integer[matrix.indices]] = 0
    return bool(((sizes > 0) & (sizes < _FAINT * largest(rows, sizes, height)[rows])).any())


class Solver:
    """A loaded block. The methods in camel case are highspy's own, with units and a check of the status."""

    def __init__(self, block: Block, relaxed: bool = False, scaling: Scaling | None = None) -> None:
        program = block.as_program()
        self.scaling = scaling or Scaling.of(program)
        self.highs: Any = highspy.Highs()
        self.setOptionValue("output_flag", False)
        integer = block.integer & (not relaxed)
        block = self.scaling.apply(program).block(0)
        if integer.any() and (adapted := _tolerance_and_factor(block)):
            tolerance, factor = adapted
            self.setOptionValue("mip_feasibility_tolerance", tolerance)
            self.setOptionValue("primal_feasibility_tolerance", min(tolerance, 1e-7))
            self.scaling = self.scaling.coarser(program, factor)
            block = self.scaling.apply(program).block(0)
        matrix = block.matrix
        if (np.abs(matrix.data[matrix.data != 0]) <= _DROPPED).any():
            self.setOptionValue("small_matrix_value", 1e-12)
        # Steepest-edge weights cost more than they save once a size ties all steps together.
        if not integer.any() and np.bincount(matrix.indices).max(initial=0) > _DENSE_COLUMN:
            self.setOptionValue("simplex_dual_edge_weight_strategy", DEVEX)
        # Presolve fixes a column that only a faint term holds off its bound, and so forces that term to 0.
        self._faint = _has_faint_terms(block)
        if self._faint and integer.any():
            self.setOptionValue("presolve", "off")
        passed = self.highs.passModel(
            matrix.shape[1],
            matrix.shape[0],
            matrix.nnz,
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
            block.offset,
            block.cost,
            block.lower,
            block.upper,
            block.row_lower,
            block.row_upper,
            matrix.indptr.astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data,
            integer.astype(np.int32),
        )
        _checked(passed, "the program")

    def setOptionValue(self, name: str, value: bool | float | str) -> None:
        _checked(self.highs.setOptionValue(name, value), f"the option {name} = {value}")

    def changeColsCost(self, count: int, columns: NDArray[np.integer], cost: Floats) -> None:
        cost = cost * self.scaling.columns[columns] / self.scaling.money
        _checked(self.highs.changeColsCost(count, columns.astype(np.int32), cost), "a cost")

    def changeObjectiveOffset(self, offset: float) -> None:
        _checked(self.highs.changeObjectiveOffset(offset / self.scaling.money), "a cost")

    def changeColsBounds(self, count: int, columns: Ints, lower: Floats, upper: Floats) -> None:
        units, columns = self.scaling.columns[columns], columns.astype(np.int32)
        _checked(self.highs.changeColsBounds(count, columns, lower / units, upper / units), "a bound")

    def changeColBounds(self, column: int, lower: float, upper: float) -> None:
        unit = self.scaling.columns[column]
        _checked(self.highs.changeColBounds(column, lower / unit, upper / unit), "a bound")

    def changeRowsBounds(self, count: int, rows: Ints, lower: Floats, upper: Floats) -> None:
        units, rows = self.scaling.rows[rows], rows.astype(np.int32)
        _checked(self.highs.changeRowsBounds(count, rows, lower / units, upper / units), "a row's bound")

    def changeCoeff(self, row: int, column: int, value: float) -> None:
        value *= self.scaling.columns[column] / self.scaling.rows[row]
        _checked(self.highs.changeCoeff(row, column, value), "an entry")

    def addRows(self, rows: sparse.csr_array, lower: Floats, upper: Floats) -> None:
        """The new rows keep their own units."""
        values = rows.data * self.scaling.columns[rows.indices]
        starts, columns = rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32)
        _checked(self.highs.addRows(len(lower), lower, upper, rows.nnz, starts, columns, values), "a row")
        self.scaling = replace(self.scaling, rows=np.append(self.scaling.rows, np.ones(len(lower))))

    def deleteRows(self, rows: Ints) -> None:
        _checked(self.highs.deleteRows(len(rows), rows.astype(np.int32)), "to drop a row")
        self.scaling = replace(self.scaling, rows=np.delete(self.scaling.rows, rows))

    def setSolution(self, count: int, columns: Ints, values: Floats) -> None:
        """HiGHS refuses a start that is outside its bounds, and then searches without one."""
        self.highs.setSolution(count, columns.astype(np.int32), values / self.scaling.columns[columns])

    def setBasis(self, basis: Any) -> None:
        _checked(self.highs.setBasis(basis), "a basis")

    def clearSolver(self) -> None:
        _checked(self.highs.clearSolver(), "to start afresh")

    def run(self) -> None:
        """After an error or a doubtful verdict it tries once more, cold and without presolve."""
        failed = self.highs.run() == highspy.HighsStatus.kError
        doubtful = self._faint and self.highs.getModelStatus() in (_Model.kInfeasible, _Model.kUnknown)
        if (failed or doubtful) and (presolve := self.highs.getOptions().presolve) != "off":
            self.clearSolver()
            self.setOptionValue("presolve", "off")
            self.highs.run()
            self.setOptionValue("presolve", presolve)

    def getObjectiveValue(self) -> float:
        return float(self.highs.getObjectiveValue()) * self.scaling.money

    def be_strict(self) -> None:
        self.setOptionValue("mip_feasibility_tolerance", 1e-10)
        self.setOptionValue("primal_feasibility_tolerance", 1e-9)

    def solution(self) -> Floats:
        return np.array(self.highs.getSolution().col_value) * self.scaling.columns

    def reduced_costs(self) -> Floats:
        return np.array(self.highs.getSolution().col_dual) * self.scaling.money / self.scaling.columns

    def duals(self) -> Floats:
        return np.array(self.highs.getSolution().row_dual) * self.scaling.money / self.scaling.rows

    def dual_ray(self) -> Floats | None:
        """Weights on the rows that prove the block infeasible, if the last solve has left them."""
        if not self.highs.getDualRayExist()[1]:
            return None
        return np.array(self.highs.getDualRay()[2]) / self.scaling.rows


def set_limits(solver: Solver, gap: float, seconds: float, nodes: int | None = None) -> None:
    if nodes is not None:
        solver.setOptionValue("mip_max_nodes", nodes)
    solver.setOptionValue("mip_rel_gap", float(gap))
    solver.setOptionValue("time_limit", float(max(seconds, 1e-3)))
