"""Real variables that an instance's rules leave no value but 0 and 1, such as a unit's starts."""

from dataclasses import replace
from itertools import product

import numpy as np

from mesdsl.plant.analysis.affine import Affine, Term, grid
from mesdsl.plant.analysis.implied_ranges import tightened
from mesdsl.plant.analysis.step_model import Row, StepModel
from mesdsl.plant.expressions.expr import Variable

_MOST_SWITCHES = 6
_NOISE = 1e-9


def is_implied_binary(model: StepModel, variable: Variable) -> bool:
    """Shown for each setting of the binary variables that share a row with it."""
    own = Term(variable)
    if variable.axes or variable.lower.value.min() < 0 or variable.upper.value.max() > 1:
        return False
    model = replace(model, rows=tuple(_without_earlier_reals(row, model) for row in model.rows))
    beside = (term for row in model.rows if own in row.form.factors for term in row.form.factors)
    switches = [term for term in dict.fromkeys(beside) if term.variable.is_binary]
    if not 0 < len(switches) <= _MOST_SWITCHES:
        return False
    for setting in product((grid(0.0), grid(1.0)), repeat=len(switches)):
        with np.errstate(all="ignore"):  # ranges may be infinite
            low, high = tightened(model, {t: (end, end) for t, end in zip(switches, setting, strict=True)})[
                own
            ]
        if not ((high < _NOISE) | (low > 1 - _NOISE) | (low > high + _NOISE)).all():
            return False
    return True


def _without_earlier_reals(row: Row, model: StepModel) -> Row:
    """Their ranges widen the row's, so that a sum over a long window leaves a short row."""
    lower, upper, kept = row.lower, row.upper, {}
    for term, factor in row.form.factors.items():
        if term.lag and not term.variable.integer:
            ends = [factor * np.where(factor == 0, 0.0, end) for end in model.range(term)]
            lower, upper = lower - np.maximum(*ends), upper - np.minimum(*ends)
        else:
            kept[term] = factor
    return Row(Affine(kept, row.form.constant), lower, upper)
