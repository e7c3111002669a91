"""The part of each instance's cost that rests on design variables alone."""

from collections.abc import Mapping

import numpy as np

from mesdsl.arrays import NO_INTS, Floats
from mesdsl.codegen.function import account_name
from mesdsl.plant.analysis.linearisation import definitions_behind
from mesdsl.plant.expressions.bounds import interval
from mesdsl.plant.expressions.expr import ZERO, Expr, walk
from mesdsl.plant.graph import Instance, Plant
from mesdsl.program.program import Account, Program


def investments_of(
    plant: Plant, program: Program, accounts: Mapping[str, Account], schedule: Floats
) -> dict[str, float]:
    """Expected values, for the instances that have such a part."""
    found = {}
    for instance in (each for each in plant.instances if each.costs and each.clauses):
        uses = (node for node in walk(*(cost.expr for cost in instance.costs)) if node.variable)
        sized = {instance.name_of(n.variable) for n in uses if n.variable and _rests_on_sizes(instance, n)}
        if sized:
            account = accounts[account_name(instance, "cost")]
            columns = np.concatenate([NO_INTS, *(program.columns.by_family[name] for name in sized)])
            factors = account.coefficients * np.isin(account.columns, columns)
            fixed = sum(_constant(c.expr) for c in instance.costs if _rests_on_sizes(instance, c.expr))
            part = Account(account.columns, factors, np.asarray(fixed) * (instance.count or 1))
            found[instance.name] = float(program.probabilities @ part.of(schedule))
    return found


def _rests_on_sizes(instance: Instance, expr: Expr) -> bool:
    """Also through what its helpers stand for, as a curve of costs over a size does."""
    sides = (side for rule in definitions_behind(instance, expr) for side in (rule.left, rule.right))
    variables = [node.variable for node in walk(expr, *sides) if node.variable]
    is_timeless = not any(variable.clock for variable in variables)
    return is_timeless and any(variable.role == "design" for variable in variables)


def _constant(cost: Expr) -> Floats:
    """By scenario: what it comes to with all its variables at 0, such as the first point of a curve."""
    nothing = {node: (ZERO.value, ZERO.value) for node in walk(cost) if node.variable}
    return np.nan_to_num(interval(cost, nothing)[0][:, 0, 0, 0], neginf=0.0)
