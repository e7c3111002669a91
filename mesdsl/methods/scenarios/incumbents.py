"""From the scenarios' proposals for the shared columns to a feasible schedule."""

import math
from dataclasses import dataclass

import numpy as np

from mesdsl.arrays import Floats, Ints
from mesdsl.methods.scenarios.scenario_pool import ScenarioPool
from mesdsl.methods.scenarios.scenario_solver import Answer
from mesdsl.program.highs import Status
from mesdsl.program.nodes import stages, weights


@dataclass(frozen=True)
class Candidate:
    """Values for the shared columns, and what each scenario would cost with them."""

    values: Floats  # scenario x shared column
    costs: Floats  # infinite where infeasible; only an estimate where subproblems are rounded
    expected: float
    bounds: Floats  # under each scenario's cost; infinite where it is proven infeasible
    source: str  # the heuristic that proposed it


def _key(values: Floats) -> bytes:
    return (values.round(9) + 0.0).tobytes()


class Incumbents:
    def __init__(self, pool: ScenarioPool) -> None:
        self.pool, self.program = pool, pool.program
        self.best: Candidate | None = None
        self.last: Candidate | None = None
        self.schedule: Floats | None = None  # the best one, for the shrunk program
        self.basis: Candidate | None = None  # the candidate that it was made from
        self.cost = math.inf
        self.envelope = (np.array(math.inf), np.array(-math.inf))  # the least and most seen in each column
        self._seen: dict[bytes, Candidate] = {}
        self._stages = stages(pool.program)

    @property
    def estimate(self) -> float:
        """What the best first stage costs, with the recourse relaxed if it is rounded."""
        return self.best.expected if self.best else self.pool.run.cost

    def consider_consensus(self, proposals: Floats, prices: Floats | None = None) -> None:
        """Fix stage after stage to what most scenarios propose, and let them answer each before the next."""
        values = np.full_like(proposals, np.nan)
        for stage in self._stages:
            if stage is not self._stages[0]:
                answers = self.pool.solve_all(self.pool.quick_depth, prices=prices, fixed=values)
                if any(answer.shared is None for answer in answers):
                    return
                proposals = np.array([answer.shared for answer in answers])
            values[:, stage] = self._majority(proposals, stage)
        if len(self._stages) == 1 and self._is_known(values):
            values = self._untried(proposals, values)
        self.consider(values)

    def consider(self, values: Floats) -> Candidate:
        values = np.where(self.program.integer[self.program.shared], values.round(), values)
        key = _key(values)
        if key not in self._seen:
            pool = self.pool
            answers = pool.solve_all(pool.quick_depth, fixed=values, whole=not pool.rounds)
            self._seen[key] = candidate = self._candidate(values, answers)
            if not pool.rounds and candidate.expected < math.inf:
                self.witness(np.array([answer.solution for answer in answers]))
            if candidate.expected < (self.best.expected if self.best else math.inf):
                self.best = candidate
                if not pool.rounds:
                    self.adopt(np.array([answer.solution for answer in answers]), candidate)
        self.last = self._seen[key]
        return self.last

    def complete(self, worthwhile: float = 0.0) -> None:
        """Schedule every scenario under the best candidate, if that may save more than `worthwhile`."""
        candidate = self.best
        if not self.pool.rounds or candidate is None:
            return
        if self.basis and candidate.expected >= self.basis.expected - worthwhile:
            return
        with self.pool.run.sources.running(candidate.source, is_new_call=False):
            self._complete(candidate, worthwhile)

    def _complete(self, candidate: Candidate, worthwhile: float) -> None:
        answers = self.pool.solve_all(self.pool.full_depth, fixed=candidate.values, whole=True)
        completed = self._candidate(candidate.values, answers)
        if completed.expected == math.inf:
            # Its relaxation was feasible, but its integers are not.
            self._seen = {
                key: completed if known is candidate else known for key, known in self._seen.items()
            }
            self.last = completed
            self.best = min(
                (c for c in self._seen.values() if c.expected < math.inf),
                key=lambda c: c.expected,
                default=None,
            )
            self.complete(worthwhile)
        elif not self.adopt(np.array([answer.solution for answer in answers]), candidate):
            self.best = self.basis

    def witness(self, schedule: Floats) -> None:
        self.envelope = (np.minimum(self.envelope[0], schedule), np.maximum(self.envelope[1], schedule))

    def adopt(self, schedule: Floats, basis: Candidate | None = None) -> bool:
        cost = self.program.expected_cost(schedule)
        if cost >= self.cost or not self.pool.publish(schedule):
            return False
        self.schedule, self.cost, self.basis = schedule, cost, basis or self.basis
        self.pool.run.report("schedule")
        return True

    def _is_known(self, values: Floats) -> bool:
        return _key(values) in self._seen

    def _untried(self, proposals: Floats, otherwise: Floats) -> Floats:
        """The scenario's proposal nearest to the mean that has not been priced yet."""
        spread = np.maximum(np.ptp(proposals, axis=0), 1e-9)
        distances = np.abs((proposals - self.program.probabilities @ proposals) / spread).sum(axis=1)
        choices = (
            np.broadcast_to(proposals[s], proposals.shape) for s in np.argsort(distances, kind="stable")
        )
        return next((values for values in choices if not self._is_known(values)), otherwise)

    def _candidate(self, values: Floats, answers: list[Answer]) -> Candidate:
        costs = np.array([answer.cost for answer in answers])
        expected = float(self.program.probabilities @ costs) if np.isfinite(costs).all() else math.inf
        bounds = [math.inf if answer.status is Status.INFEASIBLE else answer.bound for answer in answers]
        return Candidate(values, costs, expected, np.array(bounds), self.pool.run.sources.current)

    def _majority(self, proposals: Floats, stage: Ints) -> Floats:
        """In each node, the likeliest pattern of integers, and the mean of the scenarios that propose it."""
        program, values = self.program, proposals[:, stage]
        weight, leaders = weights(program), program.leaders[:, stage[0]]
        whole = values[:, program.integer[program.shared[stage]]].round() + 0.0
        agreed = np.empty_like(values)
        for leader in np.unique(leaders):
            members = np.flatnonzero(leaders == leader)
            patterns, pattern = np.unique(whole[members], axis=0, return_inverse=True)
            mean = np.average(whole[members], axis=0, weights=weight[members])
            votes = np.bincount(pattern.ravel(), weight[members]).round(9)
            winner = np.lexsort((np.abs(patterns - mean).sum(axis=1), -votes))[0]
            voters = members[pattern.ravel() == winner]
            agreed[members] = np.average(values[voters], axis=0, weights=weight[voters])
        return agreed
