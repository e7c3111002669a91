"""Runs the iteration, then the integer master, and beside them the finders of schedules."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.methods.benders import integer_cuts
from mesdsl.methods.benders.guesses import Guesses
from mesdsl.methods.benders.iteration import LShaped, Trial
from mesdsl.methods.benders.settings import Settings
from mesdsl.methods.protocol import relative_gap
from mesdsl.methods.scenarios import bounds, crossover
from mesdsl.methods.scenarios.alternation import Alternation
from mesdsl.methods.scenarios.incumbents import Incumbents
from mesdsl.methods.scenarios.recourse_search import branch_each, use_budget, wants_tight_gap
from mesdsl.methods.scenarios.sample_average import ensure_schedule
from mesdsl.methods.scenarios.scenario_pool import ScenarioPool
from mesdsl.methods.scenarios.scenario_solver import Answer, Depth, suits_rounding
from mesdsl.methods.stall import Stall
from mesdsl.methods.whole import solve_whole
from mesdsl.program.nodes import is_two_stage

_EXACT = 1e-7  # the gap at which a linear program counts as solved
_ROUGH, _FINE = 1e-2, 2e-4  # of a relaxation: to take a first schedule from, and at the end
_FIRST_GUESSES = 2
_STRETCHES = ((1 / 4, 9), (2 / 5, 4))  # the share of the steps that may change, and how many turns may fail
_ROUNDING_EVERY = 5  # turns
_FRUITLESS_MASTERS = 5


def decompose(pool: ScenarioPool, settings: Settings, thrifty: bool = False) -> None:
    """If `thrifty`, it stops when more work gains little."""
    run, program = pool.run, pool.program
    exact = not pool.rounds and np.delete(program.integer, program.shared).any()
    answers = bounds.wait_and_see(pool, whole=True, depth=Depth.EXACT if exact else Depth.RELAXED)
    if all(answer.solution is not None and math.isfinite(answer.bound) for answer in answers):
        _Driver(Incumbents(pool), settings, answers, thrifty).solve()
    else:
        run.check()
        run.warn(f"{bounds.why_unsolved(answers)}, so the extensive form is solved instead")
        solve_whole(run.program, run)


def improve_by_cuts(incumbents: Incumbents) -> bool:
    """Goes on from another method's best schedule. Returns False if the scenarios give no floors for cuts."""
    answers = bounds.wait_and_see(incumbents.pool, whole=True, depth=Depth.RELAXED)
    if usable := all(answer.solution is not None and math.isfinite(answer.bound) for answer in answers):
        _Driver(incumbents, Settings(), answers, thrifty=True).solve()
    return usable


def bound_by_relaxation(pool: ScenarioPool) -> None:
    """Raises the run's bound to that of the two-stage linear relaxation."""
    answers = bounds.wait_and_see(pool, whole=True, depth=Depth.RELAXED)
    if all(answer.solution is not None for answer in answers):
        _begun(Incumbents(pool), answers, Settings()).relax(_FINE, lambda: pool.run.closed)


def _begun(incumbents: Incumbents, answers: list[Answer], settings: Settings) -> LShaped:
    iteration = LShaped(incumbents, np.array([answer.bound for answer in answers]), settings.step)
    iteration.begin(np.array([answer.solution for answer in answers]))
    return iteration


