"""Rewrites a window's plant so that the past, and all else that moves with the window, is plain data.

Each constraint becomes `terms relation constant`. What prev, sum_last, sum_day, total and at_start take
from earlier steps goes into the constant, and factors that vary in time are multiplied out. So the program
is affine in the moving values, and the generated module is the same from window to window. A moving value
is marked as uncertain, which gives it a scenario dimension in the module's data.
"""

from dataclasses import replace

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.control.evaluator import Evaluator
from mesdsl.control.history import forgiving
from mesdsl.control.memory import LOOKBACKS, Memory, tallied
from mesdsl.plant.analysis.linearisation import priced_definitions
from mesdsl.plant.expressions.expr import ZERO, Expr, Op, Variable, named, series, walk
from mesdsl.plant.graph import Amount, Constraint, Instance, Plant
from mesdsl.series.time.timeline import Timeline


def carried(plant: Plant, memory: Memory, horizon: Timeline) -> Plant:
    """Limits, and totals in rules, are rates: what they allow over the `horizon` accrues evenly in time."""
    horizons = (plant.timeline.end - memory.counted_from) / (horizon.end - horizon.start)
    rewriters = {i: _Rewriter(i, plant.timeline, memory, horizons) for i in plant.instances}
    instances = {instance: rewriter.instance() for instance, rewriter in rewriters.items()}
    decisions = tuple(
        replace(d, instance=instances[d.instance], variable=rewriters[d.instance].twins[d.variable])
        for d in plant.decisions
    )
    limits = tuple(
        replace(limit, kilograms=limit.kilograms * horizons - memory.emitted.get(limit.emission, 0.0))
        for limit in plant.limits
    )
    return replace(plant, instances=tuple(instances.values()), decisions=decisions, limits=limits)


