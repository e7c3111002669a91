"""One instance's variables and constraints, and exact linear forms for what is not linear as written."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np

from mesdsl.errors import Span
from mesdsl.mistakes import Mistake
from mesdsl.plant.evaluation.functions import check_points
from mesdsl.plant.expressions import algebra, lists
from mesdsl.plant.expressions.algebra import add, multiply, subtract
from mesdsl.plant.expressions.bounds import bounds, product_bounds
from mesdsl.plant.expressions.expr import (
    INFINITY,
    MINUS_INFINITY,
    ONE,
    ZERO,
    Axis,
    Expr,
    Op,
    Variable,
    data,
    named,
    unnamed,
    use,
)
from mesdsl.plant.graph import Constraint
from mesdsl.units.unit import RATIO, Unit


@dataclass
class _Segments:
    """How far each segment of a curve is filled. All curves over the same points share these."""

    fill: Expr
    scale: Expr
    span: Span
    bent: bool = False


class Equations:
    def __init__(self, declared: Collection[str] = ()) -> None:
        """`declared` are the component's own names, which helpers keep clear of."""
        self._declared = declared
        self._operands: dict[Variable, list[Expr]] = {}  # what each helper stands for
        self.variables: list[Variable] = []
        self.constraints: list[Constraint] = []
        self._records: dict[Variable, Expr] = {}
        self._segments: dict[tuple[Expr, Expr, Expr], _Segments] = {}

    def constrain(self, name: str, left: Expr, relation: str, right: Expr, span: Span) -> None:
        """At least one side holds a variable."""
        algebra.comparable_dimension("equate" if relation == "==" else "compare", left, right)
        if left.known is not None:
            left, relation, right = right, {"<=": ">=", ">=": "<="}.get(relation, relation), left
        if right.known is not None and np.all(right.value == {"<=": np.inf, ">=": -np.inf}.get(relation)):
            return
        if subtract(left, right).curvature not in {"<=": (0, 1), ">=": (0, -1), "==": (0,)}[relation]:
            raise Mistake("this cannot be written as a linear program", algebra.NOT_CONVEX)
        (left, right), _ = algebra.align(left, right)
        name = _fresh(name, {constraint.name for constraint in self.constraints})
        self.constraints.append(Constraint(name, left, relation, right, span))

    def free_name(self, wanted: str) -> str:
        """For a variable that the compiler adds."""
        return _fresh(wanted.replace(".", "_"), {*self._declared, *(each.name for each in self.variables)})

    def recorded(self, variable: Variable) -> Expr:
        """A copy that was 0 before step 0. It is no helper, as a state file must carry its past."""
        if variable not in self._records:
            name = self.free_name(f"recorded_{variable.name}")
            zero = replace(data(use(variable), np.zeros((1, 1, variable.items, 1))), clock="")
            self.variables.append(replace(variable, name=name, role="var", has_history=True, initial=zero))
            self._records[variable] = use(self.variables[-1])
            self.constrain(f"{name}_copy", self._records[variable], "==", use(variable), variable.span)
        return self._records[variable]

    def with_opening(self, state: Variable, span: Span) -> Variable:
        """The state, with a helper for its value before step 0, which is free within its widest range."""
        low, high = (
            replace(data(end, widest(end.value, axis=1, keepdims=True)), clock="")
            for end, widest in ((state.lower, np.min), (state.upper, np.max))
        )
        like = replace(use(state), clock="")
        opening = self._helper(f"opening_{state.name}", like, low, high, span, [], state.integer)
        return replace(state, opening=opening.variable)

    def extreme(self, name: str, operands: list[Expr], curvature: int, span: Span) -> Expr:
        """A helper above (1) or below (-1) every operand, which is exact when it is pushed against them."""
        dimension = algebra.comparable_dimension("compare", *operands)
        operands, blank = algebra.align(*operands)
        known = next((operand for operand in operands if operand.known is not None), None)
        if known:
            loose = known.value == -curvature * np.inf
            algebra.refuse_huge(data(known, np.where(loose, 0, known.value)))
        floor = known or (ZERO if name == "abs" else None)
        if floor is None:
            self.refuse_unknown_past(name, *operands)
        ends = (floor or MINUS_INFINITY, INFINITY) if curvature > 0 else (MINUS_INFINITY, floor or INFINITY)
        helper = self._helper(name, replace(blank, dimension=dimension), *ends, span, operands)
        for operand in operands:
            if operand is not known:
                self.constrain(name, helper, ">=" if curvature > 0 else "<=", operand, span)
        return replace(helper, curvature=curvature, scale=algebra.common_scale(*operands))

    def product(
        self, left: Expr, right: Expr, span: Span, name: str = "product", result: Expr | None = None
    ) -> Expr:
        """A two-valued factor times a bounded one, by the four inequalities of McCormick."""
        switch, other = (left, right) if left.two_valued else (right, left)
        if not switch.two_valued or other.curvature:
            raise Mistake(
                "the product of two variables is not linear",
                "one factor must be known or binary; curve(x, xs, ys) follows a function of one variable",
            )
        self.refuse_unknown_past("a product", left, right)
        (off, on), (low, high) = bounds(switch), bounds(other)
        if not all(np.isfinite(end.value).all() for end in (off, on, low, high)):
            raise Mistake(
                "a product with a binary variable is linear only if the other factor is bounded",
                "give its variables a range: in [low, high]",
            )
        dimension = (switch.dimension or RATIO) * (other.dimension or RATIO)
        if result is None:
            blank = replace(algebra.align(switch, other)[1], dimension=dimension)
            result = self._helper(name, blank, *product_bounds(switch, other, blank), span, [left, right])
            result = replace(result, two_valued=_is_binary(switch) and _is_binary(other))
        algebra.common_dimension("equate", result, replace(result, dimension=dimension))
        for corner, end, relation in ((off, low, ">="), (off, high, "<="), (on, high, ">="), (on, low, "<=")):
            plane = add(multiply(corner, other), multiply(end, subtract(switch, corner)))
            self.constrain(name, replace(result, scale=""), relation, plane, span)
        return result

    def curve(self, x: Expr, xs: Expr, ys: Expr, scale: Expr, span: Span) -> Expr:
        """The incremental form, scaled by `scale`: its relaxation is the convex hull of the curve and 0."""
        algebra.common_dimension("compare", x, xs)
        _check_curve(x, xs, ys, scale)
        self.refuse_unknown_past("a curve", x, scale)
        start = multiply(_kin(lists.item(ys, 0), ys, "first"), scale)
        if xs.axes[0].size == 1:
            self.constrain("curve", x, "==", multiply(lists.item(xs, 0), scale), span)
            return start
        key = (unnamed(x), xs, scale)
        if key not in self._segments:
            self._segments[key] = self._cut(x, xs, scale, span)
        segments = self._segments[key]
        segments.bent |= not _is_straight(xs, ys)
        rises = _kin(lists.differences(ys, segments.fill.axes[0]), ys, "rises")
        return add(start, lists.sum_items(multiply(rises, segments.fill)))

    def _cut(self, x: Expr, xs: Expr, scale: Expr, span: Span) -> _Segments:
        axis = Axis(
            _fresh("segment", {s.fill.axes[0].name for s in self._segments.values()}), xs.axes[0].size - 1
        )
        blank = replace(algebra.align(x, scale, lists.item(xs, 0))[1], axes=(axis,))
        fill = self._helper("fill", blank, ZERO, ONE, span, [x, scale])
        start = multiply(_kin(lists.item(xs, 0), xs, "first"), scale)
        widths = _kin(lists.differences(xs, axis), xs, "rises")
        self.constrain("curve", x, "==", add(start, lists.sum_items(multiply(widths, fill))), span)
        return _Segments(fill, scale, span)

    def close_curves(self) -> None:
        """Segments must fill in order, unless every curve over them has turned out straight."""
        for segments in self._segments.values():
            fill, span = segments.fill, segments.span
            if segments.scale.known is None:
                limited = lists.item(fill, 0) if segments.bent else fill
                self.constrain("curve_when_on", limited, "<=", segments.scale, span)
            if segments.bent:
                joints = Axis(f"{fill.axes[0].name}_joint", fill.axes[0].size - 1)
                past = self._helper(
                    "past_joint", replace(fill, axes=(joints,)), ZERO, ONE, span, [], integer=True
                )
                self.constrain("curve_order", lists.part(fill, 1, joints), "<=", past, span)
                self.constrain("curve_order", past, "<=", lists.part(fill, 0, joints), span)

    def references(self, *roots: Expr) -> Iterator[Expr]:
        """Each use of a variable in a step of these expressions, or of what their helpers stand for."""
        stack, seen = list(roots), set()
        while stack:
            expr = stack.pop()
            if expr not in seen and expr.known is None and expr.clock:
                seen.add(expr)
                stack += self._operands.get(expr.variable, []) if expr.variable else expr.args
                if expr.variable:
                    yield expr

    def refuse_unknown_past(self, what: str, *operands: Expr, step: int = 0) -> None:
        """For what cannot simply be left out in a `step` from which it reaches before the horizon."""
        for expr in self.references(*operands):
            if expr.op is Op.EARLIER and expr.count > step and expr.variable and not expr.variable.has_past:
                raise Mistake(f"{what} needs the value of '{expr.variable.name}' before step 0")

    def _helper(
        self,
        name: str,
        like: Expr,
        lower: Expr,
        upper: Expr,
        span: Span,
        operands: list[Expr],
        integer: bool = False,
    ) -> Expr:
        dimension = like.dimension or RATIO
        name = self.free_name(f"_{name}")
        unit = Unit(str(dimension), 1.0, dimension)
        self.variables.append(
            Variable(name, "helper", unit, lower, upper, span, integer, like.clock, like.axes)
        )
        self._operands[self.variables[-1]] = operands
        return use(self.variables[-1])


