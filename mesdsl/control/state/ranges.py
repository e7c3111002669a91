"""Which measured values can be. A declared range is often a rule, which the past may have broken."""

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.plant.expressions.expr import Expr, Op, Variable, unnamed
from mesdsl.units.unit import ENERGY, LENGTH, MASS, RATIO, TEMPERATURE

_CONTENTS = (ENERGY, MASS, LENGTH**3)  # a store holds no less than nothing, and no more than it can
_METER_ERROR = 0.1  # of a range that is physical
_SLIP = 9.0  # of any other range; a slip of units is a factor of 10 at least
_KELVIN = 100.0


def declared(variable: Variable) -> tuple[Floats, Floats]:
    """Item x 1: the ends of its range in the first step."""
    lower, upper = variable.lower.value[:, 0], variable.upper.value[:, 0]
    return _by_item(lower.min(axis=0), variable), _by_item(upper.max(axis=0), variable)


def widest(variable: Variable) -> tuple[Floats, Floats]:
    """Item x 1: over all steps, as an end that moves holds only after the first."""
    lower, upper = variable.lower.value.min(axis=(0, 1)), variable.upper.value.max(axis=(0, 1))
    return _by_item(lower, variable), _by_item(upper, variable)


def possible(variable: Variable) -> tuple[Floats, Floats]:
    """Item x 1. Beyond these, a value is physically impossible or a slip of units."""
    low, high = declared(variable)
    if variable.unit.dimension == TEMPERATURE and variable.unit.offset:
        return (low - _KELVIN).clip(0), high + _KELVIN
    low, high = np.minimum(low, 0), np.maximum(_by_item(_full(variable.upper), variable), 0)
    # An end that moves with a series says little of the step before.
    low, high = (
        np.where((low < 0) & bool(variable.lower.clock), -np.inf, low),
        high + (np.inf if variable.upper.clock else 0),
    )
    is_physical = variable.role != "state" or variable.unit.dimension in _CONTENTS
    margin = (_METER_ERROR if is_physical else _SLIP) * (high - low)
    return low - margin, high + margin


def _full(upper: Expr) -> Floats:
    """Of `80 % * capacity`, the capacity."""
    if (inner := unnamed(upper)).op is Op.MULTIPLY:
        for share, whole in (inner.args, inner.args[::-1]):
            if share.dimension == RATIO and (share.value > 0).all() and (share.value < 1).all():
                return _full(whole)
    return upper.value[:, 0].max(axis=0)


def _by_item(values: Floats, variable: Variable) -> Floats:
    return np.broadcast_to(values, (variable.items, 1))
