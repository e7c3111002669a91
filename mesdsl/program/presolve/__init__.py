"""Shrinks all scenarios of a program in the same way, keeping its integer and shared columns.

A solver's own presolve is lost at each warm start, and would differ from scenario to scenario.
Every step here also holds for the linear relaxation, so bounds carry over.
"""

from dataclasses import dataclass

import numpy as np

from mesdsl.arrays import Floats, Ints
from mesdsl.program.presolve import columns, rows
from mesdsl.program.presolve.workspace import Removal, Workspace
from mesdsl.program.program import Program

_ROUNDS = 8


@dataclass(frozen=True)
class Presolved:
    program: Program
    kept: Ints  # the original column of each that remains
    width: int
    removals: tuple[Removal, ...]

    @classmethod
    def unchanged(cls, program: Program) -> "Presolved":
        return cls(program, np.arange(len(program.columns)), len(program.columns), ())

    def cost_of(self, costs: Floats) -> Floats:
        """Further costs, by scenario x original column, as costs of the columns that remain.

        It is exact up to a constant, but for a removed column that rests on its lower bound.
        """
        costs = costs.copy()
        for removal in self.removals:
            if (moved := costs[:, removal.columns]).any():
                costs += moved @ removal.terms
        return costs[:, self.kept]

    def restore(self, schedule: Floats, scenarios: slice | list[int] = slice(None)) -> Floats:
        """Scenario x original column, from the rows of these scenarios."""
        full = np.zeros((len(schedule), self.width))
        full[:, self.kept] = schedule
        for removal in reversed(self.removals):
            removal.restore(full, scenarios)
        return full


def presolve(program: Program) -> Presolved:
    space = Workspace(program)
    for _ in range(_ROUNDS):
        before = len(space.removals)
        rows.tighten_bounds(space)
        columns.substitute(space)
        columns.project(space)
        if len(space.removals) == before:
            break
    rows.merge_parallel(space)
    rows.tighten_bounds(space)
    rows.drop_redundant(space)
    return Presolved(space.to_program(), space.columns, len(program.columns), tuple(space.removals))
