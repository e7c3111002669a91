"""Takes the first stage from the extensive form of a few scenarios, adding each that it serves worst."""

import math

import numpy as np

from mesdsl.arrays import Floats, Ints
from mesdsl.errors import InfeasibleError
from mesdsl.methods.scenarios.incumbents import Candidate, Incumbents
from mesdsl.methods.scenarios.scenario_solver import Answer, Request, ScenarioSolver, WorkerState
from mesdsl.methods.whole import solve_whole
from mesdsl.program.extensive import as_one_scenario
from mesdsl.program.highs import Status
from mesdsl.program.nodes import is_two_stage, weights
from mesdsl.program.program import Program

_MOST_REPAIRS = 12
_MOST_MEMBERS = 8


def ensure_schedule(incumbents: Incumbents, alone: Floats) -> None:
    """Ends with a schedule or a proof that none exists. `alone` is each scenario's cost with foresight."""
    pool = incumbents.pool
    incumbents.complete()
    if incumbents.schedule is None and is_two_stage(pool.program):
        sample = Sample(incumbents, alone)
        for _ in range(_MOST_REPAIRS):
            if incumbents.schedule is not None or not sample.grow(incumbents.last):
                break
            incumbents.complete()
    if pool.run.schedule is None:
        solve_whole(pool.run.program, pool.run, give_up=lambda: pool.run.schedule is not None)


def improve_by_sampling(incumbents: Incumbents, alone: Floats, worthwhile: float) -> None:
    """Grows a sample until three scenarios in a row have saved less than `worthwhile`."""
    if (
        not incumbents.pool.rounds
        or not is_two_stage(incumbents.program)
        or not len(incumbents.program.shared)
    ):
        return
    sample, served, misses = Sample(incumbents, alone), incumbents.best, 0
    while served and incumbents.best and misses < 3 and len(sample.members) < _MOST_MEMBERS:
        before = incumbents.best.expected
        served = sample.grow(served)
        misses = 0 if incumbents.best.expected < before - worthwhile else misses + 1


class Sample:
    def __init__(self, incumbents: Incumbents, alone: Floats) -> None:
        self._incumbents, self._alone = incumbents, alone
        program = incumbents.program
        self._features = _features(program)
        centre = program.probabilities @ self._features
        self.members = [int(np.argmin(((self._features - centre) ** 2).sum(axis=1)))]

    def grow(self, served: Candidate | None) -> Candidate | None:
        """Add the scenario that a candidate serves worst, and consider the larger sample's first stage."""
        with self._incumbents.pool.run.source("sampling"):
            pool, program = self._incumbents.pool, self._incumbents.program
            if served is None or len(self.members) == program.scenarios:
                return None
            regret = weights(program) * (served.costs - self._alone)
            regret[self.members] = -math.inf
            self.members.append(int(np.argmax(regret)))
            members = np.array(self.members)
            distances = np.array([((self._features - self._features[m]) ** 2).sum(axis=1) for m in members])
            shares = np.bincount(distances.argmin(axis=0), program.probabilities, len(members))
            [(_, answer)] = pool.each(_solve_sample, {0: (members, shares, pool.request(pool.full_depth))})
            if answer.status is Status.INFEASIBLE:
                raise InfeasibleError
            pool.run.report(f"first stage from {len(members)} scenarios")
            if answer.shared is None:
                return None
            return self._incumbents.consider(np.tile(answer.shared, (program.scenarios, 1)))


def _features(program: Program) -> Floats:
    """What differs between scenarios, each kind on a scale of its own."""
    vectors = (
        program.cost,
        program.lower,
        program.upper,
        program.entries,
        program.row_lower,
        program.row_upper,
    )
    parts = [np.nan_to_num(vector.values, posinf=0, neginf=0) for vector in vectors]
    return np.hstack([part / (np.abs(part).mean() or 1.0) if part.size else part for part in parts])


def _solve_sample(worker: WorkerState, _key: int, members: Ints, shares: Floats, request: Request) -> Answer:
    program = as_one_scenario(worker.program.sample(members, shares))
    scenario_solver = ScenarioSolver(program)
    scenario_solver.enter(0, request)
    return scenario_solver.answer(scenario_solver.solve(0, request), request, len(program.columns))
