"""Sized values: those that are linear in design variables, and hold no other variable."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import reduce

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.mistakes import Mistake
from mesdsl.plant.expressions import algebra, lists
from mesdsl.plant.expressions.bounds import interval, shaped_like
from mesdsl.plant.expressions.expr import ONE, Expr, Op, data, is_sized, number, walk
from mesdsl.units.unit import RATIO
from mesdsl.wording import quoted

Parts = dict[Hashable, tuple[Expr, Expr]]  # a known factor and a size; the constant's size is ONE


def parts(expr: Expr, whole_sums: bool = False) -> Parts:
    """The value as a sum of factors times sizes. With `whole_sums`, `old + new` is one size."""
    if expr.known is not None:
        return {None: (expr, ONE)}
    seen: dict[Expr, Parts] = {}

    def of(node: Expr) -> Parts:
        if node not in seen:
            found = _parts(node, [of(arg) for arg in node.args] if node.known is None else [])
            is_one_value = not (node.clock or node.axes or any(f.uncertain for f, _ in found.values()))
            if whole_sums and len(found) > 1 and is_one_value:
                found = {tuple((key, f.value.item()) for key, (f, _) in found.items()): (ONE, node)}
            seen[node] = {key: (_fitted(f, node, size), size) for key, (f, size) in found.items()}
        return seen[node]

    return of(expr)


def _parts(expr: Expr, args: list[Parts]) -> Parts:
    if expr.known is not None:
        return {None: (expr, ONE)}
    match expr.op:
        case Op.NAMED:
            return args[0]
        case Op.NEGATE:
            return _negated(args[0])
        case Op.ADD | Op.SUBTRACT:
            total = dict(args[0])
            for key, (factor, size) in (args[1] if expr.op is Op.ADD else _negated(args[1])).items():
                total[key] = (_sum(total[key][0], factor) if key in total else factor, size)
            return total
        case Op.MULTIPLY | Op.DIVIDE:
            side = int(expr.args[0].known is not None)
            scaled = algebra.multiply if expr.op is Op.MULTIPLY else algebra.divide
            return {key: (scaled(f, expr.args[1 - side]), size) for key, (f, size) in args[side].items()}
    if expr.op is Op.ITEM and expr.args[0].variable:
        return {(expr.args[0].variable, expr.count): (ONE, expr)}
    return {expr.variable or expr: (ONE, expr)}


def _negated(found: Parts) -> Parts:
    return {key: (algebra.negate(factor), size) for key, (factor, size) in found.items()}


def _sum(left: Expr, right: Expr) -> Expr:
    return algebra.add(replace(left, dimension=right.dimension), right)


def _fitted(factor: Expr, whole: Expr, size: Expr) -> Expr:
    """A declaration may have changed the whole's currency to `money`."""
    return replace(factor, dimension=(whole.dimension or RATIO) / (size.dimension or RATIO), scale="")


def extent(expr: Expr) -> tuple[Expr, Expr]:
    """The least and the most that a known or sized value can be."""
    if expr.known is not None:
        return expr, expr
    low = high = np.zeros((1, 1, 1, 1))
    for factor, size in parts(expr).values():
        with np.errstate(invalid="ignore"):
            ends = [np.where(factor.value == 0, 0.0, factor.value * end) for end in interval(size, {})]
        low, high = low + np.minimum(*ends), high + np.maximum(*ends)
    return shaped_like(expr, low), shaped_like(expr, high)


def settled(expr: Expr) -> Expr:
    """A known value in place of one that no size can change, such as 0 % of a capacity."""
    if not is_sized(expr):
        return expr
    low, high = extent(expr)
    return low if np.all(low.value == high.value) else expr


def names_in(*exprs: Expr) -> str:
    found = (node.variable.name for node in walk(*exprs) if node.variable)
    return quoted(list(dict.fromkeys(found)))


def compare(relation: str, left: Expr, right: Expr, if_open: bool | None) -> Expr:
    """1 where it holds for every size in range, 0 where for none, and elsewhere `if_open`."""
    sides = (left, right)
    if not any(map(is_sized, sides)) or not all(side.known is not None or is_sized(side) for side in sides):
        return algebra.compare(relation, left, right)
    algebra.comparable_dimension("compare", left, right)
    names = names_in(left, right)
    if left.known is None and right.known is None:
        left, right = algebra.subtract(left, right), number(0, None)
    (least, most), (low, high) = _finite_extent(left), _finite_extent(right)
    below = algebra.compare("<", most, low), algebra.compare("<", least, high)  # surely, and possibly
    above = algebra.compare(">", least, high), algebra.compare(">", most, low)
    ways = {
        "<": [below],
        ">": [above],
        "!=": [below, above],
        ">=": [below],
        "<=": [above],
        "==": [below, above],
    }
    surely, possibly = (reduce(np.maximum, (way[n].value for way in ways[relation])) for n in (0, 1))
    if relation in (">=", "<=", "=="):
        surely, possibly = 1 - possibly, 1 - surely
    if if_open is None and (surely != possibly).any():
        raise Mistake(
            f"this condition holds for some values of the design variable {names} and not for others",
            "narrow its range, or let a binary design variable stand for the condition",
        )
    return data(algebra.align(*below, *above)[1], possibly + 0 * surely if if_open else surely + 0 * possibly)


def _finite_extent(expr: Expr) -> tuple[Expr, Expr]:
    """A size without a limit is still less than infinity."""
    if expr.known is not None:
        return expr, expr
    low, high = (data(end, end.value.clip(-1e300, 1e300)) for end in extent(expr))
    return low, high


def stack(items: list[Expr]) -> Expr:
    """A list as written, whose items may be sized."""
    if not any(map(is_sized, items)) or not all(item.known is not None or is_sized(item) for item in items):
        return lists.stack(items)
    algebra.comparable_dimension("list together", *items)
    found = [parts(item, whole_sums=True) for item in items]
    found = [{k: part for k, part in each.items() if part[0].value.any()} for each in found]
    sizes = {key: size for each in found for key, (_, size) in each.items()} or {None: ONE}
    columns = (
        algebra.multiply(
            lists.stack([each[key][0] if key in each else number(0, None) for each in found]), size
        )
        for key, size in sizes.items()
    )
    return reduce(algebra.add, columns)


def is_whole(expr: Expr) -> bool:
    """Whether it is a whole number for every size."""
    return counts_units(expr) and all((factor.value % 1 == 0).all() for factor, _ in parts(expr).values())


def counts_units(expr: Expr) -> bool:
    """Whether all its variables are whole numbers."""
    return all(node.variable.integer for node in walk(expr) if node.variable)


def factors(items: Expr) -> list[Expr]:
    """The known lists that a list is made of: one for each size."""
    shape = (1, 1, items.axes[0].size, 1)
    found = (factor for factor, _ in parts(items, whole_sums=True).values())
    return [replace(data(factor, factor.value + np.zeros(shape)), axes=items.axes) for factor in found]


def widest(end: Expr, extreme: Callable[..., Floats]) -> Expr:
    """The lowest or the highest over the steps, of a value whose sizes are not negative."""
    terms = (
        algebra.multiply(replace(data(f, extreme(f.value, axis=1, keepdims=True)), clock=""), size)
        for f, size in parts(end).values()
    )
    return reduce(algebra.add, terms)
