"""Draws conclusions from a component's own constraints, so that the page needs to know no component."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from math import inf, isfinite

from mesdsl.plant.analysis.affine import BeyondOneStep, Expander, Term
from mesdsl.plant.graph import Constraint, Instance
from mesdsl.service.page.situation import NOISE

Range = tuple[float, float]
_SIGNS = {"<=": (1,), ">=": (-1,), "==": (1, -1)}
_PASSES = 4  # A set point reaches a port through a few equations at most.


@dataclass(frozen=True)
class Row:
    """A constraint in this form: the constant plus the sum of each factor times its term is at most 0."""

    name: str
    factors: Mapping[Term, float]
    constant: float

    @property
    def looks_back(self) -> bool:
        return any(term.lag for term in self.factors)

    def least(self, range_of: Callable[[Term], Range], without: Term | None = None) -> float:
        """The smallest value that the left side can take."""
        terms = ((term, factor) for term, factor in self.factors.items() if term != without)
        return self.constant + sum(factor * range_of(term)[factor < 0] for term, factor in terms)


@lru_cache(512)
def rows_of(instance: Instance) -> tuple[Row, ...]:
    """Constraints that rest on a series are left out, because its values here are those of an old window."""
    expander = Expander()
    steady = (
        constraint
        for constraint in instance.constraints
        if not any(node.known is not None and (node.clock or node.uncertain) for node in constraint.nodes)
    )
    return tuple(row for constraint in steady for row in _rows(constraint, expander))


def _rows(constraint: Constraint, expander: Expander) -> Iterator[Row]:
    if any(side.axes for side in constraint.expressions):
        return
    try:
        sides = expander.expand(constraint.left) - expander.expand(constraint.right)
    except BeyondOneStep:
        return
    for sign in _SIGNS[constraint.relation]:
        factors = {term: sign * float(factor[0, 0]) for term, factor in sides.factors.items()}
        yield Row(constraint.name, factors, sign * float(sides.constant[0, 0]))


def declared_range(term: Term) -> Range:
    """An end that varies with time counts as open, unless it is the lower end and is always 0."""
    lower, upper = term.variable.lower, term.variable.upper
    is_lower_open = bool(lower.clock and lower.value.any())
    return -inf if is_lower_open else float(lower.value.min()), inf if upper.clock else float(
        upper.value.max()
    )


def implied_values(instance: Instance, given: Mapping[Term, float]) -> dict[Term, float]:
    """The values that follow within one step from the given ones, by bound propagation. All in base units."""
    ranges: dict[Term, Range] = {term: (value, value) for term, value in given.items()}

    def range_of(term: Term) -> Range:
        return ranges.get(term) or ranges.setdefault(term, declared_range(term))

    for row in [row for row in rows_of(instance) if not row.looks_back] * _PASSES:
        for term, factor in row.factors.items():
            if term not in given and isfinite(end := -row.least(range_of, term) / factor):
                low, high = range_of(term)
                ranges[term] = (low, min(high, end)) if factor > 0 else (max(low, end), high)
    return {term: low + 0.0 for term, (low, high) in ranges.items() if abs(high - low) < NOISE}


def rule_against(
    instance: Instance, switch: Term, value: float, past: Callable[[Term], float | None]
) -> str | None:
    """The name of a rule that forbids this value of a switch because of earlier steps, like a minimum time.

    `past` gives the earlier values that are known. All others are taken to be as favourable as can be.
    """

    def range_of(term: Term) -> Range:
        known = value if term == switch else past(term) if term.lag else None
        return declared_range(term) if known is None else (known, known)

    rows = (row for row in rows_of(instance) if row.looks_back and switch in row.factors)
    return next((row.name for row in rows if row.least(range_of) > NOISE), None)
