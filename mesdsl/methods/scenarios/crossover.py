"""Recombines what the iterations have seen: one joint solve over the columns that have moved.

A column that kept one value in all of a scenario's solutions is fixed, and an integer stays within
the values that it took. The first stage is free. This settles the last digits, on which a sharp
penalty is slow.
"""

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.methods.scenarios.incumbents import Incumbents
from mesdsl.methods.scenarios.scenario_solver import Depth
from mesdsl.methods.whole import search
from mesdsl.program.extensive import extensive_form
from mesdsl.program.program import Program

_MOST_ENTRIES = 400_000
_NODES = 200
_ROUNDS = 6
_LEAST_GAIN = 1e-5
_REACHES = (0.0, 0.1, 1.0)


def affordable(program: Program) -> bool:
    return program.scenarios * len(program.entry_columns) <= _MOST_ENTRIES


def recombine(incumbents: Incumbents) -> None:
    """After each gain, tries further along the same way, which sets more columns moving."""
    with incumbents.pool.run.source("recombination"):
        program, run = incumbents.program, incumbents.pool.run
        for _ in range(_ROUNDS):
            # A linear program is recombined even within the gap, as that takes no time.
            if incumbents.schedule is None or run.gap == 0 or (run.closed and program.integer.any()):
                return
            cost, before = incumbents.cost, incumbents.schedule[:, program.shared]
            _witness_relaxations(incumbents, before)
            _solve_within_envelope(incumbents)
            if incumbents.cost > cost - _LEAST_GAIN * abs(cost):
                return
            after = incumbents.schedule[:, program.shared]
            for reach in _REACHES:
                incumbents.consider(after + reach * (after - before))


def _witness_relaxations(incumbents: Incumbents, shared: Floats) -> None:
    """An integer on which a relaxation disagrees with the solutions is worth deciding again."""
    if not incumbents.program.integer.any():
        return
    for fixed in (None, shared):
        answers = incumbents.pool.solve_all(Depth.RELAXED, fixed=fixed, whole=True)
        if all(answer.solution is not None for answer in answers):
            incumbents.witness(np.array([answer.solution for answer in answers]))


def _solve_within_envelope(incumbents: Incumbents) -> None:
    program, run = incumbents.program, incumbents.pool.run
    assert incumbents.schedule is not None
    incumbents.witness(incumbents.schedule)
    least, most = incumbents.envelope
    lower = np.where(program.integer, np.floor(least + 1e-6), least)
    upper = np.where(program.integer, np.ceil(most - 1e-6), most)
    moved = ~program.integer & (upper - lower > 1e-7)
    moved[:, program.first_stage] = True  # the scenarios may all have overlooked a choice
    own_lower, own_upper = program.lower.rows(), program.upper.rows()
    lower = np.where(moved, own_lower, np.clip(lower, own_lower, own_upper))
    upper = np.where(moved, own_upper, np.clip(upper, own_lower, own_upper))
    form = extensive_form(program.within(lower, upper))
    for outcome in search(form.block, form.solution(incumbents.schedule), run, _NODES):
        if outcome.solution is not None:
            incumbents.adopt(form.schedule(outcome.solution))
        if run.closed and program.integer.any():
            break
