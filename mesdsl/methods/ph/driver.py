"""Runs the iteration of progressive hedging, and turns its iterates into schedules and bounds."""

from dataclasses import dataclass

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.methods.benders.driver import bound_by_relaxation, improve_by_cuts
from mesdsl.methods.ph.iteration import Hedging
from mesdsl.methods.ph.penalties import Penalty
from mesdsl.methods.ph.settings import Settings
from mesdsl.methods.ph.subproblem import new_answers, report
from mesdsl.methods.scenarios import bounds, crossover
from mesdsl.methods.scenarios.incumbents import Incumbents
from mesdsl.methods.scenarios.recourse_search import polish, worthwhile
from mesdsl.methods.scenarios.sample_average import ensure_schedule, improve_by_sampling
from mesdsl.methods.scenarios.scenario_pool import ScenarioPool
from mesdsl.methods.scenarios.scenario_solver import Answer, Depth
from mesdsl.methods.whole import solve_whole
from mesdsl.program.nodes import decides_ahead, is_two_stage

_BOUND_EVERY = 5
_EARLY_RECOMBINATIONS = (5, 15)  # so that a run which is cut short has a good schedule too
_LOOSENINGS = 2
_FIRST_GAP = 8  # times the gap asked for; early subproblems need only point the way
_RELAXED_SHARE, _INTEGER_SHARE = 0.2, 0.25  # of the time left, for each phase where decisions are made ahead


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
        self._is_far_ahead = pool.rounds and decides_ahead(pool.program) and not effort.thrifty
        self._alone = np.zeros(pool.program.scenarios)  # each scenario's cost with foresight
        self._scheduling_seconds = 0.0  # how long it takes to schedule every scenario under one first stage
        self._scheduled_at = 0.0

    def solve(self) -> None:
        run, incumbents = self._run, self.incumbents
        answers = bounds.wait_and_see(self._pool, whole=self._recombines)
        run.iterations += 1
        if any(answer.shared is None for answer in answers):
            run.check()
            run.warn(f"{bounds.why_unsolved(answers)}, so the extensive form is solved instead")
            solve_whole(run.program, run)
            return
        self._alone = np.array([answer.cost for answer in answers])
        self._witness(answers)
        proposals, began = np.array([answer.shared for answer in answers]), run.seconds
        with run.source("first consensus"):
            incumbents.consider_consensus(proposals)
        ensure_schedule(incumbents, self._alone)
        self._scheduling_seconds, self._scheduled_at = run.seconds - began, run.seconds
        self._iterate(Hedging(self._pool.program, self._penalty, self._settings, proposals, run.options.seed))
        self._schedule_best()
        if self._settings.polish:
            self._polish(np.array([answer.bound for answer in answers]))

    def _iterate(self, hedging: Hedging) -> None:
        run = self._run
        if hedging.primal < 1e-9 or run.schedule is None:
            report(self._pool, hedging)
            return
        regret = max(self._regret(), 1e-6 * abs(run.cost), 1e-9)
        hedging.begin(self._settings.rho or hedging.rho_for(regret))
        report(self._pool, hedging)
        done = 1 + (self._iterate_relaxed(hedging) if self._is_far_ahead else 0)
        self._iterate_with_integers(hedging, self._effort.iterations - done)

    def _iterate_relaxed(self, hedging: Hedging) -> int:
        """Finds the multipliers on the scenarios' linear relaxations first. Returns the iterations used.

        These are some ten times quicker to solve, and the iteration converges on them.
        """
        run, count = self._run, 0
        most = min(self._settings.relaxed_iterations, (self._effort.iterations - 1) // 2)
        until = run.seconds + _RELAXED_SHARE * run.remaining
        while count < most and run.seconds < until and not run.closed:
            with run.source("hedging iterations"):
                hedging.update_relaxed(hedging.proposals_of(new_answers(self._pool, hedging, Depth.RELAXED)))
            run.iterations, count = run.iterations + 1, count + 1
            report(self._pool, hedging, "relaxed hedging")
        if count and not run.closed:
            bounds.lagrangian(self._pool, hedging.prices)
            hedging.end_relaxed()
        return count

    def _iterate_with_integers(self, hedging: Hedging, count: int) -> None:
        run, effort = self._run, self._effort
        shares_time = self._is_far_ahead and self._settings.polish and not run.options.iterations
        until = run.seconds + run.remaining * (_INTEGER_SHARE if shares_time else 1)
        fruitless = loosened = 0  # iterations, and loosenings, since the best first stage last improved
        for left in reversed(range(count)):
            if run.closed or fruitless >= effort.stall or (effort.thrifty and not self._has_room()):
                return
            if run.remaining < 1.5 * self._scheduling_seconds:
                run.warn("the iterations were cut short to leave time for the final solve")
                return
            before = self._regret()
            with run.source("hedging iterations"):
                self._step(hedging, is_last=not left)
            improved = self._regret() < before - 1e-5 * abs(run.cost)
            fruitless, loosened = (0, 0) if improved else (fruitless + 1, loosened)
            if run.seconds > until:
                return
            if hedging.converged:
                if not self._settings.polish or self._pool.rounds or loosened >= _LOOSENINGS:
                    return
                hedging.loosen()
                fruitless, loosened = 0, loosened + 1

    def _step(self, hedging: Hedging, is_last: bool) -> None:
        run, pool = self._run, self._pool
        gap = run.options.gap * max(_FIRST_GAP / run.iterations, 0.25)
        answers = new_answers(pool, hedging, pool.quick_depth, whole=self._recombines, gap=gap)
        self._witness(answers)
        hedging.update(hedging.proposals_of(answers))
        run.iterations += 1
        self.incumbents.consider_consensus(hedging.proposals, hedging.prices)
        # A run that is stopped must have a recent iterate's schedule. That takes half the time at most.
        if not self._effort.thrifty and run.seconds - self._scheduled_at > self._scheduling_seconds:
            self._schedule_best(times_worthwhile=1)
        if self._recombines and run.iterations in _EARLY_RECOMBINATIONS:
            crossover.recombine(self.incumbents)
        if not run.closed and (hedging.converged or is_last or run.iterations % _BOUND_EVERY == 0):
            bounds.lagrangian(pool, hedging.prices)
        report(pool, hedging)

    def _schedule_best(self, times_worthwhile: float = 0.1) -> None:
        """Schedules every scenario under the best first stage, if that promises to save enough."""
        run, before = self._run, self.incumbents.basis
        if not run.closed:
            self.incumbents.complete(
                worthwhile(self._pool) * (1 if self._effort.thrifty else times_worthwhile)
            )
        if self.incumbents.basis is not before:
            self._scheduled_at = run.seconds

    def _polish(self, floors: Floats) -> None:
        """Heuristics and bounds that start from the best iterate. `floors` bound each scenario's cost."""
        incumbents, pool = self.incumbents, self._pool
        if self._is_far_ahead and not self._run.closed and improve_by_cuts(incumbents):
            return
        if self._has_room():
            improve_by_sampling(incumbents, self._alone, worthwhile(pool))
            self._schedule_best()
        if self._recombines:
            crossover.recombine(incumbents)
        polish(incumbents, floors, timed=self._effort.thrifty)
        if pool.rounds and not self._effort.thrifty:
            bound_if_worthwhile(incumbents)

    def _regret(self) -> float:
        """What the best first stage so far costs beyond perfect foresight."""
        return self.incumbents.estimate - float(self._pool.program.probabilities @ self._alone)

    def _has_room(self) -> bool:
        """Whether another first stage could save enough to be worth looking for."""
        return not self._run.closed and self._regret() > worthwhile(self._pool)

    def _witness(self, answers: list[Answer]) -> None:
        if self._recombines and all(answer.solution is not None for answer in answers):
            self.incumbents.witness(np.array([answer.solution for answer in answers]))


def bound_if_worthwhile(incumbents: Incumbents) -> None:
    """Raises the bound to the two-stage relaxation's, if that could gain a fair share of the gap."""
    pool, run = incumbents.pool, incumbents.pool.run
    if not run.closed and is_two_stage(pool.program) and incumbents.estimate - run.bound > worthwhile(pool):
        bound_by_relaxation(pool)
