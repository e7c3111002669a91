"""The L-shaped iteration: master and scenarios in turn, on the relaxed recourse."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.errors import InfeasibleError
from mesdsl.methods.benders.master import Master
from mesdsl.methods.benders.partition import Partition
from mesdsl.methods.benders.subproblem import Cut, cut_scenario
from mesdsl.methods.protocol import relative_gap
from mesdsl.methods.scenarios.incumbents import Incumbents
from mesdsl.program import highs
from mesdsl.program.feasibility import row_violations
from mesdsl.program.highs import Outcome, Status

_MOST_ITERATIONS = 500


@dataclass(frozen=True)
class Trial:
    """A point of the master, with the scenarios' relaxed recourse to it."""

    point: Floats
    cost: float  # infinite where some scenario is infeasible
    cuts: list[Cut]
    cuts_off: bool  # whether the master has learnt that its latest solution is wrong
    source: str  # the part of the method that proposed it


class LShaped:
    def __init__(self, incumbents: Incumbents, floors: Floats, step: float) -> None:
        """`floors` are lower bounds on the scenarios' costs."""
        pool = incumbents.pool
        self._incumbents, self._pool, self._run, self._step = incumbents, pool, pool.run, step
        self.parts = Partition.of(pool.program)
        self.master = Master(self.parts, floors)
        self.best: Trial | None = None
        self.bound = float(pool.program.probabilities @ floors)
        self._left = pool.run.options.iterations or _MOST_ITERATIONS

    @property
    def exhausted(self) -> bool:
        return self._left <= 0

    def begin(self, schedule: Floats) -> None:
        """Start from the mean of the scenarios' own solutions, if the master allows that."""
        block = self.parts.master
        point = np.clip(self.parts.mean(schedule), block.lower, block.upper)
        allowed = row_violations(highs.relaxation(block), point).max(initial=0) <= 1e-9
        if allowed and (block.lower <= block.upper).all():
            with self._run.source("Benders cuts"):
                self.evaluate(point)

    def relax(self, tolerance: float, enough: Callable[[], bool]) -> bool:
        """Returns whether it has solved the linear relaxation, to this share of its cost.

        It cuts between the best point so far and the master's, which jumps from corner to corner.
        Where that teaches the master nothing, the next cut is at the master's point itself.
        """
        with self._run.source("Benders cuts"):
            step = self._step
            while not self.exhausted:
                point = self.noted(self.master.relaxed(self._run.remaining)).solution
                if self.best and relative_gap(self.best.cost, self.bound) <= tolerance:
                    return True
                if point is None or enough():
                    return False
                if self.best is None:
                    step = 1.0
                else:
                    point = step * point + (1 - step) * self.best.point
                trial = self.evaluate(point)
                if step == 1 and not trial.cuts_off:
                    return trial.cost < math.inf
                step = self._step if trial.cuts_off else 1.0
            return False

    def noted(self, outcome: Outcome) -> Outcome:
        """Takes the bound of a master that has just been solved."""
        if outcome.status is Status.INFEASIBLE:
            if self._run.schedule is None:
                raise InfeasibleError
            return outcome
        self.bound = max(self.bound, outcome.bound)
        self._run.raise_bound(min(self.bound, self._run.cost))
        self._run.report("cuts")
        self._run.check()
        return outcome

    def evaluate(self, point: Floats) -> Trial:
        """Cut at this point. Where it and the recourse need no rounding, that gives a schedule too."""
        parts, integers = self.parts, point[self.parts.master.integer]
        whole = not parts.has_integer_recourse and np.allclose(integers, integers.round(), rtol=0, atol=1e-9)
        jobs = {s: (values, whole) for s, values in enumerate(point[parts.links])}
        by_scenario = dict(self._pool.each(cut_scenario, jobs))
        replies = [by_scenario[s] for s in jobs]
        costs, cuts = np.array([reply.cost for reply in replies]), [c for r in replies for c in r.cuts]
        cost = math.inf
        if np.isfinite(costs).all():
            cost = float(parts.program.probabilities @ costs + parts.master.cost @ point)
            if whole and cost < self._incumbents.cost:
                self._incumbents.adopt(parts.schedule(point, np.array([reply.solution for reply in replies])))
        trial = Trial(point, cost, cuts, self.master.add(cuts), self._run.sources.current)
        if cost < (self.best.cost if self.best else math.inf):
            self.best = trial
        self._left -= 1
        self._run.iterations += 1
        return trial
