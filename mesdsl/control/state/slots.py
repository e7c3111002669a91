"""The names and units under which a state file holds a plant's numbers: those of its results."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from mesdsl.parametric.evaluator import Evaluator
from mesdsl.parametric.memory import Memory, tallied
from mesdsl.plant.expressions.expr import Axis, Expr, Variable, walk
from mesdsl.plant.graph import Instance, Plant
from mesdsl.syntax import tree
from mesdsl.units.unit import RATIO, Unit


@dataclass(frozen=True)
class Slot:
    """One item of one unit's variable, or of a constraint's tally."""

    name: str  # in a Memory
    place: tuple[int, int]  # item and unit
    shape: tuple[int, int]
    unit: Unit
    variable: Variable | None = None


def variable_slots(plant: Plant) -> dict[str, Slot]:
    return {
        label: slot
        for instance in plant.instances
        for variable in instance.variables
        if variable.role != "helper"
        for label, slot in _slots(instance, variable.name, variable.axes, variable.unit.reported, variable)
    }


def with_sizes(slots: Mapping[str, Slot], plant: Plant, memory: Memory) -> dict[str, Slot]:
    """Where a range ends at a size that is committed, it ends at that size and not at the largest."""
    sized = dict(slots)
    for label, slot in slots.items():
        if slot.variable and (ceiling := slot.variable.ceiling):
            evaluate = Evaluator.of_sizes(plant.variables[slot.name][0], plant.timeline, memory)
            if all(node.variable in evaluate.values for node in walk(ceiling) if node.variable):
                upper = _worked_out(ceiling, evaluate, slot.place[1])
                if not np.isnan(upper.value).any():
                    sized[label] = replace(slot, variable=replace(slot.variable, upper=upper, ceiling=None))
    return sized


def _worked_out(expr: Expr, evaluate: Evaluator, member: int) -> Expr:
    """A sized value as a known one, for one unit of the fleet. It keeps its form, such as `80 % * size`."""
    if expr.known is not None:
        return expr
    args, values = tuple(_worked_out(arg, evaluate, member) for arg in expr.args), evaluate(expr)
    return replace(expr, args=args, known=values[..., [member % values.shape[3]]], variable=None)


def is_dormant(label: str, plant: Plant) -> bool:
    """Whether a component declares this name under an `if` that does not hold for this window's data."""
    owner, _, name = re.sub(r"\[\d+]|#\d+$", "", label).rpartition(".")
    nodes = (c.node for i in plant.instances if i.name == owner for c in i.clauses if c.guards)
    return f"{owner}.{name}" not in plant.variables and name in map(_name_of, nodes)


def _name_of(node: tree.Node) -> str:
    if isinstance(node, tree.Constraint):
        return node.label.text if node.label else f"line_{node.span.line}"
    return node.name.text if isinstance(node, tree.Declaration) and not node.is_parameter else ""


def tally_slots(plant: Plant) -> dict[str, Slot]:
    slots: dict[str, Slot] = {}
    for instance in plant.instances:
        for constraint in instance.constraints:
            for name, expr in tallied(instance, constraint).items():
                unit = Unit(str(expr.dimension or RATIO), 1.0, expr.dimension or RATIO)
                slots.update(_slots(instance, name.removeprefix(f"{instance.name}."), expr.axes, unit))
    return slots


def _slots(
    instance: Instance, name: str, axes: tuple[Axis, ...], unit: Unit, variable: Variable | None = None
) -> Iterator[tuple[str, Slot]]:
    shape = (axes[0].size if axes else 1, instance.count or 1)
    for member, item in np.ndindex(shape[::-1]):
        label = instance.label(name, member) + (f"[{item + 1}]" if axes else "")
        yield label, Slot(f"{instance.name}.{name}", (item, member), shape, unit, variable)
