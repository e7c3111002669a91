"""Daily rules on a last day that the horizon only begins: the rest of that day may still meet them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.plant.analysis.linearisation import priced_definitions
from mesdsl.plant.expressions import algebra
from mesdsl.plant.expressions.bounds import Interval, interval
from mesdsl.plant.expressions.expr import ZERO, Expr, Op, named, walk
from mesdsl.plant.graph import Constraint, Instance
from mesdsl.series.time.timeline import Timeline


def with_rest_of_day(instance: Instance, timeline: Timeline) -> Instance:
    """A daily rule asks of the last day only what its later steps cannot make up within their ranges."""
    daily = {c for c in instance.constraints if "day" in (c.left.clock, c.right.clock)}
    if not daily or not (rest := _steps_left_in_each_day(timeline)).any():
        return instance
    daily -= priced_definitions(instance)
    eased = (new for c in instance.constraints for new in (_eased(c, rest) if c in daily else [c]))
    return replace(instance, constraints=tuple(eased))


def _steps_left_in_each_day(timeline: Timeline) -> Floats:
    rest = np.zeros((1, len(np.unique(timeline.days)), 1, 1))
    rest[0, -1] = timeline.steps_to_midnight(int(timeline.days[-1])) - timeline.steps
    return rest


def _eased(rule: Constraint, rest: Floats) -> Iterator[Constraint]:
    whole = algebra.subtract(rule.left, rule.right)
    fall, rise = _change(whole, rest)
    sides = {
        relation: gain for relation, gain in ((">=", rise), ("<=", fall)) if rule.relation in (relation, "==")
    }
    if not any(gain.any() for gain in sides.values()):
        yield rule
        return
    for position, (relation, gain) in enumerate(sides.items()):
        axes = whole.axes if gain.shape[2] > 1 else ()
        end = Expr(Op.DATA, (), whole.dimension, 0.0 - gain, axes, "day", uncertain=len(gain) > 1)
        name = rule.name + ":at_most" * position
        yield Constraint(name, whole, relation, named("rest_of_day", end), rule.span)


def _change(whole: Expr, rest: Floats) -> Interval:
    """How far the steps after the horizon can lower and raise an expression."""
    opaque = (node for node in walk(whole) if node.known is None and (node.variable or not node.clock))
    nothing = dict.fromkeys(opaque, (ZERO.value, ZERO.value))
    later = {node: _later_sum(node, rest) for node in nothing if node.op is Op.DAY_SUM}
    with np.errstate(invalid="ignore"):
        (low, high), (without, _) = interval(whole, nothing | later), interval(whole, dict(nothing))
        fall = np.nan_to_num(low - without, nan=-np.inf, neginf=-np.inf)
        rise = np.nan_to_num(high - without, nan=np.inf, posinf=np.inf)
    return np.where(rest > 0, fall.clip(max=0), 0.0), np.where(rest > 0, rise.clip(min=0), 0.0)


def _later_sum(day_sum: Expr, rest: Floats) -> Interval:
    assert day_sum.variable
    low = day_sum.variable.lower.value.min(axis=(0, 1), keepdims=True)
    high = day_sum.variable.upper.value.max(axis=(0, 1), keepdims=True)
    return np.where(rest > 0, low, 0.0) * rest, np.where(rest > 0, high, 0.0) * rest
