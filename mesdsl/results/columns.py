"""Finds an instance's variables in a program, and in a schedule."""

from mesdsl.arrays import Floats, Ints
from mesdsl.plant.expressions.expr import Variable
from mesdsl.plant.graph import Instance
from mesdsl.program.program import Program


def columns_of(program: Program, instance: Instance, variable: Variable) -> Ints:
    """Step x unit of the fleet x item."""
    columns = program.columns.by_family[instance.name_of(variable)]
    return columns.reshape(-1, instance.count or 1, variable.items)


def values_of(program: Program, schedule: Floats, instance: Instance, variable: Variable) -> Floats:
    """Scenario x step x unit of the fleet x item, in base units."""
    return schedule[:, columns_of(program, instance, variable)]
