"""`monthly_peaks`: a running peak that starts anew in each calendar month, and is charged as it rises.

The rises add up to each month's peak. As the peak is a plain variable with a past, a live plan carries it
over and pays only what it adds, and a scenario tree needs no knowledge of the future for it.
"""

from dataclasses import replace

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.mistakes import Mistake
from mesdsl.plant.components.declarations import InstanceScope
from mesdsl.plant.expressions import algebra, temporal
from mesdsl.plant.expressions.expr import (
    INFINITY,
    ONE,
    PEAKS,
    Expr,
    Variable,
    data,
    named,
    number,
    use,
)
from mesdsl.plant.expressions.placeholders import decided, derived, examined
from mesdsl.syntax import tree
from mesdsl.units.unit import POWER, RATIO, Unit, parse_unit

MONTH_PRICE = "month_price"  # the name of the price within a monthly charge


def monthly_peaks(scope: InstanceScope, call: tree.Call) -> Expr:
    value, price, *_ = *scope.evaluate_all(call.arguments), ONE
    if value.clock != "step" or value.axes or value.scale == "absolute":
        raise Mistake("monthly_peaks takes one value for each step, and no temperature")
    if price.known is None or decided(lambda values: (values < 0).any(), price.known):
        raise Mistake("the price of a peak must be known, and not under 0")
    scope.equations.refuse_unknown_past("monthly_peaks", value)
    price = algebra.as_series(price, scope.window)
    counts = replace(data(price, derived(np.sign, price.known)), dimension=RATIO)
    stem = value.variable.name if value.variable else value.name
    peak = _running_peak(scope, stem, algebra.multiply(named("peak_counts", counts), value), call)
    rises = algebra.multiply(named(MONTH_PRICE, _by_month(price, scope)), peak)
    return replace(temporal.total(rises), curvature=1, name=PEAKS)


def _running_peak(scope: InstanceScope, stem: str, value: Expr, call: tree.Call) -> Expr:
    """Adds the variable, and returns by how much it rises in each step."""
    equations, dimension = scope.equations, value.dimension or RATIO
    name = equations.free_name(f"peak_{stem}".rstrip("_"))
    unit = parse_unit("kW") if dimension == POWER else Unit(str(dimension), 1.0, dimension)
    zero, floors = number(0, dimension), (f"{name}_now", f"{name}_kept")
    peak = Variable(
        name, "var", unit, zero, INFINITY, call.span, has_history=True, initial=zero, floors=floors
    )
    equations.variables.append(peak)
    same_month = named("same_month", scope.calendar(lambda steps: np.diff(steps.months, prepend=0) == 0))
    kept = algebra.multiply(same_month, temporal.earlier(use(peak)))
    for rule, floor in zip(floors, (value, kept), strict=True):
        equations.constrain(rule, use(peak), ">=", floor, call.span)
    return algebra.subtract(use(peak), kept)


def _by_month(price: Expr, scope: InstanceScope) -> Expr:
    """Each month's price in all its steps, or a rise would be free in those that do not count."""
    algebra.refuse_huge(price)
    whole = derived(_highest_by_month, price.known, scope.calendar(lambda steps: steps.months).known)
    if len(odd := np.argwhere(examined(derived(_is_another_price, price.known, whole)))):
        raise Mistake(
            f"the price of a peak changes within {scope.timeline.local(odd[0, 1]):%Y-%m}",
            "give each month one price; it may be 0 in the steps that do not count",
        )
    return data(price, whole)


def _highest_by_month(price: Floats, months: Floats) -> Floats:
    _, firsts, month = np.unique(months.ravel(), return_index=True, return_inverse=True)
    return np.maximum.reduceat(price, firsts, axis=1)[:, month]


def _is_another_price(price: Floats, highest: Floats) -> np.ndarray:
    return (price > 0) & ~np.isclose(price, highest, rtol=1e-9, atol=0)
