"""The helper variables that stand for max, abs, products and curves, and the constraints that define them."""

from collections.abc import Iterator

from mesdsl.plant.expressions.expr import Expr, walk
from mesdsl.plant.graph import Constraint, Instance


def definitions(instance: Instance) -> list[Constraint]:
    """A helper and its constraints are all placed at the call that they stand for."""
    calls = {variable.span for variable in instance.variables if variable.role == "helper"}
    return [constraint for constraint in instance.constraints if constraint.span in calls]


def definitions_behind(instance: Instance, *roots: Expr) -> set[Constraint]:
    """Those of the helpers in these expressions, and of the helpers in those."""
    found, waiting = set[Constraint](), list(roots)
    while waiting:
        calls = {e.variable.span for e in walk(*waiting) if e.variable and e.variable.role == "helper"}
        new = {constraint for constraint in instance.constraints if constraint.span in calls} - found
        found |= new
        waiting = [side for constraint in new for side in (constraint.left, constraint.right)]
    return found


def priced_definitions(instance: Instance) -> set[Constraint]:
    """Those that only work out a cost or an emission, and are no rule."""
    return definitions_behind(instance, *(amount.expr for amount in instance.costs + instance.emissions))


def references(instance: Instance, constraint: Constraint) -> Iterator[Expr]:
    """Each use of a declared variable in a constraint, or in what its helpers stand for."""
    whole = [constraint, *definitions_behind(instance, constraint.left, constraint.right)]
    nodes = walk(*(side for each in whole for side in (each.left, each.right)))
    return (node for node in nodes if node.variable and node.variable.role != "helper")
