"""Finds an instance's variables in a schedule."""

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.plant.expr import Variable
from mesdsl.plant.graph import Instance
from mesdsl.program.program import Program


def values_of(program: Program, schedule: Floats, instance: Instance, variable: Variable) -> Floats:
    """Scenario x step x unit of the fleet x item, in base units."""
    names = [family.name for family in program.columns.families]
    columns = np.flatnonzero(program.columns.family == names.index(f"{instance.name}.{variable.name}"))
    items = variable.axes[0].size if variable.axes else 1
    return schedule[:, columns].reshape(len(schedule), -1, instance.count or 1, items)
