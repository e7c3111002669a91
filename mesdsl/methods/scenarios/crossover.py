"""Recombines what the iterations have seen: one solve in the box that holds each scenario's solutions.

Every column that never moved is fixed there, so this is far smaller than the extensive form. It
settles the last digits, which a sharp penalty that stops at its first consensus does not.
"""

from dataclasses import replace

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.methods.ef import search
from mesdsl.methods.scenarios.incumbents import Incumbents
from mesdsl.program.extensive import extensive_form
from mesdsl.program.program import Program, Varying

_MOST_ENTRIES = 400_000
_NODES = 200


def affordable(program: Program) -> bool:
    return program.scenarios * len(program.entry_columns) <= _MOST_ENTRIES


class Envelope:
    def __init__(self, schedule: Floats) -> None:
        self._lower, self._upper = schedule, schedule

    def include(self, schedule: Floats) -> None:
        self._lower, self._upper = np.minimum(self._lower, schedule), np.maximum(self._upper, schedule)

    def recombine(self, incumbents: Incumbents) -> None:
        program, run = incumbents.program, incumbents.team.run
        if incumbents.schedule is None or run.closed:
            return
        self.include(incumbents.schedule)
        lower = np.where(program.integer, np.floor(self._lower + 1e-6), self._lower)
        upper = np.where(program.integer, np.ceil(self._upper - 1e-6), self._upper)
        moved = ~program.integer & (upper - lower > 1e-7)
        # A real column that has moved at all gets its whole range back.
        own_lower, own_upper = program.lower.rows(), program.upper.rows()
        lower = np.where(moved, own_lower, np.clip(lower, own_lower, own_upper))
        upper = np.where(moved, own_upper, np.clip(upper, own_lower, own_upper))
        form = extensive_form(
            replace(program, lower=Varying.from_rows(lower), upper=Varying.from_rows(upper))
        )
        for outcome in search(form.block, form.solution(incumbents.schedule), run, _NODES):
            if outcome.solution is not None:
                incumbents.adopt(form.schedule(outcome.solution))
            if run.closed:
                break
