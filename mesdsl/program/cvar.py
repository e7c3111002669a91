"""The conditional value at risk in a program's objective, by the linear form of Rockafellar and Uryasev."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mesdsl.arrays import Floats
from mesdsl.program.program import NONE, Family, Labels, Program, Varying

THRESHOLD, EXCESS, TAIL = "risk:threshold", "risk:excess", "risk:tail"


def with_cvar(program: Program, level: float, weight: float) -> Program:
    """Adds a first-stage threshold and each scenario's excess over it, as two last columns and a last row."""
    if program.scenarios == 1 or not weight or not level:
        return program
    costs, width, count = program.cost.rows(), len(program.columns), program.scenarios
    priced = np.flatnonzero(costs.any(axis=0))
    columns = np.concatenate([priced, [width, width + 1]])
    row = sparse.csr_array((np.ones(len(columns)), columns, [0, len(columns)]), shape=(1, width + 2))
    larger = program.extended(np.full(2, np.inf), row, np.zeros(1), np.full(1, np.inf))

    def ending(vector: Varying, *values: Floats | float) -> Varying:
        return Varying.join(
            [vector, Varying.from_rows(np.column_stack([np.zeros(count) + v for v in values]))]
        )

    # At a level of 1 the threshold is the worst cost, and only an impossible scenario may pass it.
    most = np.where((level < 1) | (program.probabilities == 0), np.inf, 0.0)
    return replace(
        larger,
        columns=_named(larger.columns, Family(THRESHOLD, "helper"), Family(EXCESS, "helper")),
        rows=_named(larger.rows, Family(TAIL, "risk")),
        cost=ending(Varying.from_rows((1 - weight) * costs), weight, weight / ((1 - level) or 1)),
        offset=(1 - weight) * program.offset,
        lower=ending(program.lower, -np.inf, 0.0),
        upper=ending(program.upper, np.inf, most),
        entries=ending(Varying.join([program.entries, Varying.from_rows(-costs[:, priced])]), 1.0, 1.0),
        row_lower=ending(program.row_lower, program.offset),
        shared=np.append(program.shared, width),
        leaders=np.column_stack([program.leaders, np.zeros(count, dtype=program.leaders.dtype)]),
    )


def _named(labels: Labels, *families: Family) -> Labels:
    """The entries that `extended` has added, each in a family of its own."""
    family, item = labels.family.copy(), labels.item.copy()
    family[-len(families) :] += np.arange(len(families))
    item[-len(families) :] = NONE
    return replace(labels, families=(*labels.families[:-1], *families), family=family, item=item)
