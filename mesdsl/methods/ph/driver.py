"""Runs the iteration, and beside it the finders of bounds and of schedules."""

import math

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.methods.ef import solve_whole
from mesdsl.methods.ph.iteration import Hedging
from mesdsl.methods.ph.penalties import Penalty
from mesdsl.methods.ph.settings import ITERATIONS, Settings
from mesdsl.methods.ph.subproblem import Pull, solve_penalised
from mesdsl.methods.scenarios import bounds, crossover
from mesdsl.methods.scenarios.bench import Answer
from mesdsl.methods.scenarios.incumbents import Incumbents
from mesdsl.methods.scenarios.polishing import polish, worthwhile
from mesdsl.methods.scenarios.sampling import ensure_schedule, improve_by_sampling
from mesdsl.methods.scenarios.team import Team

_BOUND_EVERY = 5
_LOOSENINGS = 2
_THRIFT = 2
_EARLY_RECOMBINATIONS = (5, 15)  # so that a run which is cut short has a good schedule too


def hedge(team: Team, penalty: Penalty, settings: Settings) -> None:
    Driver(team, penalty, settings).solve(team.run.options.iterations or ITERATIONS)


class Driver:
    def __init__(self, team: Team, penalty: Penalty, settings: Settings, thrifty: bool = False) -> None:
        """A `thrifty` driver skips what can save only a little of the gap."""
        self._team, self._run = team, team.run
        self._penalty, self._settings, self._thrifty = penalty, settings, thrifty
        self._incumbents = Incumbents(team)
        self._closing_seconds = 0.0
        self._recombines = bool(settings.polish) and not team.rounds and crossover.affordable(team.program)

    def solve(self, iterations: int) -> None:
        team, incumbents = self._team, self._incumbents
        answers = bounds.wait_and_see(team, whole=self._recombines)
        self._run.iterations += 1
        if any(answer.shared is None for answer in answers):
            # One scenario alone can be unbounded where the shared columns bound the whole.
            self._run.check()
            self._run.warn("a scenario has no solution by itself, so the extensive form is solved instead")
            solve_whole(self._run.program, self._run)
            return
        alone, proposals = np.array([answer.cost for answer in answers]), self._proposals(answers)
        incumbents.consider_consensus(proposals)
        began = self._run.seconds
        ensure_schedule(incumbents, alone)
        self._closing_seconds = 1.5 * (self._run.seconds - began)
        self._iterate(proposals, alone, iterations)
        if self._settings.polish and self._has_room(alone):
            improve_by_sampling(incumbents, alone, worthwhile(team))
        if not self._run.closed:
            incumbents.complete(worthwhile(team) / (1 if self._thrifty else 10))
        if self._recombines:
            crossover.recombine(incumbents)
        if self._settings.polish:
            polish(incumbents, np.array([answer.bound for answer in answers]), timed=self._thrifty)

    def _has_room(self, alone: Floats) -> bool:
        """Whether another first stage could save enough to be worth looking for."""
        return not self._run.closed and self._regret(alone) > worthwhile(self._team)

    def _regret(self, alone: Floats) -> float:
        best = self._incumbents.best
        return (best.expected if best else self._run.cost) - float(self._team.program.probabilities @ alone)

    def _iterate(self, proposals: Floats, alone: Floats, iterations: int) -> None:
        run, team = self._run, self._team
        hedging = Hedging(team.program, self._penalty, self._settings, proposals, run.options.seed)
        run.report("hedging", hedging.primal, hedging.dual)
        if not hedging.primal > 1e-9:
            return
        regret = self._regret(alone)
        hedging.begin(max(regret, 1e-6 * abs(run.cost), 1e-9) if math.isfinite(regret) else 1.0)
        fruitless = loosened = 0  # iterations, and loosenings, since the best candidate last improved
        for iteration in range(2, iterations + 1):
            if run.closed or (self._thrifty and (fruitless >= _THRIFT or not self._has_room(alone))):
                return
            if run.remaining < self._closing_seconds:
                run.warn("the iterations were cut short to leave time for the final solve")
                return
            before = self._regret(alone)
            self._step(hedging, last=iteration == iterations)
            improved = self._regret(alone) < before - 1e-6 * abs(run.cost)
            fruitless, loosened = (0, 0) if improved else (fruitless + 1, loosened)
            if hedging.converged:
                if not self._settings.polish or team.rounds or loosened >= _LOOSENINGS:
                    return
                hedging.loosen()
                loosened += 1

    def _step(self, hedging: Hedging, last: bool) -> None:
        run = self._run
        hedging.update(self._respond(hedging))
        run.iterations += 1
        self._incumbents.consider_consensus(hedging.proposals, hedging.prices)
        if not run.closed and (hedging.converged or last or run.iterations % _BOUND_EVERY == 0):
            bounds.lagrangian(self._team, hedging.prices)
        if self._recombines and run.iterations in _EARLY_RECOMBINATIONS:
            crossover.recombine(self._incumbents)
        run.report("hedging", hedging.primal, hedging.dual)

    def _respond(self, hedging: Hedging) -> Floats:
        """The scenarios' new proposals. One whose subproblem ends without a solution repeats its last."""
        team, prices = self._team, hedging.prices
        jobs = {
            s: (
                team.request(team.quick_depth, prices=prices[s], whole=self._recombines),
                Pull(self._penalty, hedging.scale, centre, hedging.rho),
            )
            for s, centre in enumerate(hedging.centre)
        }
        by_scenario = dict(team.each(solve_penalised, jobs))
        answers = [by_scenario[scenario] for scenario in jobs]
        if all(answer.shared is not None for answer in answers):
            return self._proposals(answers)
        return np.array(
            [old if a.shared is None else a.shared for a, old in zip(answers, hedging.proposals, strict=True)]
        )

    def _proposals(self, answers: list[Answer]) -> Floats:
        if self._recombines:
            self._incumbents.witness(np.array([answer.solution for answer in answers]))
        return np.array([answer.shared for answer in answers])
