"""All that one instance's equations say about a single step, whichever step and scenario it is."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from mesdsl.plant.analysis.affine import (
    Affine,
    BeyondOneStep,
    Expander,
    Grid,
    Term,
    compact,
    delayed,
    grid,
    known,
)
from mesdsl.plant.expressions.bounds import bounds
from mesdsl.plant.expressions.expr import Variable
from mesdsl.plant.graph import Instance

_SIDES = {"==": (0.0, 0.0), "<=": (-np.inf, 0.0), ">=": (0.0, np.inf)}


@dataclass(frozen=True, eq=False)
class Row:
    """lower <= form <= upper"""

    form: Affine
    lower: Grid
    upper: Grid

    @property
    def is_equation(self) -> bool:
        return not (self.lower.any() or self.upper.any())

    def only_from(self, step: int, steps: int) -> "Row":
        holds = np.arange(steps)[None] >= step
        lower, upper = np.where(holds, self.lower, -np.inf), np.where(holds, self.upper, np.inf)
        return Row(self.form, compact(lower), compact(upper))


@dataclass(frozen=True, eq=False)
class StepModel:
    """A relaxation: earlier values are free within their ranges, and rules over days or more are left out."""

    instance: Instance
    steps: int
    rows: tuple[Row, ...]
    exact_start: bool = False  # whether values before step 0 are the declared ones, and no others
    never_negative: frozenset[Variable] = frozenset()  # shown by induction, though their ranges allow it
    assumed: tuple[Row, ...] = ()  # of this step alone, beside the instance's own rows

    @classmethod
    def of(cls, instance: Instance, steps: int) -> "StepModel":
        return cls(instance, steps, tuple(_rows(instance, steps)))

    def with_step_before(self) -> "StepModel":
        """Tighter, at twice the size: the step before obeyed the equations too."""
        earlier = (_one_step_back(row).only_from(1, self.steps) for row in self.rows)
        return replace(self, rows=(*self.rows, *earlier), exact_start=True)

    def assuming(self, *forms: Affine) -> "StepModel":
        """The same model, for the steps in which none of these forms is negative."""
        return replace(self, assumed=(*self.assumed, *(Row(form, grid(0.0), grid(np.inf)) for form in forms)))

    def range(self, term: Term) -> tuple[Grid, Grid]:
        variable = term.variable
        low, high = (delayed(known(end, term.item), term.lag) for end in (variable.lower, variable.upper))
        if term.lag and variable in self.never_negative:
            low = np.maximum(low, 0.0)
        if term.lag and variable.opening:
            least, most = (known(end, term.item) for end in bounds(variable.opening))
        elif term.lag and variable.initial:
            initial = known(variable.initial, term.item)
            least = initial if self.exact_start else np.minimum(low, initial)
            most = initial if self.exact_start else np.maximum(high, initial)
        else:
            return low, high
        before = np.arange(self.steps)[None] < term.lag
        return compact(np.where(before, least, low)), compact(np.where(before, most, high))

    def eliminate(self, forms: Sequence[Affine], rank: Callable[[Term], int]) -> list[Affine]:
        """The forms, with each equation used to replace its term of the highest rank above 0."""
        equations, forms = [row.form for row in self.rows if row.is_equation], list(forms)
        while equations:
            equation = equations.pop()
            pivots = [term for term, factor in equation.factors.items() if rank(term) > 0 and factor.all()]
            if pivots:
                pivot = max(pivots, key=rank)
                value = equation.substitute(pivot, Affine()) * (-1 / equation.factors[pivot])
                equations = [other.substitute(pivot, value) for other in equations]
                forms = [form.substitute(pivot, value) for form in forms]
        return forms


def _rows(instance: Instance, steps: int) -> Iterator[Row]:
    expander = Expander()
    for constraint in instance.constraints:
        left, right = constraint.left, constraint.right
        with suppress(BeyondOneStep):
            for item in range(max((side.axes[0].size for side in (left, right) if side.axes), default=1)):
                form = expander.expand(left, item) - expander.expand(right, item)
                row = Row(form, *map(grid, _SIDES[constraint.relation]))
                # The model leaves out a row that reaches an unknown value before step 0.
                reach = max((term.lag for term in form.factors if not term.variable.has_past), default=0)
                yield row.only_from(reach, steps) if reach else row


def _one_step_back(row: Row) -> Row:
    factors = {term.back(1): delayed(factor, 1) for term, factor in row.form.factors.items()}
    return Row(Affine(factors, delayed(row.form.constant, 1)), delayed(row.lower, 1), delayed(row.upper, 1))
