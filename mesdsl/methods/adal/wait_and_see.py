"""The scenarios' linear programs, each by itself: where the iteration starts, and its bounds."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.errors import InfeasibleError
from mesdsl.methods.protocol import Run
from mesdsl.program import highs
from mesdsl.program.extensive import extensive_form
from mesdsl.program.highs import Status
from mesdsl.program.live import LiveSolver
from mesdsl.program.program import Block, Program


class Apart:
    def __init__(self, program: Program, run: Run) -> None:
        self._program, self._run, self._solver = program, run, LiveSolver(program)
        self._bases: dict[int, Any] = {}

    def wait_and_see(self) -> tuple[Floats, float]:
        """Each scenario's best schedule with foresight, or any if it is unbounded, and their mean cost."""
        solutions, bound = [], 0.0
        for scenario, probability in enumerate(self._program.probabilities):
            cost = self._solve(scenario, 0.0)
            if cost < math.inf:
                solutions.append(self._solver.solution())
                bound += probability * cost
            else:
                solutions.append(self._any_point(self._solver.block))
                bound = -math.inf
        return np.array(solutions), bound

    def lagrangian(self, prices: Floats) -> float:
        """The dual function, for prices that average to zero in each node."""
        bound = 0.0
        for scenario, probability in enumerate(self._program.probabilities):
            if (cost := self._solve(scenario, prices[scenario])) == math.inf:
                return -math.inf  # it is feasible, so these prices make it unbounded
            bound += probability * cost
        return bound

    def _solve(self, scenario: int, prices: Floats | float) -> float:
        self._run.check()
        solver = self._solver
        solver.enter(scenario, self._bases.get(scenario) or self._bases.get(scenario - 1))
        cost = solver.cost.copy()
        cost[self._program.shared] += prices
        solver.set_costs(cost)
        if (least := solver.solve()) < math.inf:
            self._bases[scenario] = solver.basis()
        return least

    def _any_point(self, block: Block) -> Floats:
        outcome = highs.solve_block(
            replace(block, cost=np.zeros_like(block.cost)), seconds=self._run.remaining
        )
        if outcome.status is Status.INFEASIBLE:
            raise InfeasibleError
        self._run.check()
        return np.zeros_like(block.cost) if outcome.solution is None else outcome.solution


def has_ray(program: Program, run: Run) -> bool:
    """Whether the cost falls along a non-anticipative direction that no constraint ever stops."""

    def cone(ends: Floats, reach: float) -> Floats:
        return np.where(np.isfinite(ends), 0.0, reach)

    block = extensive_form(program).block
    directions = replace(
        block,
        offset=0.0,
        lower=cone(block.lower, -1),
        upper=cone(block.upper, 1),
        row_lower=cone(block.row_lower, -math.inf),
        row_upper=cone(block.row_upper, math.inf),
    )
    return highs.solve_block(directions, seconds=run.remaining).objective < -1e-7 * np.abs(block.cost).max()
