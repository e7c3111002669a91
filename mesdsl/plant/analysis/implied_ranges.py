"""The ranges that an instance's equations leave to its variables in each step."""

from collections.abc import Mapping

import numpy as np

from mesdsl.plant.analysis.affine import Grid, Term
from mesdsl.plant.analysis.step_model import Row, StepModel

Ranges = dict[Term, tuple[Grid, Grid]]
_PASSES = 3
_WIDEST_ROW = 24  # leaving a row out only loosens the bounds


def tightened(model: StepModel, given: Mapping[Term, tuple[Grid, Grid]]) -> Ranges:
    """Interval propagation, which covers every step and scenario at once."""
    rows = [row for row in model.rows if len(row.form.factors) <= _WIDEST_ROW]
    terms = {Term(port.energy) for port in model.instance.ports}.union(*(row.form.factors for row in rows))
    ranges = {term: given.get(term) or model.range(term) for term in terms}
    for _ in range(_PASSES if len(rows) > 1 else 1):
        for row in rows:
            _tighten(row, ranges)
        rows.reverse()
    return ranges


def _tighten(row: Row, ranges: Ranges) -> None:
    factors, constant = row.form.factors, row.form.constant
    reach = {term: _scaled(factor, *ranges[term]) for term, factor in factors.items()}
    for term, factor in factors.items():
        if factor.all():
            least = row.lower - sum((high for other, (_, high) in reach.items() if other != term), constant)
            most = row.upper - sum((low for other, (low, _) in reach.items() if other != term), constant)
            low, high = _scaled(1 / factor, least, most)
            ranges[term] = np.fmax(ranges[term][0], low), np.fmin(ranges[term][1], high)


def _scaled(factor: Grid, low: Grid, high: Grid) -> tuple[Grid, Grid]:
    if factor.size == 1 and factor.item():
        return (factor * low, factor * high) if factor.item() > 0 else (factor * high, factor * low)
    one, other = (factor * np.where(factor == 0, 0.0, end) for end in (low, high))
    return np.minimum(one, other), np.maximum(one, other)