class _Rewriter:
    def __init__(self, instance: Instance, timeline: Timeline, memory: Memory, horizons: float) -> None:
        self._instance, self._timeline, self._memory, self._horizons = instance, timeline, memory, horizons
        self._constant_of = Evaluator(instance, timeline, memory)
        self._count = 0
        self._tallies: dict[Expr, Floats] = {}  # of the constraint being rewritten
        self._spread = 1.0  # over how many horizons its totals count; a bill takes them whole
        self._priced = priced_definitions(instance)
        self.twins: dict[Variable, Variable] = {}
        variables = (*instance.variables, *instance.borrowed)
        for variable in sorted(variables, key=lambda each: each.opening is not None):  # which holds others
            self.twins[variable] = self._twin(variable)

    def instance(self) -> Instance:
        instance, twins = self._instance, self.twins
        return replace(
            instance,
            variables=tuple(twins[variable] for variable in instance.variables),
            ports=tuple(
                replace(port, energy=twins[port.energy], cold=twins[port.cold] if port.cold else None)
                for port in instance.ports
            ),
            costs=tuple(map(self._amount, instance.costs)),
            emissions=tuple(map(self._amount, instance.emissions)),
            constraints=tuple(filter(None, map(self._constraint, instance.constraints))),
        )

    def _twin(self, variable: Variable) -> Variable:
        lower, upper = (
            self._moving(end.value, end) if _moves(end) else end for end in (variable.lower, variable.upper)
        )
        is_known = variable.initial is not None or self._instance.name_of(variable) in self._memory.past
        opening = self._terms(variable.opening, None) if variable.opening and not is_known else None
        return replace(
            variable, lower=lower, upper=upper, initial=ZERO if is_known else None, opening=opening
        )

    def _amount(self, amount: Amount) -> Amount:
        constant = self._moving(self._constant_of(amount.expr), amount.expr)
        terms = self._terms(amount.expr, None)
        return replace(amount, expr=_combined(Op.ADD, terms, constant) if terms else constant)

    def _constraint(self, constraint: Constraint) -> Constraint | None:
        whole = _combined(Op.SUBTRACT, constraint.left, constraint.right)
        self._spread = 1.0 if constraint in self._priced else self._horizons
        constant = -np.nan_to_num(self._counting(constraint)(whole), nan=0.0, posinf=np.inf, neginf=-np.inf)
        terms = self._terms(whole, None)
        self._tallies = {}
        if terms is None:
            return None  # it spoke of the very start alone
        looks_back = any(expr.op in LOOKBACKS for expr in walk(whole))
        if looks_back or not whole.clock or constant.shape[:2] != (1, 1) or self._timeline.steps == 1:
            right = self._moving(constant, whole)
        else:
            right = Expr(Op.DATA, known=constant, axes=whole.axes)
        return replace(constraint, left=terms, right=right)

    def _counting(self, constraint: Constraint) -> Evaluator:
        """An evaluator of constant parts in which totals and starts reach back before the window."""
        tallies = self._memory.tallies
        for name, expr in tallied(self._instance, constraint).items():
            if expr.op is Op.TOTAL:
                so_far = tallies[name][None] if name in tallies else 0.0
                self._tallies[expr] = (so_far + self._constant_of(expr)) / self._spread
            elif name in tallies:
                self._tallies[expr] = tallies[name][None]
        memory = forgiving(self._memory, self._instance, constraint, self._timeline)
        if not self._tallies and memory is self._memory:
            return self._constant_of
        return Evaluator(self._instance, self._timeline, memory, settled=dict(self._tallies))

    def _terms(self, expr: Expr, factor: Expr | None) -> Expr | None:
        """The factor times the expression, less its constant part. None if no variable is left."""
        if expr.known is not None or (expr.op is Op.AT_STEP and expr in self._tallies):
            return None
        if expr.variable:
            return self._scaled(replace(expr, variable=self.twins[expr.variable]), factor)
        if expr.op is Op.NAMED:
            return self._terms(expr.args[0], factor)
        if expr.op in (Op.ADD, Op.SUBTRACT, Op.NEGATE):
            return self._sum(expr, factor)
        if expr.op in (Op.MULTIPLY, Op.DIVIDE):
            return self._product(expr, factor)
        return self._reshaped(expr, factor)

    def _sum(self, expr: Expr, factor: Expr | None) -> Expr | None:
        parts = [self._terms(arg, factor) for arg in expr.args]
        left, right = [None, *parts][-2:]
        if left and right:
            return _combined(expr.op, left, right)
        if right and expr.op is not Op.ADD:
            right = _combined(Op.NEGATE, right)
        terms = left or right
        if terms and ((expr.clock and not terms.clock) or (expr.axes and not terms.axes)):
            # The constant gave the sum its steps or its items, which a later total counts.
            zeros = Expr(Op.DATA, known=ZERO.value, axes=expr.axes, clock=expr.clock)
            return _combined(Op.ADD, terms, zeros)
        return terms

    def _product(self, expr: Expr, factor: Expr | None) -> Expr | None:
        known, other = expr.args if expr.args[0].known is not None else expr.args[::-1]
        if _moves(known):
            value = 1 / known.value if expr.op is Op.DIVIDE else known.value
            return self._terms(other, _times(factor, replace(known, known=value)))
        terms = self._terms(other, factor)
        operands = (terms, known) if expr.op is Op.DIVIDE else (known, terms)
        return _combined(expr.op, *filter(None, operands)) if terms else None

    def _reshaped(self, expr: Expr, factor: Expr | None) -> Expr | None:
        ends_clock = expr.op in (Op.TOTAL, Op.AT_STEP)
        outside = factor if factor and (factor.clock if ends_clock else factor.axes) else None
        inside = None if outside else factor
        if expr in self._tallies:
            inside = _times(inside, Expr(Op.DATA, known=np.full((1, 1, 1, 1), 1 / self._spread)))
        if expr.op is Op.AT_STEP:  # as a total, it does not depend on the window's length
            chosen = np.arange(self._timeline.steps) == expr.count % self._timeline.steps
            expr, inside = replace(expr, op=Op.TOTAL), _times(inside, series(chosen))
        source = self._terms(expr.args[-1], inside)
        if source is None:
            return None
        shaped = replace(expr, axes=source.axes) if ends_clock else replace(expr, clock=source.clock)
        return self._scaled(replace(shaped, args=(*expr.args[:-1], source)), outside)

    def _scaled(self, terms: Expr, factor: Expr | None) -> Expr:
        return _combined(Op.MULTIPLY, self._moving(factor.value, factor), terms) if factor else terms

    def _moving(self, value: Floats, like: Expr) -> Expr:
        self._count += 1
        leaf = Expr(Op.DATA, known=value, axes=like.axes, clock=like.clock, uncertain=True)
        return named(f"moving_{self._count}", leaf)


def _moves(known: Expr) -> bool:
    return bool(known.clock or known.uncertain)


def _combined(op: Op, *args: Expr) -> Expr:
    axes = next((arg.axes for arg in args if arg.axes), ())
    return Expr(op, args, axes=axes, clock=max(arg.clock for arg in args))


def _times(factor: Expr | None, known: Expr) -> Expr:
    if factor is None:
        return known
    return replace(_combined(Op.DATA, factor, known), known=factor.value * known.value)
