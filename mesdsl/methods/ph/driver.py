"""Runs the iteration, and beside it the finders of bounds and of schedules."""

from dataclasses import dataclass

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.methods.ph.iteration import Hedging
from mesdsl.methods.ph.penalties import Penalty
from mesdsl.methods.ph.settings import Settings
from mesdsl.methods.ph.subproblem import Pull, solve_penalised
from mesdsl.methods.scenarios import bounds, crossover
from mesdsl.methods.scenarios.incumbents import Incumbents
from mesdsl.methods.scenarios.recourse_search import polish, worthwhile
from mesdsl.methods.scenarios.sample_average import ensure_schedule, improve_by_sampling
from mesdsl.methods.scenarios.scenario_pool import ScenarioPool
from mesdsl.methods.scenarios.scenario_solver import Answer
from mesdsl.methods.whole import solve_whole

_BOUND_EVERY = 5
_EARLY_RECOMBINATIONS = (5, 15)  # so that a run which is cut short has a good schedule too
_LOOSENINGS = 2
_FIRST_GAP = 8  # times the gap asked for; early subproblems need only point the way


@dataclass(frozen=True)
class Effort:
    iterations: int
    stall: int  # how many iterations in a row may find nothing better
    thrifty: bool = False  # skips what can save only a little of the gap


THOROUGH = Effort(iterations=40, stall=10)
BRIEF = Effort(iterations=8, stall=2, thrifty=True)


def hedge(pool: ScenarioPool, penalty: Penalty, settings: Settings, effort: Effort = THOROUGH) -> Incumbents:
    if iterations := pool.run.options.iterations:
        effort = Effort(iterations, iterations, effort.thrifty)
    driver = _Driver(pool, penalty, settings, effort)
    driver.solve()
    return driver.incumbents


class _Driver:
    def __init__(self, pool: ScenarioPool, penalty: Penalty, settings: Settings, effort: Effort) -> None:
        self._pool, self._run = pool, pool.run
        self._penalty, self._settings, self._effort = penalty, settings, effort
        self.incumbents = Incumbents(pool)
        self._recombines = bool(settings.polish) and not pool.rounds and crossover.affordable(pool.program)
        self._alone = np.zeros(pool.program.scenarios)  # each scenario's cost with foresight

    def solve(self) -> None:
        run, incumbents = self._run, self.incumbents
        answers = bounds.wait_and_see(self._pool, whole=self._recombines)
        run.iterations += 1
        if any(answer.shared is None for answer in answers):
            run.check()
            run.warn(f"{bounds.why_unsolved(answers)}, so the extensive form is solved instead")
            solve_whole(run.program, run)
            return
        self._alone, proposals = np.array([answer.cost for answer in answers]), self._proposals(answers)
        began = run.seconds
        with run.source("first consensus"):
            incumbents.consider_consensus(proposals)
        ensure_schedule(incumbents, self._alone)
        self._iterate(proposals, closing_seconds=1.5 * (run.seconds - began))
        self._finish(np.array([answer.bound for answer in answers]))

    def _finish(self, floors: Floats) -> None:
        """The final solve with the first stage fixed, between the finders that polish."""
        incumbents, least = self.incumbents, worthwhile(self._pool)
        if self._settings.polish and self._has_room():
            improve_by_sampling(incumbents, self._alone, least)
        if not self._run.closed:
            incumbents.complete(least if self._effort.thrifty else least / 10)
        if self._recombines:
            crossover.recombine(incumbents)
        if self._settings.polish:
            polish(incumbents, floors, timed=self._effort.thrifty)

    def _regret(self) -> float:
        """What the best first stage so far costs beyond perfect foresight."""
        return self.incumbents.estimate - float(self._pool.program.probabilities @ self._alone)

    def _has_room(self) -> bool:
        """Whether another first stage could save enough to be worth looking for."""
        return not self._run.closed and self._regret() > worthwhile(self._pool)

    def _iterate(self, proposals: Floats, closing_seconds: float) -> None:
        run, effort = self._run, self._effort
        hedging = Hedging(self._pool.program, self._penalty, self._settings, proposals, run.options.seed)
        run.report("hedging", hedging.primal, hedging.dual)
        if hedging.primal < 1e-9 or run.schedule is None:
            return
        hedging.begin(max(self._regret(), 1e-6 * abs(run.cost), 1e-9))
        fruitless = loosened = 0  # iterations, and loosenings, since the best first stage last improved
        for iteration in range(2, effort.iterations + 1):
            if run.closed or fruitless >= effort.stall or (effort.thrifty and not self._has_room()):
                return
            if run.remaining < closing_seconds:
                run.warn("the iterations were cut short to leave time for the final solve")
                return
            before = self._regret()
            with run.source("hedging iterations"):
                self._step(hedging, last=iteration == effort.iterations)
            improved = self._regret() < before - 1e-5 * abs(run.cost)
            fruitless, loosened = (0, 0) if improved else (fruitless + 1, loosened)
            if hedging.converged:
                if not self._settings.polish or self._pool.rounds or loosened >= _LOOSENINGS:
                    return
                hedging.loosen()
                fruitless, loosened = 0, loosened + 1

    def _step(self, hedging: Hedging, last: bool) -> None:
        run = self._run
        hedging.update(self._respond(hedging))
        run.iterations += 1
        self.incumbents.consider_consensus(hedging.proposals, hedging.prices)
        if self._recombines and run.iterations in _EARLY_RECOMBINATIONS:
            crossover.recombine(self.incumbents)
        if not run.closed and (hedging.converged or last or run.iterations % _BOUND_EVERY == 0):
            bounds.lagrangian(self._pool, hedging.prices)
        run.report("hedging", hedging.primal, hedging.dual)

    def _respond(self, hedging: Hedging) -> Floats:
        """The scenarios' new proposals. One whose subproblem ends without a solution repeats its last."""
        pool, prices = self._pool, hedging.prices
        gap = self._run.options.gap * max(_FIRST_GAP / self._run.iterations, 0.25)
        jobs = {
            s: (
                pool.request(pool.quick_depth, prices=prices[s], whole=self._recombines, gap=gap),
                Pull(self._penalty, hedging.scale, centre, hedging.rho),
            )
            for s, centre in enumerate(hedging.centre)
        }
        by_scenario = dict(pool.each(solve_penalised, jobs))
        answers = [by_scenario[scenario] for scenario in jobs]
        if all(answer.shared is not None for answer in answers):
            return self._proposals(answers)
        pairs = zip(answers, hedging.proposals, strict=True)
        return np.array([old if answer.shared is None else answer.shared for answer, old in pairs])

    def _proposals(self, answers: list[Answer]) -> Floats:
        if self._recombines:
            self.incumbents.witness(np.array([answer.solution for answer in answers]))
        return np.array([answer.shared for answer in answers])
