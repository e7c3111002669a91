"""The names and units under which a state file holds a plant's numbers: those of its results."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mesdsl.parametric.memory import tallied
from mesdsl.plant.expressions.expr import Axis, Variable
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
