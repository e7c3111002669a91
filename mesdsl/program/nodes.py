"""Averages over the nodes of a scenario tree. Arrays are scenario x shared column."""

import numpy as np

from mesdsl.arrays import Floats, Ints
from mesdsl.program.program import Program

_LEAST_WEIGHT = 1e-12  # so that a node of impossible scenarios still has a mean


def weights(program: Program) -> Floats:
    return np.maximum(program.probabilities, _LEAST_WEIGHT)


def node_means(program: Program, values: Floats) -> Floats:
    """Each entry replaced by the weighted mean of its node."""
    nodes = (program.leaders * values.shape[1] + np.arange(values.shape[1])).ravel()
    weight = np.repeat(weights(program), values.shape[1])
    return (np.bincount(nodes, weight * values.ravel())[nodes] / np.bincount(nodes, weight)[nodes]).reshape(
        values.shape
    )


def stages(program: Program) -> list[Ints]:
    """Positions among the shared columns, grouped by how they part the scenarios, coarsest first."""
    groups: dict[bytes, list[int]] = {}
    for position, leaders in enumerate(program.leaders.T):
        groups.setdefault(leaders.tobytes(), []).append(position)
    return sorted(
        map(np.array, groups.values()), key=lambda group: len(np.unique(program.leaders[:, group[0]]))
    )


def is_two_stage(program: Program) -> bool:
    return not program.leaders.any()


def decides_ahead(program: Program) -> bool:
    """Whether two stages share more than the first step, so that the scenarios apart say little."""
    return (
        program.scenarios > 1 and is_two_stage(program) and bool(program.columns.step[program.shared].any())
    )
