"""The prices of energy that an instance's costs use, as the plant file gives them."""

from typing import Any

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.plant.analysis.linearisation import priced_definitions
from mesdsl.plant.expressions.expr import Expr, Op, Variable, walk
from mesdsl.plant.graph import Instance
from mesdsl.results.prices import known
from mesdsl.units.unit import ENERGY, MASS, MONEY

_PER = {MONEY / ENERGY: "MWh", MONEY / MASS: "t"}  # each a thousand base units


def tariffs_json(instance: Instance, currency: str) -> dict[str, Any]:
    """By name. Values are scenario x step, with a single row or column where they do not vary."""
    stored: dict[str, Any] = {}
    for price, priced in _uses(instance).items():
        assert price.dimension
        unit = f"{currency or 'money'}/{_PER[price.dimension.in_money()]}"
        items = price.value.reshape(*price.value.shape[:2], -1)
        for item in range(items.shape[2]):
            stem = (price.name if price.op is Op.NAMED else "price") + f"[{item + 1}]" * (items.shape[2] > 1)
            name = next(
                n for n in (stem, *(f"{stem}#{k + 2}" for k in range(len(stored)))) if n not in stored
            )
            values = known(_shortest(1000 * items[:, :, item]))
            stored[name] = {"unit": unit, "buses": _buses(instance, priced), "values": values}
    return stored


def _uses(instance: Instance) -> dict[Expr, set[Variable]]:
    """Each price, with the variables that it multiplies. What abs or max hides lies in a definition."""
    sides = [side for rule in priced_definitions(instance) for side in (rule.left, rule.right)]
    roots = [*(cost.expr for cost in instance.costs), *sides]
    uses: dict[Expr, set[Variable]] = {}
    by_name: dict[object, Expr] = {}
    for expr in (expr for expr in walk(*roots) if expr.known is None or expr in roots):
        factors = [expr] if expr.known is not None else [arg for arg in expr.args if arg.known is not None]
        for price in (price for factor in factors for price in _prices(factor)):
            first = by_name.setdefault((price.name, price.value.tobytes()), price)
            uses.setdefault(first, set()).update(part.variable for part in walk(expr) if part.variable)
    return uses


def _prices(value: Expr) -> list[Expr]:
    """The outermost prices that have a name, or else the outermost without one."""
    found, stack, seen = [], [value], set()
    while stack:
        if (expr := stack.pop()) not in seen:
            seen.add(expr)
            is_price = expr.dimension is not None and expr.dimension.in_money() in _PER
            found += [expr] * is_price
            stack += () if is_price and expr.op is Op.NAMED else reversed(expr.args)
    return [price for price in found if price.op is Op.NAMED] or found[:1]


def _buses(instance: Instance, priced: set[Variable]) -> list[str]:
    """Those of the ports whose flow is priced. A price on anything else bears on all its ports."""
    ports = [port for port in instance.ports if port.energy in priced] or instance.ports
    return list(dict.fromkeys(port.bus.name for port in ports))


def _shortest(rows: Floats) -> Floats:
    rows = np.where(np.isfinite(rows), rows.round(9), np.nan)
    rows = rows[:1] if (rows == rows[:1]).all() else rows
    return rows[:, :1] if (rows == rows[:, :1]).all() else rows