class _Driver:
    def __init__(
        self, incumbents: Incumbents, settings: Settings, answers: list[Answer], thrifty: bool
    ) -> None:
        pool = incumbents.pool
        self._pool, self._run, self._settings, self._thrifty = pool, pool.run, settings, thrifty
        self._answers, self._floors = answers, np.array([answer.bound for answer in answers])
        self._incumbents = incumbents
        self._alternation = Alternation(self._incumbents)
        self._iteration = _begun(self._incumbents, answers, settings)
        self._parts, self._master = self._iteration.parts, self._iteration.master
        self._guesses = Guesses(pool, self._iteration)
        self._best: Trial | None = None  # with a whole first stage
        self._scheduled = math.inf  # the relaxed cost of the last first stage that was rounded to a schedule
        self._seen: set[bytes] = set()

    def solve(self) -> None:
        if self._incumbents.schedule is not None:
            self._take_over(self._incumbents.schedule)
        if not self._pool.program.integer.any():
            self._iteration.relax(min(self._run.options.gap, _EXACT), lambda: False)
            self._ensure_schedule()
        elif self._pool.rounds and self._parts.has_integer_recourse:
            self._solve_by_rounding()
        else:
            self._solve_exactly()

    def _take_over(self, schedule: Floats) -> None:
        """Only a first stage that promises more than this schedule's is scheduled afresh."""
        with self._run.source("Benders cuts"):
            self._try(self._parts.mean(schedule))
        self._scheduled = self._best.cost if self._best else math.inf

    def _solve_by_rounding(self) -> None:
        run, iteration = self._run, self._iteration
        iteration.relax(_ROUGH, self._share_of_time(1 / 3))
        self._guess(_FIRST_GUESSES)
        self._schedule_best()
        short = self._share_of_time(1 / 3)
        iteration.relax(_FINE, lambda: run.closed or short())
        self._guess(1)
        for stretch in _STRETCHES:
            self._descend(*stretch)
            self._schedule_best()
        self._ensure_schedule()
        self._polish()
        if not run.closed:
            iteration.relax(_FINE, lambda: run.closed)
            self._branch()
        if self._schedule_best():
            self._polish()
        if self._settings.polish and wants_tight_gap(run) and not run.closed:
            branch_each(self._incumbents)
        if self._settings.polish and run.has_budget:
            own = np.searchsorted(self._parts.program.shared, self._parts.decided)
            use_budget(self._incumbents, -self._master.slopes()[:, own])

    def _solve_exactly(self) -> None:
        incumbents, iteration = self._incumbents, self._iteration
        if self._parts.has_integer_recourse:
            incumbents.witness(np.array([answer.solution for answer in self._answers]))
            self._consider_consensus()
        iteration.relax(_ROUGH, self._share_of_time(1 / 3))
        self._guess(1)
        iteration.relax(min(_FINE, max(self._run.options.gap / 4, _EXACT)), lambda: self._run.closed)
        for stretch in _STRETCHES:
            self._descend(*stretch)
        self._branch()
        self._ensure_schedule()
        if self._settings.polish and incumbents.schedule is not None and not self._run.closed:
            with self._run.source("first stage under fixed integers"):
                self._alternation.refitted(incumbents.schedule)
            if not self._pool.rounds and crossover.affordable(self._pool.program):
                crossover.recombine(incumbents)

    def _share_of_time(self, share: float) -> Callable[[], bool]:
        run = self._run
        until = run.seconds + share * run.remaining
        return lambda: run.seconds > until

    def _polish(self) -> None:
        if self._settings.polish:
            self._alternation.improve()

    def _ensure_schedule(self) -> None:
        if self._run.schedule is None:
            self._consider_consensus()
            ensure_schedule(self._incumbents, self._floors)

    def _consider_consensus(self) -> None:
        with self._run.source("first consensus"):
            self._incumbents.consider_consensus(np.array([answer.shared for answer in self._answers]))

    def _guess(self, turns: int) -> None:
        with self._run.source("rounded master"):
            iteration = self._iteration
            if not self._parts.master.integer.any():
                if iteration.best and iteration.best is not self._best:
                    self._best = iteration.best
                    self._price(self._best)
            elif is_two_stage(self._pool.program) and iteration.best:
                for _ in range(turns if self._commits else 1):
                    if self._has_room():
                        self._try_all(self._guesses.rounded(self._best.point if self._best else None))

    def _descend(self, share: float, patience: int) -> None:
        """Decides a stretch of the best first stage anew, until so many turns in a row gain nothing."""
        with self._run.source("master by stretches"):
            fruitless, late = 0, self._share_of_time(0.7)
            for turn in itertools.count(1):
                if not (self._commits and self._best and self._has_room()) or fruitless >= patience or late():
                    return
                before, rounds = self._best, turn % _ROUNDING_EVERY == 0
                slack = _FINE * abs(before.cost)
                self._try_all(
                    self._guesses.rounded(before.point)
                    if rounds
                    else self._guesses.near(before.point, share, slack)
                )
                fruitless = 0 if before.cost - self._best.cost > slack else fruitless + 1

    @property
    def _commits(self) -> bool:
        """Whether the first stage has integers over many steps."""
        return is_two_stage(self._pool.program) and suits_rounding(self._parts.leading)

    def _has_room(self) -> bool:
        """Whether another first stage could be much cheaper, with the recourse relaxed."""
        run, iteration = self._run, self._iteration
        near = self._best and relative_gap(self._best.cost, iteration.bound) <= run.options.gap / 4
        return not (run.closed or iteration.exhausted or (near and self._pool.rounds))

    def _try_all(self, points: list[Floats]) -> None:
        for point in points:
            if not self._iteration.exhausted:
                self._try(point)

    def _branch(self) -> None:
        """Solves the integer master again and again. The workers cut at each solution as it is found."""
        with self._run.source("integer master"):
            run, iteration = self._run, self._iteration
            gap, fruitless = max(run.options.gap / 4, _EXACT), 0
            exact = not self._pool.rounds or not self._parts.has_integer_recourse
            brief = self._thrifty and not wants_tight_gap(run) and not run.has_budget
            stall = Stall(run, brief) if self._thrifty or self._pool.rounds else lambda: False
            while not (run.closed or iteration.exhausted or stall()) and fruitless < _FRUITLESS_MASTERS:
                if not exact and self._best and relative_gap(self._best.cost, iteration.bound) <= 2 * gap:
                    return
                before, fresh = (run.cost, iteration.bound), False
                for outcome in self._master.whole(run, gap, self._best.point if self._best else None):
                    if (point := iteration.noted(outcome).solution) is not None:
                        fresh |= self._try(point)
                        if not exact and self._schedule_best():  # at once, as the time may end in this search
                            self._polish()
                    if run.closed or stall():
                        return
                if not fresh:
                    return
                gain = (
                    max(before[0] - run.cost, iteration.bound - before[1]) if run.schedule is not None else 0
                )
                converges = not self._parts.has_integer_recourse or self._has_corners
                fruitless = 0 if converges or gain > gap / 10 * abs(iteration.bound) else fruitless + 1

    @property
    def _has_corners(self) -> bool:
        return not self._pool.rounds and integer_cuts.is_binary(self._pool.program)

    def _try(self, point: Floats) -> bool:
        """Cut at a whole first stage. Returns whether it is new."""
        point = np.where(self._parts.master.integer, point.round(), point)
        if (key := (point[self._parts.links].round(9) + 0.0).tobytes()) in self._seen:
            return False
        self._seen.add(key)
        trial = self._iteration.evaluate(point)
        if trial.cost < (self._best.cost if self._best else math.inf):
            self._best = trial
        self._price(trial)
        return True

    def _price(self, trial: Trial) -> None:
        """Where scenarios are small enough, by branch and bound, which gives stronger cuts too."""
        pool = self._pool
        if pool.rounds or not self._parts.has_integer_recourse or trial.cost >= self._run.cost:
            return
        candidate = self._incumbents.consider(self._parts.decisions(trial.point))
        if self._has_corners:
            self._master.add(integer_cuts.at_corner(candidate, self._floors))
        if not self._run.closed:
            self._master.add(integer_cuts.lifted(pool, trial.cuts))

    def _schedule_best(self) -> bool:
        """Returns whether there was a first stage that promised enough more than the last."""
        best, run = self._best, self._run
        if best is None or run.closed:
            return False
        # A gain in the relaxation says little if rounding adds many times as much.
        least = max(run.options.gap / 10 * abs(best.cost), (run.cost - self._scheduled) / 20)
        if best.cost >= self._scheduled - (least if run.schedule is not None else 0.0):
            return False
        self._scheduled = best.cost
        with run.sources.running(best.source, is_new_call=False):
            return self._alternation.schedule(self._parts.decisions(best.point)) is not None
