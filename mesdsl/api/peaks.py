"""Puts each running peak on the largest value so far.

A solver may raise one early, as that costs the same. But results show it, and the next plan starts from it.
"""

import numpy as np

from mesdsl.arrays import Floats, Ints
from mesdsl.plant.graph import Plant
from mesdsl.program.program import Program
from mesdsl.results.columns import columns_of


def with_true_peaks(plant: Plant, program: Program, schedule: Floats) -> Floats:
    """The schedule itself if the plant has no peak."""
    for instance, variable in plant.variables.values():
        if variable.floors and not program.regulation:
            columns = columns_of(program, instance, variable)[..., 0]
            now, kept = (program.rows.by_family[f"{instance.name}.{rule}"] for rule in variable.floors)
            schedule = schedule.copy()
            for scenario, values in enumerate(schedule):
                block = program.block(scenario)
                slack = block.matrix @ values - block.row_lower
                floors = values[columns] - slack[now].reshape(columns.shape)
                before = values[columns[0]] - slack[kept].reshape(columns.shape)[0]
                floors[0] = np.maximum(floors[0], before)
                values[columns] = _running(floors.clip(0), plant.timeline.months)
    return schedule


def _running(values: Floats, months: Ints) -> Floats:
    parts = np.split(values, np.flatnonzero(np.diff(months)) + 1)
    return np.concatenate([np.maximum.accumulate(part) for part in parts])
