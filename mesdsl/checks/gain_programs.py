"""The small programs that maximise one gain: one for each case, which is a step of a scenario."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import highspy
import numpy as np

from mesdsl.arrays import Bools, Floats, Ints
from mesdsl.plant.analysis.affine import Affine, Grid, Term, grid
from mesdsl.plant.analysis.step_model import Row, StepModel

GAIN = 0  # the column that is maximised; the terms follow it
_Status = highspy.HighsModelStatus


@dataclass(frozen=True, eq=False)
class SparseRow:
    columns: list[int]
    factors: list[Grid]
    lower: Grid
    upper: Grid


@dataclass(frozen=True)
class Optimum:
    gain: float  # -inf where the equations have no solution, and inf where the solver gave up
    values: Floats | None = None
    duals: Floats | None = None  # of a linear program with a finite optimum
    basic: Bools | None = None


@dataclass(frozen=True, eq=False)
class ProgramFamily:
    terms: list[Term]
    ranges: list[tuple[Grid, Grid]]
    integer: Bools
    rows: list[SparseRow]

    @classmethod
    def of(cls, model: StepModel, gain: Affine, shown: Affine) -> "ProgramFamily":
        """`shown` has further terms whose values are wanted."""
        rows = (*model.rows, *model.assumed)
        forms = [gain, shown, *(row.form for row in rows)]
        terms = list(dict.fromkeys(term for form in forms for term in form.factors))
        column = {term: number for number, term in enumerate(terms, GAIN + 1)}
        cap = _sparse(Row(gain, grid(0.0), grid(np.inf)), column)
        cap = SparseRow([GAIN, *cap.columns], [grid(-1.0), *cap.factors], cap.lower, cap.upper)
        return cls(
            terms,
            [(grid(-np.inf), grid(np.inf)), *map(model.range, terms)],
            np.array([False, *(term.variable.integer for term in terms)]),
            [cap, *(_sparse(row, column) for row in rows)],
        )

    @cached_property
    def varying(self) -> list[Grid]:
        grids = [each for row in self.rows for each in (*row.factors, row.lower, row.upper)]
        return [each for each in (*grids, *(end for ends in self.ranges for end in ends)) if each.size > 1]

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes((1, 1), *(each.shape for each in self.varying))

    def at(self, values: Grid, cases: Ints) -> Floats:
        """One value a case, or a single one for all. Cases count through the scenarios of each step."""
        if values.size == 1:
            return values[0]
        step, scenario = np.divmod(cases, self.shape[0])
        return np.broadcast_to(values, self.shape)[scenario, step]

    def maximise(self, cases: Ints, seconds: float, relaxed: bool = False) -> Optimum:
        """Exact for one case. For several it is an upper bound, with each number free over its spread."""
        solver = self._load(cases, relaxed)
        solver.setOptionValue("time_limit", max(seconds, 0.05))
        solver.run()
        capped = solver.getModelStatus() in (_Status.kUnbounded, _Status.kUnboundedOrInfeasible)
        if capped:
            solver.changeColBounds(GAIN, -np.inf, 1.0)
            solver.run()
        if solver.getModelStatus() != _Status.kOptimal:
            return Optimum(-np.inf if solver.getModelStatus() == _Status.kInfeasible else np.inf)
        solution = solver.getSolution()
        values = np.array(solution.col_value)
        if capped or not solution.dual_valid:
            return Optimum(values[GAIN], values)
        basic = [status == highspy.HighsBasisStatus.kBasic for status in solver.getBasis().col_status]
        return Optimum(values[GAIN], values, -np.array(solution.row_dual), np.array(basic))

    def _load(self, cases: Ints, relaxed: bool) -> highspy.Highs:
        solver = highspy.Highs()
        solver.setOptionValue("output_flag", False)
        # A binary that is only nearly whole would let a little energy past its big factor.
        solver.setOptionValue("mip_feasibility_tolerance", 1e-9)
        solver.setOptionValue("mip_abs_gap", 1e-7)
        lower = np.array([self.at(low, cases).min() for low, _ in self.ranges])
        upper = np.array([self.at(high, cases).max() for _, high in self.ranges])
        solver.addVars(len(lower), lower, upper)
        solver.changeColCost(GAIN, -1.0)
        for column in () if relaxed else np.flatnonzero(self.integer):
            solver.changeColIntegrality(int(column), highspy.HighsVarType.kInteger)
        for row in self.rows:
            columns = np.array(row.columns, dtype=np.int32)
            for low, high, factors in self._envelope(row, cases, lower[columns], upper[columns]):
                solver.addRow(low, high, len(columns), columns, factors)
        return solver

    def _envelope(
        self, row: SparseRow, cases: Ints, lower: Floats, upper: Floats
    ) -> Iterator[tuple[float, float, Floats]]:
        """Rows that every solution of any of the cases obeys."""
        low, high = self.at(row.lower, cases).min(), self.at(row.upper, cases).max()
        factors = [self.at(factor, cases) for factor in row.factors]
        least, most = np.array([f.min() for f in factors]), np.array([f.max() for f in factors])
        if (least == most).all():
            yield low, high, least
            return
        middle, radius = (least + most) / 2, (most - least) / 2
        sign = np.where(lower >= 0, 1, np.where(upper <= 0, -1, 0))
        loose = (sign == 0) & (radius > 0)
        slack = radius[loose] @ np.maximum(-lower, upper)[loose]
        yield low - slack, np.inf, middle + sign * radius
        yield -np.inf, high + slack, middle - sign * radius


def _sparse(row: Row, column: dict[Term, int]) -> SparseRow:
    form = row.form
    ends = (end if np.isinf(end).all() else end - form.constant for end in (row.lower, row.upper))
    return SparseRow([column[term] for term in form.factors], list(form.factors.values()), *ends)
