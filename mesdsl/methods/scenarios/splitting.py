"""Splits the schedule of merged twins among the units, so that each keeps its own limits.

Units are peeled off one by one. Each must meet a unit's constraints, and leave a rest that meets
the merged constraints of the units still to come. Both are bounds on the same rows.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.methods.scenarios.bench import Bench
from mesdsl.methods.scenarios.rounding import Rounding, sweeps
from mesdsl.program import highs
from mesdsl.program.live import LiveSolver
from mesdsl.program.presolve import presolve
from mesdsl.program.program import Block, Program, Varying

_SEARCH_NODES = 200


def split_scenario(bench: Bench, scenario: int, shares: list[tuple[Floats, Floats]]) -> list[Floats] | None:
    """For each group, the total and a unit x column array of settled values, with NaN where free.

    Returns each group's unit x column values, or None if no split was found.
    """
    parts = []
    for group, (total, settled) in enumerate(shares):
        peeler = bench.keep(("peeler", group), partial(_Peeler, bench.units[group]))
        if (part := peeler.split(scenario, total, settled)) is None:
            return None
        parts.append(part)
    return parts


class _Peeler:
    def __init__(self, unit: Program) -> None:
        """A unit's cost is other than 0 in each column whose total matters outside the unit."""
        self._presolved = presolve(unit)
        program = self._presolved.program
        self._program = replace(
            program, cost=Varying.from_rows(np.zeros((program.scenarios, len(program.columns))))
        )
        self._solver = LiveSolver(self._program)
        self._order = sweeps(program.columns, program.integer)

    def split(self, scenario: int, total: Floats, settled: Floats) -> Floats | None:
        kept, block = self._presolved.kept, self._program.block(scenario)
        rest, parts = total[kept], []
        self._solver.enter(scenario)
        for unit, values in enumerate(settled[:, kept]):
            part = self._peel(block, rest, values, len(settled) - unit - 1)
            if part is None:
                return None
            parts.append(part)
            rest = rest - part
        return self._presolved.restore(np.array(parts), [scenario])

    def _peel(self, block: Block, total: Floats, settled: Floats, others: int) -> Floats | None:
        given, solver = ~np.isnan(settled), self._solver
        even = total / (others + 1)
        if np.allclose(even[given], settled[given], rtol=0, atol=1e-9) and _is_whole(even[block.integer]):
            return even
        if not others:
            return None
        lower, upper = _leaving_room(total, block.lower, block.upper, others)
        solver.set_bounds(np.where(given, settled, lower), np.where(given, settled, upper))
        ends = _leaving_room(block.matrix @ total, block.row_lower, block.row_upper, others)
        solver.set_row_bounds(np.arange(len(block.row_lower)), *ends)
        whole = solver.current_block()
        if solver.solve() == math.inf:
            return None
        rounding = Rounding(solver, 0.0)
        if rounding.run(self._order):
            return rounding.solution
        return highs.solve_block(whole, nodes=_SEARCH_NODES).solution


def _leaving_room(total: Floats, lower: Floats, upper: Floats, others: int) -> tuple[Floats, Floats]:
    return np.clip(total - others * upper, lower, upper), np.clip(total - others * lower, lower, upper)


def _is_whole(values: Floats) -> bool:
    return bool(np.allclose(values, values.round(), rtol=0, atol=1e-7))