def _check_curve(x: Expr, xs: Expr, ys: Expr, scale: Expr) -> None:
    if x.known is not None or x.axes or x.curvature:
        raise Mistake("a curve is a function of one linear expression of variables")
    check_points(xs, ys)
    if scale is not ONE and (not _is_binary(scale) or scale.axes):
        raise Mistake("the fourth argument of curve is a binary variable")


def _is_binary(expr: Expr) -> bool:
    plain = expr.two_valued and expr.dimension == RATIO
    return plain and all(np.isin(end.value, (0, 1)).all() for end in bounds(expr))


def _is_straight(xs: Expr, ys: Expr) -> bool:
    across, up = xs.value - xs.value[:, :, :1], ys.value - ys.value[:, :, :1]
    if across.shape[2] > 2 and not across[:, :, -1].all():
        return False  # all points lie on one upright, which the test below would pass
    return bool(np.allclose(up * across[:, :, -1:], across * up[:, :, -1:], rtol=1e-12, atol=0))


def _kin(derived: Expr, source: Expr, suffix: str) -> Expr:
    return named(f"{source.name}_{suffix}", derived, source.span) if source.op is Op.NAMED else derived


def _fresh(name: str, taken: set[str]) -> str:
    candidates = (f"{name}_{n}" if n > 1 else name for n in range(1, len(taken) + 2))
    return next(candidate for candidate in candidates if candidate not in taken)
