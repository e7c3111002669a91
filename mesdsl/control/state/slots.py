"""The names and units under which a state file holds a plant's numbers: those of its results."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mesdsl.control.memory import tallied
from mesdsl.mistakes import Mistake
from mesdsl.plant.expressions.expr import Axis, Variable
from mesdsl.plant.graph import Instance, Plant
from mesdsl.syntax import tree
from mesdsl.units.unit import RATIO, Unit, parse_unit

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s,.].*?)?\s*")
_WORDS = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}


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
        label = f"{instance.member_name(member)}.{name}" + (f"[{item + 1}]" if axes else "")
        yield label, Slot(f"{instance.name}.{name}", (item, member), shape, unit, variable)


def in_base_units(written: object, unit: Unit, needs_unit: bool = False) -> float:
    """A bare number is in `unit`. Text may name a unit of its own."""
    try:
        number, own = _split(written)
    except Mistake as mistake:  # a unit's other hints are for plant files
        is_apt = mistake.hint.startswith("did you mean")
        raise Mistake(mistake.message, mistake.hint if is_apt else _example(unit, needs_unit)) from None
    if own is None and needs_unit and number:
        raise Mistake(f"{written} needs a unit", f'write it like "{number:g} {unit.text}"')
    if own and own.dimension.in_money() != unit.dimension.in_money():
        due, got = unit.dimension.describe(), own.dimension.describe()
        raise Mistake(f"{due} is due, but '{written}' is {got}", f"give it in {unit.text}")
    return number * (own or unit).scale + (own or unit).offset


def is_bare(written: object) -> bool:
    return _split(written)[1] is None


def as_share(written: object) -> float | None:
    """0.4 for "40 %", and None for anything that is no percentage."""
    match = _QUANTITY.fullmatch(written) if isinstance(written, str) else None
    return _split(written)[0] / 100 if match and match[2] == "%" else None


def _example(unit: Unit, needs_unit: bool) -> str:
    if unit.dimension == RATIO:
        return 'write it like 0.8, "80 %" or true'
    return f'write it like {"" if needs_unit else "2.5 or "}"2.5 {unit.text}"'


def _split(written: object) -> tuple[float, Unit | None]:
    number, unit = math.nan, None
    if isinstance(written, int):
        number = float(written) if abs(written) < 1e15 else math.nan
    elif isinstance(written, float | np.integer | np.floating | np.bool_):
        number = float(written)
    elif isinstance(written, str) and written.strip().lower() in _WORDS:
        number = _WORDS[written.strip().lower()]
    elif isinstance(written, str) and (match := _QUANTITY.fullmatch(written)):
        number, unit = float(match[1]), parse_unit(match[2]) if match[2] else None
    if not abs(number) < 1e15:
        shown = "null" if written is None else repr(written)[:60]
        raise Mistake(f"cannot read {shown} as a value")
    return number, unit
