"""Exact linear forms for a size times a variable, as in `heat_max * setpoint` with a rating to be chosen.

The product becomes the variable. Each rule on the share is multiplied by the size, which turns its constants
into multiples of the size, its other shares into products too, and its binary variables into products that
are linear as they stand. Where that fails, a size that is a whole number is written in binary digits.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, reduce

import numpy as np

from mesdsl.errors import InputError, Span, fault
from mesdsl.mistakes import located
from mesdsl.plant.analysis.step_model import StepModel
from mesdsl.plant.analysis.whole_values import is_implied_binary
from mesdsl.plant.components.equations import Equations, Rated
from mesdsl.plant.expressions import algebra, sizes
from mesdsl.plant.expressions.bounds import bounds
from mesdsl.plant.expressions.expr import ONE, Expr, Op, Share, Variable, data, substituted, use, walk
from mesdsl.plant.graph import Amount, Constraint
from mesdsl.units.unit import RATIO, Unit

_WHOLE_SIZE = "or choose among whole modules: a design variable that is an integer with a range"


def resolve_ratings(
    equations: Equations, amounts: Sequence[list[Amount]], model: Callable[[], StepModel]
) -> None:
    """Replaces each product that waits in the equations, and in these lists."""
    model = cache(model)
    is_implied = cache(lambda variable: variable.role == "var" and is_implied_binary(model(), variable))
    while equations.rated:
        key = next(iter(equations.rated.values())).key
        products = {stand_in: each for stand_in, each in equations.rated.items() if each.key == key}
        _Rating(equations, amounts, products, is_implied).resolve()


class _Rating:
    """All the products of one size."""

    def __init__(
        self,
        equations: Equations,
        amounts: Sequence[list[Amount]],
        products: dict[Variable, Rated],
        is_implied: Callable[[Variable], bool],
    ) -> None:
        self._equations, self._amounts, self._products = equations, amounts, products
        self._is_implied = is_implied
        first = next(iter(products.values()))
        self._size, self._span = first.size, first.span
        self._scaled: dict[Variable, Variable] = {}
        self._done: dict[Expr, Expr] = {}
        self._switched: dict[tuple[Variable, Op, int], Expr] = {}

    def resolve(self) -> None:
        equations = self._equations
        try:
            shares, rules = self._closure()
        except InputError:
            if not (digits := self._in_digits()):
                raise
            values = {z: digits(each) for z, each in self._products.items()}
        else:
            for share in shares:
                with located(share.span):
                    self._scale(share)
            scaled = {rule: self._times_size(rule) for rule in rules}
            equations.constraints[:] = [scaled.get(rule, rule) for rule in equations.constraints]
            values = {z: self._times(each.factor) for z, each in self._products.items()}
        self._put_in(values)

    def _closure(self) -> tuple[list[Variable], list[Constraint]]:
        """The shares, and the rules that tie them to each other. Raises where one is needed as it is."""
        shares: dict[Variable, None] = {}
        rules: dict[Constraint, None] = {}
        waiting = [(each.factor, each.span) for each in self._products.values()]
        uses = {rule: _variables(rule.left, rule.right) for rule in self._equations.constraints}
        while waiting:
            expr, span = waiting.pop(0)
            for share in self._shares_in(expr, span):
                shares[share] = None
                for rule in (rule for rule, used in uses.items() if share in used and rule not in rules):
                    rules[rule] = None
                    waiting += [(rule.left, rule.span), (rule.right, rule.span)]
        others = [
            (each.factor, each.span) for z, each in self._equations.rated.items() if z not in self._products
        ]
        for expr, span in (*others, *((a.expr, a.span) for amounts in self._amounts for a in amounts)):
            if not _variables(expr).isdisjoint(shares):
                raise self._not_linear("this needs a share of it on its own", span, "leave this out")
        if shares and sizes.extent(self._size)[0].value.min() < 0:
            raise self._not_linear("it may be negative", self._span, "let its range start at 0")
        return list(shares), list(rules)

    def _shares_in(self, expr: Expr, span: Span) -> Iterator[Variable]:
        for node in walk(expr):
            if not (variable := node.variable):
                continue
            is_sum = node.op in (Op.WINDOW, Op.DAY_SUM)
            if self._is_whole(node) and not is_sum:
                continue
            is_foreign = variable.origin or variable.share or variable in self._equations.rated
            if variable.role in ("port", "design") or is_foreign or variable.integer or variable.opening:
                what = "another product" if variable in self._equations.rated else f"'{variable.name}'"
                raise self._not_linear(f"it would multiply {what}", span, "multiply shares of it alone")
            if is_sum and variable.initial and variable.initial.value.any():
                reason = f"a sum reaches '{variable.name}' before step 0"
                raise self._not_linear(reason, span, "let that value be 0")
            if self._is_whole(node):
                raise self._not_linear(
                    f"it would multiply a sum of '{variable.name}'", span, "sum shares alone"
                )
            yield variable

    def _is_whole(self, node: Expr) -> bool:
        variable = node.variable
        assert variable
        if variable.integer or node.two_valued or _is_known(node):
            return True
        starts_whole = variable.initial is None or np.isin(variable.initial.value, (0, 1)).all()
        return bool(starts_whole) and not variable.opening and self._is_implied(variable)

    def _not_linear(self, reason: str, span: Span, advice: str) -> InputError:
        message = f"with the design variable {sizes.names_in(self._size)} as a factor, this is not linear"
        return fault(f"{message}: {reason}", span, f"{advice}, give a fixed value, {_WHOLE_SIZE}")

    def _scale(self, share: Variable) -> None:
        equations, dimension = self._equations, use(share).dimension or RATIO
        dimension *= self._size.dimension or RATIO
        low, high, initial = (
            end if end is None or np.isinf(end.value).all() else self._times(end)
            for end in (share.lower, share.upper, share.initial)
        )
        assert low and high
        name = share.name if share.role == "helper" else equations.free_name(f"sized_{share.name}")
        unit = Unit(str(dimension), 1.0, dimension)
        scaled = replace(share, name=name, unit=unit, share=Share(share, self._size))
        low, high = (replace(end, dimension=dimension, scale="") for end in (low, high))
        self._scaled[share] = equations.ranged(scaled, low, high, initial)
        equations.variables[equations.variables.index(share)] = self._scaled[share]

    def _times_size(self, rule: Constraint) -> Constraint:
        with located(rule.span):
            return replace(rule, left=self._times(rule.left), right=self._times(rule.right))

    def _times(self, expr: Expr) -> Expr:
        if expr.known is not None:
            return algebra.multiply(replace(expr, scale=""), self._size)
        if expr not in self._done:
            self._done[expr] = self._use(expr, expr.variable) if expr.variable else self._multiplied_out(expr)
        return self._done[expr]

    def _multiplied_out(self, expr: Expr) -> Expr:
        is_sum = expr.op in (Op.ADD, Op.SUBTRACT)
        args = tuple(self._times(arg) if is_sum or arg.known is None else arg for arg in expr.args)
        name = f"sized_{expr.name}" if expr.op is Op.NAMED else expr.name
        return self._resized(replace(expr, args=args, name=name))

    def _use(self, node: Expr, variable: Variable) -> Expr:
        if variable in self._scaled:
            return self._resized(replace(node, variable=self._scaled[variable]))
        if _is_known(node):
            items = np.zeros((1, 1, variable.items, 1))
            known = replace(data(node, variable.lower.value + items), uncertain=variable.lower.uncertain)
            return self._times(known)
        key = (variable, node.op, node.count)
        if key not in self._switched:
            with located(self._span):
                self._switched[key] = self._whole_times_size(node, variable)
        return self._switched[key]

    def _whole_times_size(self, node: Expr, variable: Variable) -> Expr:
        if not _is_bounded(self._size):
            raise fault(
                f"the design variable {sizes.names_in(self._size)} needs a finite range, as it multiplies "
                f"the whole number '{variable.name}'",
                self._span,
                "give it one: in [0, high]; the tighter it is, the quicker the solve",
            )
        if variable.integer and not node.two_valued:
            return self._equations.whole_product(node, self._size, self._span)
        name = f"sized_{variable.name.strip('_')}"
        return self._equations.product(replace(node, two_valued=True), self._size, self._span, name)

    def _resized(self, expr: Expr) -> Expr:
        dimension = expr.dimension and expr.dimension * (self._size.dimension or RATIO)
        return replace(expr, dimension=dimension, scale="", two_valued=False)

    def _in_digits(self) -> Callable[[Rated], Expr] | None:
        """The product of each term of the size, if all its variables are whole and bounded."""
        terms = list(sizes.parts(self._size).values())
        counts = [size for _, size in terms if size is not ONE]
        if not all(sizes.is_whole(n) and _is_bounded(n) for n in counts):
            return None

        def product(rated: Rated) -> Expr:
            with located(rated.span):
                whole = self._equations.whole_product
                each = (
                    algebra.multiply(factor, rated.factor if n is ONE else whole(n, rated.factor, rated.span))
                    for factor, n in terms
                )
                return reduce(algebra.add, each)

        return product

    def _put_in(self, values: dict[Variable, Expr]) -> None:
        seen: dict[Expr, Expr] = {}

        def put(expr: Expr) -> Expr:
            return substituted(expr, lambda n: put(values[n.variable]) if n.variable in values else n, seen)

        equations = self._equations
        equations.constraints[:] = [
            replace(c, left=put(c.left), right=put(c.right)) for c in equations.constraints
        ]
        equations.rated = {
            z: replace(r, factor=put(r.factor)) for z, r in equations.rated.items() if z not in values
        }
        for amounts in self._amounts:
            amounts[:] = [replace(amount, expr=put(amount.expr)) for amount in amounts]


def _is_bounded(size: Expr) -> bool:
    return all(np.isfinite(end.value).all() for end in bounds(size))


def _variables(*exprs: Expr) -> set[Variable]:
    return {node.variable for node in walk(*exprs) if node.variable}


def _is_known(node: Expr) -> bool:
    """Whether its range leaves it one value, as it does `on` of a unit that never stops."""
    variable = node.variable
    assert variable
    if node.op is Op.VARIABLE:
        return bool(np.all(variable.lower.value == variable.upper.value))
    return variable.is_fixed and bool(
        variable.initial and np.all(variable.initial.value == variable.lower.value)
    )
