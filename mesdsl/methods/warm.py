"""Solves the linear programs of a closed loop, each from the optimal basis of the one before.

The dual simplex method then needs about a tenth of its iterations. Moving the basis one step back in time
first was measured to gain nothing.
"""

from dataclasses import replace

import highspy
import numpy as np

from mesdsl.arrays import Floats
from mesdsl.methods.protocol import Run
from mesdsl.methods.solvers import DEFAULT
from mesdsl.program.extensive import ExtensiveForm, extensive_form
from mesdsl.program.highs_solver import DEVEX, Solver, set_limits
from mesdsl.program.presolve import Presolved, presolve
from mesdsl.program.program import Block, Program
from mesdsl.program.scaling import Scaling

_METHODS = ("auto", "ef")  # those that would hand a linear program to HiGHS in one piece
_MOST_ENTRIES = 100_000  # a larger program is decomposed, or gets a process that can be stopped
_PRESOLVED_ENTRIES = 15_000  # from here on, presolve costs less than it saves
_MOST_SOLVERS = 4
_ZOOM = 1024.0  # lifts the small costs that break ties over the solver's tolerance


class WarmStart:
    """Keeps a loaded solver for each of the last sizes of program, such as a plan's and a settlement's."""

    def __init__(self) -> None:
        self._loaded: dict[tuple[int, ...], tuple[Solver, Block]] = {}  # the last used comes last

    def solve(self, method: str, run: Run) -> "Solved | None":
        """Offers the optimum to the run. None if it finds none, or if the program is one for the method."""
        if not _suits(method, run):
            return None
        fit = run.conditioned
        program = replace(fit.program, integer=np.zeros_like(fit.program.integer))
        is_large = program.scenarios * len(program.entry_columns) > _PRESOLVED_ENTRIES
        small = presolve(program) if is_large else Presolved.unchanged(program)
        form = extensive_form(small.program)
        solved = Solved(self._solver_with(form.block), form, small, fit.scaling)
        with run.source("extensive form"):
            schedule = solved.optimum(run.remaining)
            if schedule is None or not run.offer(schedule):
                self._loaded.pop(form.block.matrix.shape)
                return None
            run.raise_bound(solved.objective)
        run.report("extensive form")
        return solved

    def _solver_with(self, block: Block) -> Solver:
        solver, old = self._loaded.pop(block.matrix.shape, (None, None))
        if solver is not None and old is not None and _same_matrix(old, block):
            columns = np.flatnonzero(old.cost != block.cost)
            solver.changeColsCost(len(columns), columns, block.cost[columns])
            solver.changeObjectiveOffset(block.offset)
            columns = np.flatnonzero((old.lower != block.lower) | (old.upper != block.upper))
            solver.changeColsBounds(len(columns), columns, block.lower[columns], block.upper[columns])
            rows = np.flatnonzero((old.row_lower != block.row_lower) | (old.row_upper != block.row_upper))
            solver.changeRowsBounds(len(rows), rows, block.row_lower[rows], block.row_upper[rows])
        else:
            basis = solver and solver.highs.getBasis()
            units = Scaling(np.ones(len(block.cost)), np.ones(len(block.row_lower)), 1 / _ZOOM)
            solver = Solver(block, scaling=units)
            solver.setOptionValue("simplex_dual_edge_weight_strategy", DEVEX)
            if basis and basis.valid:
                solver.setBasis(basis)
        self._loaded[block.matrix.shape] = solver, block
        if len(self._loaded) > _MOST_SOLVERS:
            del self._loaded[next(iter(self._loaded))]
        return solver


class Solved:
    """A program in its solver, which can solve it again for slightly different costs."""

    def __init__(self, solver: Solver, form: ExtensiveForm, small: Presolved, scaling: Scaling) -> None:
        self._solver, self._form, self._small, self._scaling = solver, form, small, scaling

    @property
    def objective(self) -> float:
        return self._solver.getObjectiveValue() * self._scaling.money

    def optimum(self, seconds: float) -> Floats | None:
        solver = self._solver
        set_limits(solver, 0.0, solver.highs.getRunTime() + seconds)  # it counts over the solver's life
        solver.run()
        if solver.highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        return self._small.restore(self._form.schedule(solver.solution())) * self._scaling.columns

    def nudged(self, costs: Floats, seconds: float) -> Floats | None:
        """The optimum with these added to the expected cost, by scenario x column."""
        block, scaled = self._form.block, costs * self._scaling.columns / self._scaling.money
        added = np.bincount(self._form.place.ravel(), self._small.cost_of(scaled).ravel(), len(block.cost))
        columns = np.flatnonzero(added)
        block.cost[columns] += added[columns]  # the block tells the next program what is loaded
        self._solver.changeColsCost(len(columns), columns, block.cost[columns])
        return self.optimum(seconds)


def _suits(method: str, run: Run) -> bool:
    program, options = run.program, run.options
    is_default = method in _METHODS and options.solver.lower() == DEFAULT and not options.parameters
    is_small = program.scenarios * len(program.entry_columns) <= _MOST_ENTRIES
    return is_default and is_small and not program.regulation and run.remaining > 0 and _is_linear(program)


def _is_linear(program: Program) -> bool:
    """Whether every integer is fixed, as it is when an action has been applied."""
    lower, upper = program.lower.least()[program.integer], program.upper.most()[program.integer]
    return bool((lower == upper).all())


def _same_matrix(one: Block, other: Block) -> bool:
    parts = ("indptr", "indices", "data")
    return all(np.array_equal(getattr(one.matrix, part), getattr(other.matrix, part)) for part in parts)
